import pytest

from harness.errors import BenchError
from harness.reports.analysis.gates import Gates
from tests.reports.made_up import LOST, SKIPPED, alike, graded, item, make_run

GOOD = alike([1] * 3, [0] * 3)
REFERENCE = make_run(GOOD)
ONLY_READS = alike(*([graded(item(False), item(read, skill_use=True))] for read in (True, False)))


@pytest.mark.parametrize(
    ("cases", "gates"),
    [
        (GOOD, Gates(1, 1, REFERENCE)),
        (alike([0.7], [0.4]), Gates(min_lift=0.3)),
        (alike([1]), Gates(min_score=1)),
        (GOOD | {"off": ([SKIPPED], [SKIPPED])}, Gates(min_lift=1)),
        (GOOD | {"case-0": ([1, 1, 0], [0] * 3)}, Gates(regression_from=REFERENCE)),
        (alike([LOST], [LOST]), Gates()),
    ],
)
def test_a_run_that_meets_its_gates_passes(cases, gates):
    assert gates.failures(make_run(cases)) == []


@pytest.mark.parametrize(
    ("cases", "gates", "expected"),
    [
        (alike([0.4], [0.5]), Gates(min_lift=0), "outcome lift -0.1 is below --min-lift 0."),
        (alike([0.799], [0]), Gates(min_score=0.8), "0.799 is below --min-score 0.8"),
        (ONLY_READS, Gates(min_lift=0.1), "outcome lift 0 is below"),
        (ONLY_READS, Gates(min_score=0.1), "with the skill 0 is below"),
        (alike([1]), Gates(min_lift=-1), "no baseline ran"),
        (alike([graded(item(True, skill_use=True))]), Gates(min_score=0), "no case has an outcome"),
        (alike([0] * 3, [0] * 3), Gates(regression_from=REFERENCE), "regression from run"),
        ({"new": ([1], [0])}, Gates(regression_from=REFERENCE), "nothing to compare"),
        (GOOD, Gates(regression_from=make_run(GOOD, scripted=True)), "only one run was scripted"),
    ],
)
def test_a_failure_names_its_gate_and_cause(cases, gates, expected):
    (failure,) = gates.failures(make_run(cases))
    assert expected in failure


@pytest.mark.parametrize(
    "gates", [Gates(min_lift=-1), Gates(min_score=0), Gates(regression_from=REFERENCE)]
)
@pytest.mark.parametrize(
    "cases", [GOOD | {"case-0": ([1, LOST], [0, 0])}, alike([SKIPPED], [SKIPPED])]
)
def test_an_incomplete_run_passes_no_gate(cases, gates):
    assert "incomplete" in gates.failures(make_run(cases))[0]


def test_every_agent_must_pass():
    run = make_run(targets={("codex", "m"): GOOD, ("claude-code", "m"): alike([0], [0])})
    assert [failure.split(",")[0] for failure in Gates(min_lift=0.5).failures(run)] == [
        "claude-code"
    ]


@pytest.mark.parametrize(
    "limits", [{"min_lift": float("nan")}, {"min_lift": 20}, {"min_score": -0.1}]
)
def test_a_limit_that_makes_no_sense_is_refused(limits):
    with pytest.raises(BenchError, match="must be between"):
        Gates(**limits)
