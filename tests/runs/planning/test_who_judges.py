"""Every kind of plan agrees on whether a judge decides the ground truths."""

from dataclasses import replace

import pytest

from harness.api import Options, load_suite
from harness.cluster.payloads import run_spec
from harness.evolve.plan import Request, plan_improvement
from harness.results.model import Run, TrialResult
from harness.results.store import load_run
from harness.runs.planning.estimate_cost import estimate
from harness.runs.planning.matrix import is_judged, make_matrix
from harness.runs.planning.regrade import plan_regrade
from harness.runs.planning.reuse_baseline import conditions_of
from harness.runs.planning.triggers import as_cases
from harness.suites.select_cases import select
from harness.tasks.read import read_task
from harness.workflows.plan_run import plan_run
from tests.reports.made_up import graded, item

KEYS = {"ANTHROPIC_API_KEY": "a"}
JUDGE = "claude-haiku-5-5"
TRUTH = {"id": "a", "question": "Code?", "ground_truth": "7421"}
RUBRIC = {"id": "b", "question": "Why?", "expected_behavior": ["Explains"]}
USER = {"user": "You want the code."}


@pytest.fixture
def plan(make_skill, tmp_path):
    def make(cases=(TRUTH,), top=None, only=(), **options):
        suite = select(load_suite(make_skill(list(cases), **(top or {}))), only, ())
        return plan_run(suite, Options(jobs_dir=tmp_path / "jobs", runs=1, **options), KEYS)

    return make


def grading_key(plan):
    plan.write_tasks(plan.store.tasks)
    keys = {
        conditions_of(plan, "image").grading_key(read_task(plan.store.task("a", arm)))
        for arm in plan.manifest.arms
    }
    [same_in_both_arms] = keys
    return same_in_both_arms


def finish(plan, decided_by, trials=None, **changes) -> Run:
    """Store the plan as a run whose first `trials` trials were graded."""
    plan.write_tasks(plan.store.tasks)
    plan.store.save(plan.manifest.model_copy(update={"finished": "then", **changes}))
    for slot in plan.manifest.trials[:trials]:
        fields = graded(item(True, type="answer", decided_by=decided_by), status="graded")
        result = TrialResult(
            **slot.model_dump(), **fields, ending="finished", agent_ending="finished"
        )
        with plan.store.drafting() as paths:
            plan.store.keep(paths, result)
    return load_run(plan.store.folder)


@pytest.mark.parametrize(
    ("given", "has_model", "judged"),
    [
        ({}, False, False),
        ({"judge": JUDGE}, True, True),
        ({"top": {"defaults": {"judge_model": JUDGE}}}, True, True),
        ({"cases": [TRUTH, RUBRIC]}, True, True),
        ({"cases": [TRUTH, RUBRIC], "only": ["a"]}, True, True),
        ({"cases": [TRUTH, RUBRIC | {"skip": "later"}]}, False, False),
        ({"cases": [TRUTH | {"ground_truth_match": "judge"}]}, True, True),
        ({"cases": [TRUTH | {"ground_truth_match": "exact"}], "judge": JUDGE}, False, False),
        (
            {"cases": [TRUTH, TRUTH | {"id": "b", "ground_truth_match": "exact"}], "judge": JUDGE},
            True,
            True,
        ),
        ({"cases": [TRUTH | USER]}, True, False),
        ({"cases": [TRUTH | USER], "judge": JUDGE}, True, True),
    ],
    ids=str,
)
def test_a_run_and_its_workers_have_a_judge_only_if_one_is_asked_for(
    plan, given, has_model, judged
):
    made = plan(**given)
    assert (bool(made.judge), made.is_judged) == (has_model, judged)
    spec = run_spec(made.suite, made.options, made.manifest, network=False)
    matrix, _ = make_matrix(spec.suite, spec.options, KEYS)
    assert (matrix.judge, is_judged(spec.suite, spec.options)) == (made.manifest.judge, judged)


def test_a_task_that_declares_the_judge_asks_other_runners_for_one(plan):
    grading_key(made := plan([TRUTH | {"ground_truth_match": "judge"}]))
    assert "BENCH_JUDGE_URL" in (made.store.task("a", "baseline") / "task.toml").read_text("utf-8")


def test_triggers_have_no_judge(plan):
    made = plan([TRUTH | {"should_trigger": True}, RUBRIC], judge=JUDGE)
    assert plan_run(as_cases(made.suite), made.options, KEYS, kind="skill-triggers").judge is None


def test_an_improvement_judges_every_batch_if_any_case_has_a_rubric(plan):
    made = plan([*(TRUTH | {"id": f"a{n}", "question": f"{n}?"} for n in range(8)), RUBRIC])
    config = plan_improvement(made.suite, made.options, Request(), KEYS).config
    truths = [case for case in made.suite.cases if not case.rubric]
    assert all(
        plan_run(replace(config.suite, cases=(case,)), made.options, KEYS).is_judged
        for case in truths
    )


def test_the_estimate_counts_the_answers_that_may_be_judged(plan):
    alone, once, thrice = (
        estimate(plan(**given))
        for given in ({}, {"judge": JUDGE}, {"judge": JUDGE, "judge_votes": 3})
    )
    assert alone.low == once.low
    # Each trial may need a call for each vote, and one more to ask whether the agent was waiting.
    assert (thrice.high - alone.high) / (once.high - alone.high) == pytest.approx(4 / 2)
    assert once.high > alone.high


def test_a_stored_grade_is_valid_only_for_the_same_way_of_grading(plan):
    ways = [{}, {"judge": JUDGE}, {"judge": "claude-opus-5-5"}, {"judge": JUDGE, "judge_votes": 3}]
    assert len({grading_key(plan(**way)) for way in ways}) == len(ways)
    assert grading_key(plan(judge_votes=3)) == grading_key(plan())
    player = plan([TRUTH | USER])
    assert grading_key(player) != grading_key(plan([TRUTH | USER], judge=player.judge.model.name))
    exact = [TRUTH | {"ground_truth_match": "exact"}]
    assert grading_key(plan(exact)) == grading_key(plan([*exact, RUBRIC]))


def test_a_baseline_of_another_release_is_not_reused_at_all(plan, monkeypatch):
    grading_key(made := plan())
    slot, task = made.manifest.trials[0], read_task(made.store.task("a", "baseline"))
    now = conditions_of(made, "image").inputs_key(slot, task)
    monkeypatch.setattr("harness.runs.planning.reuse_baseline.__version__", "0.2.0")
    assert conditions_of(made, "image").inputs_key(slot, task) != now


def test_a_grade_by_another_version_of_the_verifier_is_not_valid(plan):
    key = grading_key(made := plan())
    task = read_task(made.store.task("a", "baseline"))
    (task.tests / "verifier.pyz").write_bytes(b"an earlier release")
    assert conditions_of(made, "image").grading_key(task) != key


@pytest.mark.parametrize(
    ("trials", "changes", "flags", "again"),
    [
        (1, {}, {}, 0),
        (1, {}, {"judge": JUDGE}, 1),
        (1, {"harness_version": "0.2.0"}, {}, 1),
        (2, {"harness_version": "0.2.0"}, {}, 0),
        (2, {"harness_version": "0.2.0"}, {"runs": 2}, 2),
        (2, {"harness_version": "0.2.0", "stopped": "interrupted"}, {}, 2),
    ],
)
def test_resuming_grades_again_what_was_graded_in_another_way(plan, trials, changes, flags, again):
    finish(made := plan(), "text-match", trials, **changes)
    options = made.options.model_copy(update={"resume": True, **flags})
    resumed = plan_run(made.suite, options, KEYS)
    assert (len(resumed.earlier), len(resumed.done)) == (again, trials - again)


def test_a_regrade_keeps_a_named_judge_but_does_not_promote_a_player(plan):
    made = plan([TRUTH | USER])
    first = finish(made, "text-match")
    assert not plan_regrade(first, made.suite, made.options, KEYS).is_judged
    named = plan_regrade(first, made.suite, made.options.model_copy(update={"judge": JUDGE}), KEYS)
    again = plan_regrade(finish(named, "judge"), made.suite, made.options, KEYS)
    assert (named.is_judged, again.is_judged, again.manifest.judge.model) == (
        True,
        True,
        named.manifest.judge.model,
    )


def test_a_regrade_judges_a_rubric_that_was_added_after_the_run(plan):
    first = finish(plan([TRUTH | {"ground_truth_match": "exact"}]), "check")
    now = plan([TRUTH | {"expected_behavior": ["Explains"]}], judge=JUDGE)
    regrade = plan_regrade(first, now.suite, now.options, KEYS)
    regrade.write_tasks(regrade.store.tasks)
    assert read_task(regrade.store.task("a", "baseline")).uses_judge
