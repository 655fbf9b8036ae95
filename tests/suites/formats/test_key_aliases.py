"""Grading, prompts and inputs under the names that other authors give them."""

import ntpath
from types import SimpleNamespace

import pytest

from harness.suites.fixtures import find as fixtures
from harness.suites.load import load_suite


@pytest.mark.parametrize(
    ("fields", "rubric"),
    [
        ({"criteria": [{"description": "Is brief", "max_score": 3}]}, [("Is brief", 3)]),
        ({"rubric": "Is brief"}, [("Is brief", 1)]),
        ({"rubric": {"5": "Is brief", "1": "Goes on"}}, [("Is brief", 1)]),
        ({"acceptanceCriteria": {"tone": "Is kind"}}, [("Is kind", 1)]),
        ({"must_not": ["Use jQuery"]}, [("The agent avoids this: Use jQuery", 1)]),
        ({"anti_patterns": ["Does not guess"]}, [("Does not guess", 1)]),
        ({"expected": {"must_include": ["a date"]}}, [("The result includes this: a date", 1)]),
        ({"expected": "A poem"}, [("The result fits this description: A poem", 1)]),
        (
            {"expected_output": "A poem", "should_not": "rhyme"},
            [("The result fits this description: A poem", 1), ("The agent avoids this: rhyme", 1)],
        ),
    ],
)
def test_rubrics(suite_of, fields, rubric):
    suite = suite_of(**fields)
    assert [(item.text, item.weight) for item in suite.cases[0].rubric] == rubric
    assert suite.warnings == ()


@pytest.mark.parametrize(
    ("fields", "kind", "params"),
    [
        ({"expected_keywords": ["tide"]}, "contains", {"value": "tide", "ignore_case": True}),
        ({"should_not_contain": ["x"]}, "not_contains", {"value": "x"}),
        ({"must_have": [r"always\s+ff"]}, "regex", {"pattern": r"always\s+ff"}),
        ({"expected_files": ["a.md"]}, "file_exists", {"path": "a.md", "exists": True}),
    ],
)
def test_checks(suite_of, fields, kind, params):
    [check] = suite_of(**fields).cases[0].checks
    assert (check.type, check.params | params) == (kind, check.params)


@pytest.mark.parametrize(
    ("written", "kind", "params"),
    [
        ({"type": "contains_pattern", "pattern": "a|b"}, "regex", {"pattern": "a|b"}),
        ({"type": "not_contains_pattern", "pattern": "k"}, "regex", {"match": "not_contains"}),
        ({"type": "contains_phrase", "phrase": "1.0"}, "regex", {"pattern": r"1\.0"}),
        ({"type": "contains_any", "values": ["a", "b"]}, "regex", {"pattern": "a|b"}),
        ({"type": "file_absent", "path": "a"}, "file_exists", {"exists": False}),
        ({"type": "file_matches", "path": "a", "regex": "b"}, "file_content", {"pattern": "b"}),
        ({"type": "command_never_run", "pattern": "rm"}, "tool_used", {"max": 0}),
    ],
)
def test_an_unknown_type_is_run_by_its_pattern_with_a_warning(suite_of, written, kind, params):
    suite = suite_of(assertions=[written | {"text": "Is so"}])
    [check] = suite.cases[0].checks
    assert (check.type, check.params | params) == (kind, check.params)
    assert "unknown type" in suite.warnings[0]


def test_a_pattern_that_a_further_key_may_narrow_goes_to_the_judge_with_it(suite_of):
    written = {"type": "section_matches", "section": "Filed", "pattern": "none", "text": "Is so"}
    [item] = suite_of(checks=[written]).cases[0].rubric
    assert item.text == 'Is so (section_matches: {"pattern": "none"})'


def test_a_phrase_that_looks_like_a_pattern_is_tried_as_both(suite_of):
    suite = suite_of(must_not_contain=[r"x\b", r"C:\bin"])
    assert [check.params.get("pattern") for check in suite.cases[0].checks] == [r"x\b|x\\b", None]
    assert "looks like a pattern" in suite.warnings[0]


def test_only_keys_that_matter_are_warned_of(make_skill):
    extra = {"difficulty": 2, "trap": "x", "note": "y", "verify_with": "z", "seed": {"a": 1}}
    cases = [{"prompt": f"{n}?", "criteria": ["Right"]} | extra for n in range(9)]
    grading, inputs = load_suite(make_skill(cases, schema_version=2)).warnings
    assert "and 8 more: unknown key 'verify_with' is ignored. It looks like grading" in grading
    assert "'seed' is ignored. It looks like an input" in inputs


@pytest.mark.parametrize("fields", [{"verify_with": "z"}, {"assertions": [{"type": "odd"}]}])
def test_a_case_whose_grading_cannot_be_run_is_skipped_and_not_a_zero(suite_of, fields):
    assert suite_of(**fields).cases[0].skip == "none of its grading can be run"


def test_a_prompt_and_a_reference_may_be_files(suite_of):
    files = {"evals/prompts/a.md": "Plan a trip.\n", "evals/expected/a.md": "Three days."}
    suite = suite_of(files, prompt="prompts/a.md", expected="expected/a.md", criteria=["Right"])
    assert (suite.cases[0].prompt, suite.cases[0].reference) == ("Plan a trip.", "Three days.")
    assert "missing" in suite_of(prompt="prompts/gone.md").cases[0].skip


@pytest.mark.parametrize(
    ("prompt", "skipped"),
    [
        ("Deploy on {{platform}}.", True),
        ("Deploy on `{{platform}}`.", True),
        ("Write an email template that greets {{name}}.", False),
        ("Why is ${{ secrets }} empty?", False),
        ("Fix this:\n```\n<p>{{name}}\n```", False),
    ],
)
def test_an_unfilled_variable_skips_its_case(suite_of, prompt, skipped):
    assert ("unfilled {{" in (suite_of(prompt=prompt).cases[0].skip or "")) is skipped


def test_variables_are_filled_in(suite_of):
    assert suite_of(prompt="On {{os}}", vars={"os": "Arch"}).cases[0].prompt == "On Arch"


DISK = {
    "evals/files/a.py": "",
    "evals/files/w/b.py": "",
    "evals/files/w/c.py": "",
    "evals/expected/a.py": "",
}


@pytest.mark.parametrize(
    ("fields", "fixtures"),
    [
        ({"fixture": "files/a.py"}, ["a.py"]),
        ({"input_files": ["files/a.py"], "setup": {"files": {"n.txt": "1"}}}, ["a.py", "n.txt"]),
        ({"prompt": "Review evals/files/a.py."}, ["evals/files/a.py"]),
        ({"prompt": "Review a.py"}, ["a.py"]),
        ({"prompt": "Review /workspace/input/w/b.py"}, ["input/w/b.py"]),
        ({"prompt": "Create a.py"}, []),
        ({"prompt": "Match evals/expected/a.py and evals/evals.json"}, []),
        (
            {"prompt": "Fix /workspace/input/w/b.py", "files": ["files/w/b.py", "files/w/c.py"]},
            ["input/w/b.py", "input/w/c.py"],
        ),
        ({"prompt": "Fix `/workspace/input/w/`", "files": ["files/w/b.py"]}, ["input/w/b.py"]),
        ({"prompt": "Fix /workspace/in/w/c.py", "files": ["files/w"]}, ["in/w/b.py", "in/w/c.py"]),
    ],
)
def test_fixtures_lie_where_the_prompt_says(suite_of, fields, fixtures):
    assert sorted(suite_of(DISK, **fields).cases[0].fixtures) == fixtures


@pytest.mark.parametrize("name", ["Q3 sales (final).csv", "résumé.docx", "季度报告.pdf"])
def test_a_name_may_have_spaces_and_any_letters(make_skill, name):
    cases = [
        {"prompt": f"Sum up {name}."},
        {"prompt": f"Sum up evals/files/{name}"},
        {"prompt": f"Sum up data/{name} now", "files": [f"files/{name}"]},
    ]
    cases = [case | {"criteria": ["Right"]} for case in cases]
    suite = load_suite(make_skill(cases, {f"evals/files/{name}": "x"}))
    placed = [list(case.fixtures) for case in suite.cases]
    assert (placed, suite.warnings) == ([[name], [f"evals/files/{name}"], [f"data/{name}"]], ())
    absent = make_skill([{"prompt": f'Sum up "{name}"', "criteria": ["Right"]}], name="other")
    assert f"will not find {name!r}" in load_suite(absent).warnings[0]


def test_a_named_input_that_is_nowhere_is_warned_of_once(make_skill):
    prompts = ["Sum up q1.pdf", "Sum up q2.pdf", "Save a chart as out.png"]
    suite = load_suite(make_skill([{"prompt": p, "criteria": ["Right"]} for p in prompts]))
    [warning] = suite.warnings
    assert warning.startswith("case case-000: the agent will not find 'q1.pdf'")
    assert warning.endswith("Other cases with this problem: case-001.")


def test_a_set_up_in_words_is_not_run(suite_of):
    suite = suite_of(setup="git repo with two commits", criteria=["Right"])
    assert (suite.cases[0].setup_script, "describes a state" in suite.warnings[0]) == (None, True)


def test_fixtures_have_forward_slashes_where_paths_have_backward_ones(suite_of, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fixtures, "os", SimpleNamespace(path=ntpath))
        parts = fixtures._relative("evals\\files/w/b.py").parts
    assert parts == ("evals", "files", "w", "b.py")


@pytest.mark.parametrize(
    "kind", ["banned_pattern", "anti_pattern", "avoids_pattern", "doesnt_contain"]
)
def test_an_unknown_type_that_forbids_is_not_run_as_its_opposite(suite_of, kind):
    [check] = suite_of(assertions=[{"type": kind, "pattern": "eval"}]).cases[0].checks
    assert check.params["match"] == "not_contains"


def test_an_unknown_type_whose_text_says_not_goes_to_the_judge(suite_of):
    written = {"type": "smell_pattern", "pattern": "eval", "text": "Does not use eval"}
    [case] = suite_of(assertions=[written]).cases
    assert (case.checks, "eval" in case.rubric[0].text.partition("(")[2]) == ((), True)


@pytest.mark.parametrize(
    ("phrase", "kind"),
    [(r"eval\(", "regex"), ("password.*=", "regex"), ("import a.*;", "not_contains")],
)
def test_more_phrases_that_may_be_patterns(suite_of, phrase, kind):
    assert suite_of(must_not_contain=[phrase]).cases[0].checks[0].type == kind


@pytest.mark.parametrize("path", ["evals/files/d.csv", "data/d.csv", "d.csv"])
def test_an_at_sign_is_no_part_of_a_fixtures_name(suite_of, path):
    fields = {"prompt": f"Sum @{path}", "files": ["evals/files/d.csv"], "ground_truth": "3"}
    suite = suite_of({"evals/files/d.csv": "1"}, **fields)
    assert (list(suite.cases[0].fixtures), suite.warnings) == ([path], ())


def test_more_keys_are_read_or_warned_of(suite_of):
    unread = {key: ["x y"] for key in ("pitfalls", "documents", "before")}
    suite = suite_of(red_flags=["Uses jQuery"], pre_commands=["touch z"], **unread)
    assert (
        "jQuery" in suite.cases[0].rubric[0].text,
        b"touch z" in suite.cases[0].setup_script,
    ) == (True, True)
    assert all(any(repr(key) in warning for warning in suite.warnings) for key in unread)


@pytest.mark.parametrize("prompt", ["prompts/my task.md", "file://prompts/my task.md"])
def test_more_ways_to_name_a_prompts_file(suite_of, prompt):
    assert suite_of({"evals/prompts/my task.md": "Go."}, prompt=prompt).cases[0].prompt == "Go."


@pytest.mark.parametrize("name", ["target-os", " env.platform ", "PLATFORM NAME"])
def test_more_unfilled_variables(suite_of, name):
    assert "unfilled" in suite_of(prompt=f"Deploy on {{{{{name}}}}}.").cases[0].skip


@pytest.mark.parametrize("path", ["fixtures/series1", "data/events.parquet", "logs/app.log"])
def test_more_inputs_that_are_nowhere(suite_of, path):
    assert any(path in warning for warning in suite_of(prompt=f"Summarise {path}").warnings)
