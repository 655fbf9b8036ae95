import pytest

from harness.gateway.metering.tokens import Tokens
from harness.reports.analysis.summary import matchups, summarise
from harness.reports.export.json_document import to_document
from harness.results.model import SkillInfo, Timing, Usage
from tests.reports.made_up import LOST, SKIPPED, alike, graded, item, make_run, scored


def only_lift(cases, **more):
    (lift,) = to_document(make_run(cases, **more))["lifts"]
    return lift


def test_an_ungraded_trial_is_reported_and_is_not_a_zero():
    report = to_document(make_run({"a": ([1, 1, 1, 1, LOST], [0] * 5)}))
    (lift,) = report["lifts"]
    assert (lift["with_skill"], lift["lift"]) == (1, 1)
    assert sum(arm["graded"] for arm in lift["arms"].values()) == 9
    assert [t["error"] for t in report["trials"] if t["reward"] is None] == [LOST["error"]]
    assert report["complete"] is False


def test_one_arm_gives_no_lift_figure():
    lift = only_lift(alike([1, 1]))
    assert (lift["with_skill"], lift["verdict"]) == (1, "no-baseline")
    absent = ("baseline", "lift", "outcome_lift", "interval", "normalised_gain", "more_runs")
    assert [lift[name] for name in absent] == [None] * 6


def test_a_baseline_that_was_never_graded_gives_no_lift_figure():
    lift = only_lift(alike([1], [LOST]))
    assert (lift["lift"], lift["outcome_lift"], lift["verdict"]) == (None, None, "inconclusive")


def test_the_skills_pass_rate_leaves_out_the_baseline():
    arms = only_lift(alike([1], [0], cases=2))["arms"]
    assert (arms["with-skill"]["pass_rate"], arms["with-skill"]["passed"]) == (1, 2)
    assert (arms["baseline"]["pass_rate"], arms["baseline"]["passed"]) == (0, 0)


@pytest.mark.parametrize(("new", "old"), [("a", "z"), ("z", "a"), ("old", "new"), ("x", "x")])
def test_the_lift_is_new_minus_old_under_any_names(new, old):
    earlier = SkillInfo(name=old, path=old, digest="0")
    lift = only_lift(alike([0.8] * 3, [0.2] * 3), name=new, baseline_skill=earlier)
    assert (lift["outcome_lift"], lift["verdict"]) == (pytest.approx(0.6), "helps")


def test_one_agent_with_two_models_has_two_rows():
    run = make_run(targets={("codex", "big"): alike([1], [0]), ("codex", "small"): alike([0], [1])})
    assert [(lift.label, lift.lift) for lift in summarise(run)] == [
        ("codex big", 1),
        ("codex small", -1),
    ]


def test_reading_the_skill_is_not_helping():
    def trial(read):
        return graded(item(True), item(read, "Reads SKILL.md", skill_use=True))

    report = to_document(make_run(alike([trial(True)] * 5, [trial(False)] * 5, cases=10)))
    (lift,) = report["lifts"]
    assert (lift["lift"], lift["outcome_lift"], lift["verdict"]) == (0.5, 0, "inconclusive")
    assert lift["arms"]["baseline"]["pass_rate"] == 1
    assert [entry["text"] for entry in report["left_out"]] == ["Reads SKILL.md"]


def test_a_case_with_nothing_left_is_named_and_does_not_count():
    hollow = tuple([graded(item(read, skill_use=True))] for read in (True, False))
    lift = only_lift({"real": ([0.75], [0.5]), "hollow": hollow})
    assert (lift["outcome_lift"], lift["lift"]) == (0.25, 0.625)
    assert (lift["cases"][1]["counted"], lift["cases"][1]["findings"]) == (False, ["no-outcome"])


def test_only_cases_graded_in_both_arms_count():
    lift = only_lift({"both": ([0.5], [0.5]), "one": ([1], [LOST]), "none": ([SKIPPED], [SKIPPED])})
    assert (lift["with_skill"], lift["baseline"], lift["outcome_lift"]) == (0.5, 0.5, 0)
    assert [case["outcome_lift"] for case in lift["cases"]] == [0, None, None]


def test_cases_weigh_equally_whatever_their_number_of_runs():
    lift = only_lift({"many": ([1] * 9, [0] * 9), "few": ([0, 0], [0, 0])})
    assert (lift["outcome_lift"], lift["k"], lift["arms"]["with-skill"]["pass_rate"]) == (
        0.5,
        2,
        0.5,
    )


def test_pass_at_k_and_gain_match_a_worked_example():
    lift = only_lift({"a": ([1, 1, 0], [1, 0, 0]), "b": ([1, 1], [0, 0])})
    new, old = lift["arms"].values()
    assert (new["pass_at_k"], new["pass_all_k"]) == pytest.approx((1, (1 / 3 + 1) / 2))
    assert (old["pass_at_k"], old["pass_all_k"]) == pytest.approx((1 / 3, 0))
    assert lift["normalised_gain"] == pytest.approx((5 / 6 - 1 / 6) / (5 / 6))


def costing(tokens, dollars, seconds, **more):
    usage = Usage(calls=1, tokens=Tokens(input=tokens), cost_usd=dollars)
    return scored(1, usage=usage, timing=Timing(agent_execution=seconds), **more)


def test_costs_are_compared_on_the_same_cases():
    cases = {
        "a": ([costing(300, 0.3, 4)], [costing(100, 0.1, 5)]),
        "b": ([costing(9000, 9, 90)], [LOST]),
    }
    assert only_lift(cases)["change"] == pytest.approx(
        {"tokens": 200, "cost_usd": 0.2, "seconds": -1}
    )


def test_one_unknown_price_makes_the_cost_unknown():
    report = to_document(
        make_run({"a": ([costing(1, None, 1), costing(1, 2, 1)], [costing(1, 2, 1)])})
    )
    assert report["lifts"][0]["change"] == {"tokens": 0, "cost_usd": None, "seconds": 0}
    assert report["spent_usd"]["agents"] is None


def test_reused_and_regraded_trials_are_not_paid_for_again():
    cases = {"a": ([costing(1, 2, 1)], [costing(1, 5, 1, cached=True)])}
    assert to_document(make_run(cases))["spent_usd"]["agents"] == 2
    assert to_document(make_run(cases, regraded_from="x"))["spent_usd"]["agents"] == 0


def test_agents_are_compared_in_pairs_on_their_outcomes_with_the_skill():
    strong, close = alike([1, 1, 1], [0]), alike([1, 1, 0.8], [1])
    targets = {("a", "m"): strong, ("b", "m"): close, ("c", "m"): alike([0, 0, 0], [0])}
    pairs = matchups(summarise(make_run(targets=targets)))
    assert [(p.first.agent, p.second.agent, p.comparison.verdict) for p in pairs] == [
        ("a", "b", "inconclusive"),
        ("a", "c", "helps"),
        ("b", "c", "helps"),
    ]


@pytest.mark.parametrize(
    ("arms", "expected"),
    [
        (([1, 1], [0, 0]), []),
        (([1, 1], [0.6, 0.6]), []),
        (([1, 1], [1, 1]), ["baseline-passes"]),
        (([0.5, 0.4], [0, 0]), ["never-passes"]),
        (([1, 0], [0, 0]), ["flaky"]),
        (([1, 1], [1, 0]), ["flaky"]),
        (([0, 0], [1, 1]), ["worse"]),
        (([scored(1, skill_used=False)] * 2, [0, 0]), ["not-needed"]),
        (([scored(0.7, skill_used=False)] * 2, [0, 0]), ["never-loaded"]),
        (([scored(1, skill_used=False), 1], [0, 0]), []),
        (([scored(1, skill_used=None)], [0]), []),
        (([LOST], [LOST]), []),
        (([0, 0],), ["never-passes"]),
    ],
)
def test_a_case_that_deserves_a_look_is_pointed_out(arms, expected):
    assert only_lift({"a": arms})["cases"][0]["findings"] == expected
