import pytest

from harness import api


def test_a_program_loads_evaluates_and_reads_back(
    make_skill, model, real_agents, bubblewrap, tmp_path, capsys
):
    ended = []

    class Progress(api.Observer):
        def trial_ended(self, result):
            ended.append(result.arm)

    server = model(
        [{"when": {"turn": 0, "skill": "launch"}, "load_skill": "launch"}, {"say": "{{output}}"}]
    )
    options = api.Options(agents=["codex"], runs=1, jobs_dir=tmp_path / "jobs")
    run = api.evaluate(
        api.load_suite(make_skill()), options, observer=Progress(), environ=server.env
    )
    [lift] = api.lifts(run)
    assert (run.complete, lift.lift, lift.verdict, sorted(ended)) == (
        True,
        1,
        "inconclusive",
        ["baseline", "with-skill"],
    )
    assert api.lifts(api.load_run(jobs_dir=tmp_path / "jobs")) == [lift]
    assert capsys.readouterr() == ("", "")


def test_a_plan_finds_a_missing_credential_without_running(make_skill):
    with pytest.raises(api.BenchError, match="ANTHROPIC_API_KEY"):
        api.plan(api.load_suite(str(make_skill())), environ={})


def test_bad_options_raise_the_one_error():
    with pytest.raises(api.BenchError, match="--runs"):
        api.Options(runs=0)
