import pytest

from harness.stand_ins.tools import Unanswered, broken_expectation, fill_placeholders
from harness.suites.model.mocks import ToolMock


@pytest.mark.parametrize(
    ("wanted", "good", "bad"),
    [
        ("string", ["", "a"], [3, None]),
        ("number", [3, 3.5], ["3", True]),
        ("array", [[]], [{}]),
        ([1, 2], [2, "2", 2.0], [3, [1, 2]]),
        (True, [True, "true"], [1]),
        ({"regex": r"\d\d", "flags": "", "written": r"/\d\d/"}, [12, "x12y"], ["1"]),
    ],
)
def test_expect(wanted, good, bad):
    mock = ToolMock(body="", expect={"a.0": wanted})
    assert [broken_expectation(mock, {"a": [value]}) for value in good] == [None] * len(good)
    assert all(broken_expectation(mock, {"a": [value]}) for value in bad)
    assert broken_expectation(mock, {}).endswith("it was missing")


def test_a_body_is_filled_in_once():
    body = (
        "{{ input.id }} {{input.o}} {{input.o.k.1}} [{{input.z}}] {{file:f/{input.id}.txt}} {{x}}"
    )
    given = {"id": "A", "o": {"k": [1, "{{input.id}}"]}}
    assert fill_placeholders(body, given, {"f/A.txt": "{{input.id}}"}) == (
        'A {"k":[1,"{{input.id}}"]} {{input.id}} [] {{input.id}} {{x}}'
    )


@pytest.mark.parametrize("given", [{"id": "B"}, {"id": "../f/A"}, {}])
def test_a_fixture_that_is_not_there_is_no_answer(given):
    with pytest.raises(Unanswered):
        fill_placeholders("{{file:f/{input.id}.txt}}", given, {"f/A.txt": "a"})
