"""Running a plan does not change the plan."""

import copy

from harness import api
from harness.runs.planning.regrade import plan_regrade

LOADS = [{"when": {"turn": 0, "skill": "launch"}, "load_skill": "launch"}, {"say": "{{output}}"}]
CASES = [{"id": f"c{n}", "question": f"Code {n}?", "ground_truth": "7421"} for n in range(2)]


def contents(plan):
    """Return the fields that compare by value. `keys` and `hosts` compare by identity."""
    names = ("suite", "options", "tasks", "manifest", "skipped", "earlier", "done")
    return {name: getattr(plan, name) for name in names}


def evaluate_twice(plan):
    before = copy.deepcopy(contents(plan))
    first = api.evaluate(plan)
    assert contents(plan) == before
    second = api.evaluate(plan)
    assert contents(plan) == before
    assert (second.complete, second.folder) == (True, first.folder)
    assert api.lifts(second) == api.lifts(first)
    return first


def test_a_plan_is_unchanged_by_reuse_rounds_and_regrading(
    make_skill, model, real_agents, bubblewrap, tmp_path
):
    # The baseline knows one answer, so the first round leaves the verdict open.
    server = model([{"when": {"prompt": "Code 0"}, "say": "7421"}, *LOADS])
    suite = api.load_suite(make_skill(CASES))
    usual = {"agents": ["codex"], "jobs_dir": tmp_path / "jobs"}
    api.evaluate(suite, api.Options(runs=1, **usual), environ=server.env)

    plan = api.plan(suite, api.Options(runs="auto", **usual), environ=server.env)
    run = evaluate_twice(plan)
    assert (plan.manifest.runs, run.manifest.runs) == (3, 5)
    assert (plan.earlier, sum(trial.cached for trial in run.trials)) == ({}, 2)
    assert (plan.manifest.sandbox, bool(run.manifest.sandbox)) == (None, True)

    server.requests.clear()
    stored = api.load_run(run.folder)
    regraded = evaluate_twice(plan_regrade(stored, suite, api.Options(**usual), server.env))
    assert (api.lifts(regraded), server.requests) == (api.lifts(stored), [])
