import pytest

from harness.reports.analysis.diff import diff
from harness.reports.views.diff import render_diff
from harness.results.model import JudgeInfo
from tests.reports.made_up import LOST, alike, hostile_run, make_run, said, screen

GOOD, POOR = alike([1] * 3, [0] * 3), alike([0] * 3, [0] * 3)


@pytest.mark.parametrize(
    ("old", "new", "standing"),
    [
        (GOOD, POOR, "regression"),
        (POOR, GOOD, "improvement"),
        (GOOD, GOOD | {"case-0": ([1, 1, 0], [0] * 3)}, "within noise"),
        (GOOD, alike([1] * 3, [1] * 3), "within noise"),
        (GOOD, alike([LOST] * 3, [0] * 3), "not comparable"),
        (GOOD, {"other": ([0], [0])}, "not comparable"),
    ],
)
def test_a_regression_is_told_from_noise(old, new, standing):
    changes = diff(make_run(old), make_run(new))
    assert f"codex, gpt: {standing}." in said(render_diff(changes))


def test_only_unchanged_cases_are_compared():
    old = make_run({"same": ([1],), "edited": ([1],), "lost": ([1],), "removed": ([1],)})
    new = make_run({"same": ([1],), "edited": ([0],), "lost": ([LOST],), "added": ([0],)})
    new.manifest.cases[1].digest = "another rubric"
    (target,) = diff(old, new).targets
    assert target.outcome.lift == 0
    assert [case.excluded for case in target.cases] == [
        None,
        "edited",
        "not graded",
        "added",
        "removed",
    ]


def test_a_change_of_model_is_compared_and_shown_in_the_provenance():
    old = make_run(targets={("codex", "one"): GOOD, ("claude-code", "m"): GOOD})
    new = make_run(targets={("codex", "two"): POOR}, judge=JudgeInfo(model="j", reason=""))
    text = said(render_diff(diff(old, new)))
    assert "codex, two (was one): regression." in text
    assert "Only in the old run: claude-code, m." in text
    assert set(diff(old, new).provenance) == {"Agents", "Models", "Judge"}
    assert "Judge none j" in text


def test_models_that_could_pair_in_several_ways_are_not_paired():
    old = make_run(targets={("codex", "a"): GOOD, ("codex", "b"): GOOD})
    changes = diff(old, make_run(targets={("codex", "c"): POOR}))
    assert (changes.targets, changes.only_new) == ([], ["codex, c"])


def test_text_stays_text_in_a_diff():
    text = screen(render_diff(diff(make_run(GOOD), hostile_run())))
    assert "[red]" in text
    assert "\x1b" not in text
