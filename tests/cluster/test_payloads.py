from harness import __version__, api
from harness.cluster.payloads import run_spec


def test_workers_are_asked_for_this_version_when_an_older_run_is_resumed(make_skill):
    options = api.Options(agents=["claude-code"])
    plan = api.plan(api.load_suite(make_skill()), options, environ={"ANTHROPIC_API_KEY": "unused"})
    older = plan.manifest.model_copy(update={"harness_version": "0.2.0"})
    spec = run_spec(plan.suite, options, older, network=False)
    assert (spec.manifest.harness_version, older.harness_version) == (__version__, "0.2.0")
