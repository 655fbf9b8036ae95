from pathlib import Path

import pytest

from harness.diagnostics import Diagnostic, Diagnostics, Place, as_text


@pytest.mark.parametrize(
    ("place", "text"),
    [
        (Place(), "Wrong."),
        (Place("evals.json"), "evals.json: Wrong."),
        (Place(case="a: b"), "case a: b: Wrong."),
        (Place("evals.json", "case 2", "b", "check 1"), "evals.json, case 2, check 1: Wrong."),
    ],
)
def test_a_diagnostic_reads_as_its_place_and_its_message(place, text):
    assert str(Diagnostic("wrong", "Wrong.", place)) == text


def test_a_view_adds_to_the_same_collection_at_its_own_place():
    found = Diagnostics()
    case = found.at(Path("a.json")).at(entry="case 1")
    case.warn("one", "First.")
    case.at(Path("b.json")).warn("two", "Second.")
    found.warn("three", "Third.")
    assert as_text(found) == ["a.json, case 1: First.", "b.json: Second.", "Third."]


def test_the_same_diagnostic_is_kept_once():
    found = Diagnostics([Diagnostic("one", "First.")])
    found.warn("one", "First.")
    found.extend([Diagnostic("two", "Second."), Diagnostic("one", "First.")])
    assert [one.code for one in found] == ["one", "two"]
