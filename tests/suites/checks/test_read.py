import pytest

from harness.errors import BenchError
from harness.grading.verifier.case_file import CHECK_TYPES
from harness.grading.verifier.checks.registry import CHECKS
from harness.suites.checks.schema import SHAPES, Scored

OUTPUT = {"target": "output"}


def test_users_can_write_every_check_that_the_verifier_has():
    assert set(SHAPES) == {*CHECKS, "answer", "script", "command"} - {"unsupported"}


@pytest.mark.parametrize("kind", SHAPES)
def test_users_can_write_every_parameter_that_loading_does_not_add(kind):
    fields = SHAPES[kind].model_fields
    written = {fields[name].alias or name for name in fields.keys() - Scored.model_fields.keys()}
    added_by_loading = {"names", "plugin", "event"}
    assert written == CHECK_TYPES[kind][0].__annotations__.keys() - added_by_loading


@pytest.mark.parametrize(
    ("written", "kind", "params"),
    [
        ({"type": "content_contains", "value": "a|b"}, "contains", {"value": "a|b"} | OUTPUT),
        ({"type": "content_contains", "pattern": "a|b"}, "regex", {"pattern": "a|b"} | OUTPUT),
        ({"type": "content_not_contains", "value": 5}, "not_contains", {"value": "5"} | OUTPUT),
        (
            {"type": "content_not_contains", "pattern": "a"},
            "regex",
            {"pattern": "a", "match": "not_contains"} | OUTPUT,
        ),
        (
            {"type": "content_regex", "pattern": "(?<n>a)"},
            "regex",
            {"pattern": "(?P<n>a)"} | OUTPUT,
        ),
        (
            {"type": "ordered_content", "patterns": ["a.", "**b**"]},
            "order",
            {"patterns": ["a.", r"\*\*b\*\*"]} | OUTPUT,
        ),
        (
            {"type": "not-contains", "value": "a", "ignore_case": True},
            "not_contains",
            {"value": "a", "ignore_case": True},
        ),
        (
            {"type": "json_schema", "schema": {"const": None}},
            "json_schema",
            {"schema": {"const": None}},
        ),
        ({"type": "file_exists", "path": ".\\out\\a.md"}, "file_exists", {"path": "out/a.md"}),
        (
            {"type": "tool_order", "before": "Read", "after": {"tool": "Edit"}},
            "tool_order",
            {"before": {"tool": "Read"}, "after": {"tool": "Edit"}},
        ),
        ({"type": "skill_used"}, "skill_used", {"names": ["launch"]}),
    ],
)
def test_a_typed_assertion_becomes_a_check(suite_of, written, kind, params):
    (case,) = suite_of(assertions=[written | {"text": "Holds", "weight": 2}]).cases
    assert [(c.type, c.params, c.text, c.weight) for c in case.scored] == [
        (kind, params, "Holds", 2)
    ]


def test_a_list_of_values_shares_one_weight(suite_of):
    (case,) = suite_of(assertions=[{"type": "content_contains", "patterns": ["a", "b"]}]).cases
    assert [(c.params["pattern"], c.weight) for c in case.checks] == [("a", 0.5), ("b", 0.5)]


def test_must_contain_ignores_letter_case(suite_of):
    (case,) = suite_of(must_contain=["x"], must_not_contain=[{"regex": "y+"}]).cases
    assert [c.params for c in case.checks] == [
        {"value": "x", "ignore_case": True},
        {"pattern": "y+", "flags": "i", "match": "not_contains"},
    ]


@pytest.mark.parametrize("written", [{"type": "is_tidy"}, {"type": "file_exists"}])
def test_what_no_check_can_do_goes_to_the_judge_with_a_warning(suite_of, written):
    suite = suite_of(assertions=[written | {"text": "Makes a file"}])
    assert [item.text for item in suite.cases[0].rubric] == ["Makes a file"]
    assert "judge decides it" in suite.warnings[0]


@pytest.mark.parametrize("written", [{"type": "vibes"}, {"name": "short_name"}, ""])
def test_without_prose_it_stays_in_sight_and_never_passes(suite_of, written):
    suite = suite_of(assertions=[written])
    assert [(c.type, c.weight) for c in suite.cases[0].checks] == [("unsupported", 0)]
    assert "case 1, assertions 1" in suite.warnings[0]
    assert "not scored" in suite.warnings[0]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"type": "contain", "value": "x", "text": "t"}, "Did you mean 'contains'?"),
        ({"type": "contains", "value": ""}, "`value`"),
        ({"type": "contains", "value": "x", "weight": -1}, "`weight`"),
        ({"type": "contains", "value": "x", "target": "stdout"}, "`target`"),
        ({"type": "regex", "pattern": "("}, "not a valid pattern"),
        ({"type": "json_schema", "schema": {"title": float("nan")}}, "cannot be used"),
        ({"type": "order"}, "either `values` or `patterns`"),
        ({"type": "json_schema", "schema": {"type": "nope"}}, "schema is not valid"),
        ({"type": "json_schema", "schema": {"$ref": "other.json"}}, "only point inside"),
        ({"type": "file_created", "path": "../x"}, "stays in the workspace"),
        (
            {"type": "file_content", "path": "x", "value": "y", "match": "not_contains"},
            "need `pattern`",
        ),
        ({"type": "tool_used", "tool": "Bash", "min": 2, "max": 1}, "never pass"),
    ],
)
def test_a_wrong_check_is_refused(suite_of, written, cause):
    with pytest.raises(BenchError, match="case 1, checks 1") as caught:
        suite_of(checks=[written])
    assert cause in str(caught.value)


def test_the_author_can_say_what_counts_as_skill_use(suite_of):
    (case,) = suite_of(
        expected_behavior=[
            "Reads SKILL.md",
            {"text": "Reads SKILL.md", "skill_use": False},
            {"text": "Is terse", "skill_use": True, "votes": 3},
        ],
        checks=[{"type": "tool_used", "tool": "Skill"}, {"type": "skill_used", "skill_use": False}],
    ).cases
    assert [item.skill_use for item in (*case.rubric, *case.checks)] == [
        True,
        False,
        True,
        True,
        False,
    ]
    assert case.rubric[2].votes == 3


def test_a_grading_script_and_its_data_reach_the_verifier_and_no_agent(suite_of):
    check = {"type": "script", "path": "grade/check.py", "args": [1], "files": ["grade/want.txt"]}
    suite = suite_of(
        {"grade/check.py": "", "grade/want.txt": "7421"}, checks=[check], files=["grade"]
    )
    (case,) = suite.cases
    assert case.checks[0].params == {"path": "grade/check.py", "args": ["1"]}
    assert set(case.test_files.values()) <= set(suite.sources)
    assert (sorted(case.test_files), case.fixtures, list(suite.skill.files)) == (
        ["grade/check.py", "grade/want.txt"],
        {},
        ["SKILL.md"],
    )


def test_a_script_that_the_skill_ships_can_grade_and_stay_installed(suite_of):
    suite = suite_of(
        {"scripts/lint.py": ""}, checks=[{"type": "script", "path": "scripts/lint.py"}]
    )
    assert "scripts/lint.py" in suite.skill.files


def test_a_missing_script_skips_the_case(suite_of):
    assert (
        suite_of(checks=[{"type": "script", "path": "check.sh"}]).cases[0].skip
        == "'check.sh' is missing"
    )
