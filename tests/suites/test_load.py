import pytest

from harness.errors import BenchError
from harness.suites.discovery import NoSuite
from harness.suites.load import load_suite
from harness.suites.load_all import subjects_in
from harness.suites.parse.limits import MAX_CASES, MAX_ITEMS
from tests.support.tools import write_files


def graded(case_id, **more):
    return {"id": case_id, "prompt": f"Do {case_id}.", "ground_truth": "7421"} | more


def ids(suite):
    return [item.id for item in (*suite.cases, *suite.triggers)]


def test_all_suite_files_are_read_and_named_as_sources(skill_with):
    files = {
        "evals/a.json": [graded("a")],
        "evals/t.csv": "id,query,should_trigger\nt,Go,true",
        "eval/deep/b.yaml": [graded("b")],
    }
    root = skill_with(files)
    suite = load_suite(root)
    assert (sorted(ids(suite)), set(suite.sources)) == (
        ["a", "b", "t"],
        {root / name for name in files},
    )


def test_fixtures_and_results_are_not_taken_for_suites(make_skill):
    others = {
        "evals/files/evals.json": [graded("prop")],
        "evals/data.json": [{"query": "select 1"}],
        "evals/broken.json": "{",
        "evals/eval-results.json": [graded("old")],
        "evals/config.yaml": "model: m",
    }
    suite = load_suite(make_skill([graded("a", files=["data.json", "broken.json"])], others))
    assert ids(suite) == ["a"]
    assert [warning.split(":")[0].rpartition("/")[2] for warning in suite.warnings] == [
        "eval-results.json",
    ]


def test_a_broken_suite_beside_a_good_one_is_an_error(make_skill, refusal):
    assert "more.json, line 2" in refusal(
        make_skill(files={"evals/more.json": '{"query": "?",\n"expected_behavior" []}'})
    )


@pytest.mark.parametrize("content", [[], {"cases": []}, {"cases": "none"}, {"title": "x"}])
def test_a_suite_without_cases_is_an_error(skill_with, refusal, content):
    assert "no cases" in refusal(skill_with({"evals/evals.json": content}))


def test_a_skill_without_a_suite_can_be_told_from_a_broken_one(skill_with):
    with pytest.raises(NoSuite, match=r"evals\.json: not found"):
        load_suite(skill_with({}))


def test_the_files_name_tells_equal_ids_apart_and_a_copy_runs_once(skill_with):
    files = {
        "evals/easy.json": [graded(1), graded(2)],
        "evals/hard.json": [graded(1, prompt="Other"), graded(2)],
    }
    suite = load_suite(skill_with(files))
    assert ids(suite) == ["easy-1", "2", "hard-1"]
    assert "runs once" in suite.warnings[0]


def test_ids_that_are_made_up_never_collide(make_skill):
    cases = [
        graded(None, name="My case"),
        graded(None, name="my/case"),
        graded("case-003"),
        graded(None),
    ]
    assert ids(load_suite(make_skill(cases))) == ["my-case", "my-case-2", "case-003", "case-003-2"]


@pytest.mark.parametrize("evals", ["tests/a.json", "tests"])
def test_a_suite_named_elsewhere_is_hidden_with_its_neighbours(make_skill, evals):
    root = make_skill(
        files={"tests/a.json": [graded("x", files=["evals"])], "tests/b.json": [graded("y")]}
    )
    suite = load_suite(root, evals=root / evals, cases=["x"])
    assert (ids(suite), list(suite.skill.files), suite.cases[0].fixtures) == (
        ["x"],
        ["SKILL.md"],
        {},
    )


def test_a_suite_outside_the_project_brings_its_fixtures(skill_with, tmp_path):
    write_files(tmp_path / "mine", {"suite.txt": [graded("x", files=["in.txt"])], "in.txt": ""})
    assert list(
        load_suite(skill_with({}), evals=tmp_path / "mine/suite.txt").cases[0].fixtures
    ) == ["in.txt"]


def test_a_suite_that_links_out_of_the_project_is_refused(skill_with, refusal, tmp_path):
    root = skill_with({})
    (root / "evals").symlink_to(write_files(tmp_path / "private", {"evals.json": [graded("a")]}))
    assert "outside the project" in refusal(root)


@pytest.mark.parametrize("part", ["SKILL.md", "evals", "evals/evals.json"])
def test_a_part_of_the_skill_stands_for_it(make_skill, part):
    assert load_suite(make_skill() / part).skill.root == make_skill()


@pytest.fixture
def tagged(make_skill):
    cases = [
        graded("a1", tags=["fast"], name="First"),
        graded("a2", category="slow"),
        {"id": "b", "query": "?", "should_trigger": True, "tags": "fast, new"},
    ]
    return make_skill(cases)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cases": ["a*"]}, ["a1", "a2"]),
        ({"cases": ["b"]}, ["b"]),
        ({"cases": ["First"]}, ["a1"]),
        ({"tags": ["fast"]}, ["a1", "b"]),
        ({"tags": ["slow", "new"]}, ["a2", "b"]),
        ({"cases": ["a*"], "tags": ["fast"]}, ["a1"]),
    ],
)
def test_cases_and_triggers_are_chosen_by_id_name_and_tag(tagged, options, expected):
    assert ids(load_suite(tagged, **options)) == expected


def test_a_filter_that_matches_nothing_is_refused(tagged, refusal):
    assert "a1, a2, b" in refusal(tagged, cases=["a1", "z"])
    assert "Did you mean 'fast'?" in refusal(tagged, tags=["fats"])
    assert "both" in refusal(tagged, cases=["a2"], tags=["fast"])


def test_too_many_cases_or_assertions_are_refused(make_skill, refusal):
    assert "5,000 cases" in refusal(make_skill([{"prompt": "?"}] * (MAX_CASES + 1)))
    assert "500 assertions" in refusal(
        make_skill([graded("a", must_contain=["x"] * (MAX_ITEMS + 1))])
    )


def find_skills(folder):
    return subjects_in(folder)[0]


def test_a_folder_gives_each_skill_once_and_nothing_inside_one(tmp_path):
    skills = [".claude/skills/c", "a", "group/b"]
    noise = ["a/evals/files/prop", "node_modules/p"]
    write_files(tmp_path, {f"{name}/SKILL.md": "" for name in skills + noise})
    (tmp_path / "z").symlink_to("a")
    assert find_skills(tmp_path) == [tmp_path / name for name in skills]
    assert find_skills(tmp_path / "a") == [tmp_path / "a"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(BenchError, match=r"no SKILL\.md"):
        find_skills(tmp_path / "empty")


def test_a_folder_of_skills_may_be_called_evals(tmp_path):
    assert find_skills(write_files(tmp_path / "evals", {"b/SKILL.md": ""})) == [
        tmp_path / "evals/b"
    ]
