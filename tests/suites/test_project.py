"""Suites are found where authors keep them, and skills get what they link to."""

import pytest

from harness.suites.dependencies.scan_code import Need, needs_of
from harness.suites.discovery import HOW_TO_DRAFT
from harness.suites.load import load_suite
from harness.suites.load_all import subjects_in, survey
from harness.suites.validate import validate
from tests.conftest import SKILL_TEXT
from tests.support.tools import write_files


def suite(prompt, **top):
    return {"evals": [{"prompt": prompt, "expectations": ["Is right"]}], **top}


def skills(*folders):
    return {f"{at}/SKILL.md": SKILL_TEXT.format(name=at.rpartition("/")[2]) for at in folders}


def found(root):
    result = validate(root)
    assert result.errors == []
    return {(s.skill.name, case.prompt) for s in result.suites for case in s.cases}


@pytest.fixture(params=["a clone", "a download"])
def project(request, tmp_path):
    marks = {".git/HEAD": ""} if request.param == "a clone" else {}
    return lambda files: write_files(tmp_path / "repo", marks | files)


@pytest.mark.parametrize(
    "place",
    [
        "evals/evals.json",
        "tests/evals.json",
        "evals.json",
        "skills/a/evals.json",
        "skills/a/tests/cases.json",
        "skills/a/benchmark/evals.json",
        ".github/evals/a/evals.json",
    ],
)
def test_the_only_skill_gets_the_suite_and_never_sees_it(project, place):
    root = project(skills("skills/a", ".claude/skills/tool") | {place: suite("Go")})
    assert found(root) == {("a", "Go")}
    assert list(validate(root).suites[0].skill.files) == ["SKILL.md"]


def test_each_of_several_skills_gets_its_own(project):
    mixed = [{"prompt": name, "skill": name, "criteria": ["Right"]} for name in "de"]
    files = {
        "evals/first.json": suite("a", skill_name="a"),
        "evals/b/evals.json": suite("b"),
        "tests/c-evals.json": suite("c"),
        "evals/mixed.json": {"skill_name": "all", "evals": mixed},
        "tests/data.json": [{"input": "1 + 1", "expected": "2"}],
    }
    root = project(skills(*(f"skills/{name}" for name in "abcdef")) | files)
    assert found(root) == {(name, name) for name in "abcde"}
    assert validate(root).warnings == ["Skipped 1 skill with no suite: f. " + HOW_TO_DRAFT]


def test_a_skill_finds_its_suite_above_it(tmp_path):
    files = {".git/HEAD": "", "evals/b.json": suite("b"), "evals/a.json": suite("a")}
    write_files(tmp_path, skills("skills/a", "skills/b") | files)
    assert [case.prompt for case in load_suite(tmp_path / "skills/b").cases] == ["b"]


def test_a_suite_for_no_skill_in_particular_tests_them_together(project):
    root = project(skills("a", "group/b") | {"evals/evals.json": suite("Go"), "notes.md": ""})
    [together] = validate(root).suites
    assert together.package.skills == {"a": "a", "b": "group/b"}
    assert sorted(together.skill.files) == ["a/SKILL.md", "group/b/SKILL.md"]
    assert load_suite(root).package == together.package


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"evals/evals.json": suite("x")}, {("p", "x")}),
        ({"evals/a.json": suite("x"), "evals/b.json": suite("y")}, {("a", "x"), ("b", "y")}),
        ({"skills/a/evals/evals.json": suite("x")}, {("a", "x")}),
    ],
)
def test_a_plugin_is_tested_whole_unless_its_suites_are_its_skills(project, files, expected):
    plugin = {".claude-plugin/plugin.json": {"name": "p"}}
    assert found(project(plugin | skills("skills/a", "skills/b") | files)) == expected


def test_skills_inside_a_skill_are_found_but_not_its_props(project):
    places = ("a", "a/skills/inner", "a/evals/files/prop")
    files = {f"{at}/evals/evals.json": suite(at) for at in places}
    assert found(project(skills(*places) | files)) == {("a", "a"), ("inner", "a/skills/inner")}


def test_an_empty_suite_and_many_skills_without_one_are_one_line(project, bench):
    files = {"s0/evals/evals.json": suite("Go"), "s1/evals/evals.json": []}
    root = project(skills(*(f"s{n}" for n in range(60))) | files)
    assert validate(root).warnings == [
        "Skipped 59 skills with no suite: s1, s10, s11 and 56 more. " + HOW_TO_DRAFT
    ]
    done = bench("skills", "eval", root, "--dry-run")
    assert (done.code, done.err.count("Skipped")) == (0, 1)


def test_other_suites_in_a_skill_are_withheld_and_its_data_is_not(make_skill):
    files = {
        "benchmark/evals.json": suite("Secret"),
        "benchmark/graded.md": "The answer was 7.",
        "references/examples.json": [{"prompt": "Like this", "expected_output": "Like that"}],
        "references/runs.md": "Runs are named like 20260214-093000-a1b2c3.",
    }
    kept = sorted(load_suite(make_skill(files=files)).skill.files)
    assert kept == ["SKILL.md", "references/examples.json", "references/runs.md"]


def test_links_bring_files_of_the_project_and_no_suite(tmp_path):
    text = (
        "See [x](../../tools/x.md#top), `../b/SKILL.md`, [all](../../docs/), [gone](../../no.md), "
        "[key](../../.env), [suite](../../evals/b.json), [out](../../../private.md) and "
        "run ${CLAUDE_PLUGIN_ROOT}/bin/run.py"
    )
    files = {
        ".git/HEAD": "",
        ".claude-plugin/marketplace.json": {},
        ".env": "KEY=1",
        "../private.md": "",
        "tools/x.md": "More in [y](y.md).",
        "tools/y.md": "",
        "tools/unlinked.md": "",
        "bin/run.py": "import helper",
        "bin/helper.py": "",
        "docs/guide.md": "",
        "docs/old-evals.json": suite("old"),
        "evals/b.json": suite("b"),
        "skills/a/SKILL.md": SKILL_TEXT.format(name="a") + text,
        "skills/a/evals/evals.json": suite("a"),
        "skills/b/scripts/b.sh": "",
        "skills/b/evals/files/input.txt": "",
    }
    loaded = load_suite(write_files(tmp_path / "repo", skills("skills/b") | files) / "skills/a")
    assert sorted(loaded.skill.linked) == [
        *("bin/helper.py", "bin/run.py", "docs/guide.md", "skills/b/SKILL.md"),
        *("skills/b/scripts/b.sh", "tools/x.md", "tools/y.md"),
    ]
    [warning] = loaded.warnings
    assert "../../no.md, " in warning
    assert "will not find" in warning


def test_a_folders_name_counts_for_more_than_a_part_of_a_files(project):
    files = {"evals/site/deploy-eval.json": suite("?")} | skills("skills/site", "skills/deploy")
    assert found(project(files)) == {("site", "?")}


def test_vallys_own_words_for_its_skill_count_for_more_than_its_path(project):
    stimuli = [{"name": "x", "prompt": "?", "rubric": ["Is right"]}]
    files = {"evals/a.yaml": {"tags": {"skill": "b"}, "stimuli": stimuli}}
    assert found(project(files | skills("skills/a", "skills/b"))) == {("b", "?")}


def test_suites_are_found_under_testing(project):
    files = {"testing/b/evals/evals.json": suite("?")} | skills("skills/a", "skills/b")
    assert found(project(files)) == {("b", "?")}


def test_a_suite_that_no_skill_gets_is_named(project):
    files = {"qa/more/evals.json": suite("!"), "skills/a/evals.json": suite("?")}
    result = validate(project(files | skills("skills/a", "skills/b")))
    assert sum("qa/more/evals.json" in warning for warning in result.warnings) == 1


def test_a_listed_input_reaches_both_arms_though_the_skill_links_to_it(project):
    case = {"prompt": "Read in.csv", "files": ["samples/in.csv"], "ground_truth": "1"}
    text = SKILL_TEXT.format(name="a") + "As in [this](../../samples/in.csv)."
    files = {"skills/a/SKILL.md": text, "samples/in.csv": "", "skills/a/evals/evals.json": [case]}
    [read] = validate(project(files)).suites
    assert [name.rpartition("/")[2] for name in read.cases[0].fixtures] == ["in.csv"]


def test_a_second_folder_of_evals_is_not_installed(make_skill):
    files = {"evals-extra/evals.json": suite("?"), "evals-extra/answer.md": "7"}
    assert list(load_suite(make_skill(files=files)).skill.files) == ["SKILL.md"]


def test_a_suite_file_of_no_bytes_stops_no_other_skill(tmp_path, make_skill):
    make_skill(name="a")
    make_skill(name="b", files={"evals/evals.json": ""})
    found = survey(tmp_path, *subjects_in(tmp_path))
    assert ([suite.skill.name for suite in found.suites], found.errors) == (["a"], [])


def test_a_script_that_is_named_by_its_place_in_the_repository_is_warned_of(tmp_path):
    files = {
        ".git/HEAD": "",
        ".agent/skills/demo/SKILL.md": "---\nname: demo\ndescription: D.\n---\nRun `python3 .agent/skills/demo/a.py`",
        ".agent/skills/demo/a.py": "",
        ".agent/skills/demo/b.ps1": "",
        ".agent/skills/demo/evals.json.bak": "",
        ".agent/skills/demo/evals/evals.json": [{"prompt": "Go.", "ground_truth": "1"}],
    }
    suite = load_suite(write_files(tmp_path, files) / ".agent/skills/demo")
    assert any("only in the skill's own repository" in warning for warning in suite.warnings)
    assert ("evals.json.bak" in suite.skill.files, Need("program", "pwsh") in needs_of(suite)) == (
        False,
        True,
    )
