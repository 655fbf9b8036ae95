from dataclasses import replace

from harness.runs.planning.invoke import invoked
from harness.suites.load import load_suite


def test_a_warning_given_as_text_is_kept(suite_of):
    suite = suite_of()
    changed = replace(suite, warnings=(*suite.warnings, "Mine."))
    assert [found.code for found in changed.diagnostics] == ["no-checks", "other"]
    assert changed.warnings == (*suite.warnings, "Mine.")


def test_an_unselected_case_has_no_warnings(make_skill):
    root = make_skill([{"id": name, "prompt": "Do it."} for name in ("a", "b", "c")])
    [found] = load_suite(root, cases=["b", "c"]).diagnostics
    assert [one.place.case for one in (found, *found.repeats)] == ["b", "c"]


def test_cases_skipped_for_different_reasons_are_not_merged(make_skill):
    reasons = {"a": "too slow", "b": "needs a GPU", "c": "too slow"}
    root = make_skill([{"id": n, "prompt": "Do it.", "skip": why} for n, why in reasons.items()])
    assert load_suite(root).warnings == (
        "case a: skipped: too slow. Other cases with this problem: c.",
        "case b: skipped: needs a GPU.",
    )


def test_cases_that_lack_different_files_share_one_warning(make_skill):
    files = {"a": "one.csv", "b": "two.csv", "c": "<yours.csv>"}
    root = make_skill([{"id": n, "prompt": "Do it.", "files": [f]} for n, f in files.items()])
    assert load_suite(root).warnings == (
        "case a: skipped: 'one.csv' is missing. Other cases with this problem: b.",
        "case c: skipped: '<yours.csv>' is a placeholder, not a file.",
    )


def test_invoke_removes_the_warning_that_recommends_it(suite_of):
    suite = suite_of(prompt="/launch Do it.", ground_truth="42")
    assert [found.code for found in suite.diagnostics] == ["prompt-starts-with-command"]
    assert (invoked(suite).diagnostics, invoked(suite).warnings) == ((), ())
