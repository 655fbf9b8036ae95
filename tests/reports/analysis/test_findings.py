"""Findings by item, and advice that fits."""

import io
import re

import pytest
from rich.console import Console

from harness.cli import common
from harness.reports.analysis.findings import findings
from harness.reports.analysis.summary import summarise
from harness.reports.analysis.verdicts import runs_to_try
from harness.reports.export.json_document import to_document
from harness.reports.export.junit import to_junit
from harness.reports.views import run_terminal
from harness.reports.views.run_markdown import to_markdown
from tests.reports.made_up import LOST, alike, graded, item, make_run, said, scored

WAITED = {"left_asking": True, "asking_decided_by": "judge"}


def runs(*passed, **more):
    return [graded(*(item(bool(p), f"item {n}") for n, p in enumerate(passed)), **more)] * 3


def found(cases, agent="claude-code"):
    return findings(summarise(make_run(targets={(agent, "m"): cases})))


def test_each_item_has_its_pass_rates_and_standing():
    run = make_run({"a": (runs(1, 0, 0, 1, 1), [*runs(0, 1, 0, 1, 1)[:2], runs(0, 1, 0, 1, 0)[0]])})
    items = to_document(run)["lifts"][0]["cases"][0]["items"]
    assert [i["standing"] for i in items] == ["earned", "broken", "never", "always", "varies"]
    assert items[4]["pass_rates"] == {"with-skill": 1, "baseline": 2 / 3}
    assert (
        "Of 5 items, 1 got worse, 1 always failed, 1 varied, 1 improved, 1 passed either"
        in said(run_terminal.render(run))
    )


def test_an_item_that_always_fails_is_the_first_finding():
    first, _ = found({"easy": (runs(1), runs(1)), "a": (runs(1, 1, 0), runs(0, 0, 0))})
    assert (first.kind.name, first.items) == (
        "item-fails",
        ['a: "item 2" passed 0/3 with this skill, 0/3 without.'],
    )


@pytest.mark.parametrize(
    ("arms", "name"),
    [
        ((runs(0), runs(1)), "worse"),
        ((runs(1, 1, 0), runs(0, 0, 1)), "item-broken"),
        ((runs(1, skill_used=False), runs(1)), "not-needed"),
        ((runs(0, skill_used=False), runs(0)), "never-loaded"),
    ],
)
def test_a_case_gets_one_finding(arms, name):
    [finding] = found({"a": arms})
    assert finding.kind.name == name
    assert ("description" in finding.kind.advice) == (name == "never-loaded")


def test_a_gain_without_a_load_is_not_called_needless():
    [finding] = found({"a": (runs(1, skill_used=False), runs(0))})
    assert "a hook" in finding.kind.advice


def test_codex_is_not_advised_on_a_description_that_it_never_sees():
    [finding] = found({"a": (runs(0, skill_used=False), runs(0))}, "codex")
    assert ("name" in finding.kind.advice, "description" in finding.kind.advice) == (True, False)


@pytest.mark.parametrize("graded_first", [[], [1]])
def test_a_stopped_run_gives_its_cause_first_and_no_verdict(graded_first):
    rest = [LOST | {"ending": "credential-rejected"}]
    run = make_run(alike(graded_first + rest, graded_first + rest), stopped="the key was rejected")
    text = said(run_terminal.render(run))
    assert (text.startswith("Stopped: the key"), "inconclusive" in text) == (True, False)
    assert ("LIFT" in text) == bool(graded_first)


def test_junit_says_what_was_expected_what_was_found_and_where():
    wrong = graded(item(False, "Holds 'Paris'", evidence="Lyon"))
    expected = "Expected: Holds 'Paris'\nFound: Lyon\nTrial: with-skill/1-0"
    assert expected in to_junit(make_run({"a": ([wrong], [1])}))


def test_no_line_breaks_inside_a_word_at_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    screen = Console(file=io.StringIO(), width=80)
    monkeypatch.setattr(common, "console", lambda **_: screen)
    trial = scored(0, warnings=["a long warning " * 12])
    cases = {"summarise-quarterly-revenue-by-region": ([trial] * 2, [1] * 2)}
    common.show(
        run_terminal.render(
            make_run(targets={("claude-code", "anthropic/claude-sonnet-longname-latest"): cases})
        )
    )
    text = screen.file.getvalue()
    assert max(map(len, text.splitlines())) <= 80
    whole = {"summarise", "quarterly", "revenue", "anthropic", "sonnet", "longname", "latest"}
    parts = set(re.findall(r"[a-z]{2,}", text))
    assert whole <= parts
    assert [p for p in parts - whole if any(word.startswith(p) for word in whole)] in ([], ["long"])


def test_a_skill_that_only_a_user_may_call_needs_invoke_and_not_more_runs():
    cases = {"a": (runs(0, skill_used=False, needs_invoke=True), runs(0))}
    [finding], run = found(cases), make_run(cases)
    assert ("--invoke" in finding.kind.advice, "description" in finding.kind.advice) == (
        True,
        False,
    )
    assert ("--invoke" in run_terminal.next_step(run), runs_to_try(run)) == (True, None)


def test_full_marks_without_loading_the_skill_come_after_an_item_that_fails():
    cases = {"b": (runs(1, skill_used=False), runs(0)), "a": (runs(1, 1, 0), runs(0, 0, 0))}
    assert [finding.kind.name for finding in found(cases)] == ["item-fails", "not-needed"]


@pytest.mark.parametrize(("score", "names"), [(0, ["unanswered"]), (1, [])])
def test_a_closing_question_is_a_finding_only_if_it_cost_something(score, names):
    cases = {"a": (runs(score, **WAITED), runs(0))}
    assert [finding.kind.name for finding in found(cases)] == names


def test_a_closing_question_is_told_under_a_more_pressing_finding_too():
    [finding] = found({"a": (runs(0, skill_used=False, **WAITED), runs(0))})
    assert (finding.kind.name, "a: ended on a question" in finding.items[0]) == (
        "never-loaded",
        True,
    )


def test_no_table_is_shown_of_trials_that_have_no_score():
    run = make_run({"a": ([LOST], [1])}, stopped="interrupted")
    assert "Passed" not in said(run_terminal.render(run))
    assert "| " not in to_markdown(make_run({"a": ([LOST], [LOST])})).partition("Provenance")[0]
