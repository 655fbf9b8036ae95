import pytest

from harness.errors import BenchError
from harness.suites import tree
from harness.suites.load import load_suite
from tests.support.tools import write_files

DISK = dict.fromkeys(
    [
        "evals/files/sales.csv",
        "evals/repos/shop/src/app.py",
        "evals/repos/shop/.env",
        "evals/old/sales.csv",
    ],
    "x",
)
SHOP = ["evals/repos/shop/src/app.py", "evals/repos/shop/.env"]


@pytest.mark.parametrize(
    ("files", "prompt", "expected"),
    [
        (["evals/files/sales.csv"], "Use the attached files.", ["sales.csv"]),
        (["files/sales.csv"], "Read sales.csv.", ["sales.csv"]),
        (
            [{"path": "evals\\files\\sales.csv"}],
            "Read `evals/files/sales.csv`",
            ["evals/files/sales.csv"],
        ),
        (["evals/files/sales.csv"], "读取files/sales.csv并汇总", ["files/sales.csv"]),
        (["evals/files/sales.csv"], "Read data/sales.csv", ["data/sales.csv"]),
        (["evals/files/sales.csv"], "Read /workspace/in/sales.csv", ["in/sales.csv"]),
        (["evals/files/sales.csv"], "Write out/sales.csv.bak and old-sales.csv", ["sales.csv"]),
        (["evals/files/*.csv"], "Sum them", ["sales.csv"]),
        (
            ["evals/repos/shop/"],
            "It is in ./repos/shop.",
            ["repos/shop/.env", "repos/shop/src/app.py"],
        ),
        (["evals/repos/shop"], "Fix src/app.py", [".env", "src/app.py"]),
        (["evals/repos/shop"], "Review it", ["shop/.env", "shop/src/app.py"]),
        (SHOP, "Review it", [".env", "src/app.py"]),
        (SHOP, "Fix shop/src/app.py", ["shop/.env", "shop/src/app.py"]),
        (SHOP, "In repos/shop/, fix `src/`", ["repos/shop/.env", "repos/shop/src/app.py"]),
        (
            ["evals/files/sales.csv", "evals/old/sales.csv"],
            "Compare each sales.csv",
            ["evals/files/sales.csv", "evals/old/sales.csv"],
        ),
        ([{"path": "evals/files/sales.csv", "dest": "in/"}], "Go", ["in/sales.csv"]),
        ({"notes/a.txt": "text"}, "Go", ["notes/a.txt"]),
    ],
)
def test_fixtures_go_where_the_prompt_expects_them(suite_of, files, prompt, expected):
    assert sorted(suite_of(DISK, files=files, prompt=prompt).cases[0].fixtures) == expected


def test_a_path_that_no_fixture_can_have_gets_a_warning(suite_of):
    assert (
        "the prompt expects /etc/sales.csv"
        in suite_of(DISK, files="files/sales.csv", prompt="Read /etc/sales.csv").warnings[0]
    )


def test_a_path_may_start_at_the_repository(suite_of, tmp_path):
    write_files(tmp_path, {".git/HEAD": "", "shared/in.txt": "x"})
    assert suite_of(files=["shared/in.txt"]).cases[0].fixtures == {
        "in.txt": tmp_path / "shared/in.txt"
    }


@pytest.mark.parametrize(
    "name", ["evals/absent.pdf", "<your-file.pdf>", "/path/to/file.pdf", ".env", ".git/config"]
)
def test_a_fixture_that_cannot_be_given_skips_that_case_alone(make_skill, name):
    cases = [
        {"prompt": "a", "ground_truth": "x", "files": [name]},
        {"prompt": "b", "ground_truth": "x"},
    ]
    suite = load_suite(make_skill(cases, {".env": "KEY=1", ".git/config": ""}))
    assert name in suite.cases[0].skip
    assert suite.cases[1].skip is None
    assert any("skipped" in warning and name in warning for warning in suite.warnings)


@pytest.mark.parametrize(
    "entry",
    [
        "../private.txt",
        "../../../absent",
        "{tmp}/private.txt",
        "evals/link",
        "evals/folder",
        "evals/up/private.txt",
    ],
)
def test_a_path_or_link_that_leaves_the_project_is_refused(make_skill, refusal, tmp_path, entry):
    skill = make_skill(
        [{"prompt": "?", "files": [entry.format(tmp=tmp_path)]}], {"evals/folder/a": ""}
    )
    write_files(tmp_path, {"private.txt": "secret"})
    for link, target in (
        ("evals/link", "private.txt"),
        ("evals/folder/link", "private.txt"),
        ("evals/up", "."),
    ):
        if link.startswith("/".join(entry.split("/")[:2])):
            (skill / link).symlink_to(tmp_path / target)
    assert "outside the project" in refusal(skill)


@pytest.mark.parametrize(
    "entry", [{"path": "../a", "content": ""}, {"path": "SKILL.md", "dest": "/etc/a"}]
)
def test_a_fixture_cannot_be_put_outside_the_workspace(suite_of, entry):
    with pytest.raises(BenchError, match="stays in the workspace"):
        suite_of(files=[entry])


@pytest.mark.parametrize(
    "entry", ["SKILL.md", "references/", "scripts/test_go.py", "guide.md", "evals/link.md", "."]
)
def test_the_skills_own_files_are_no_fixtures(make_skill, entry):
    files = {
        "SKILL.md": "---\nname: launch\ndescription: d\n---\nSee guide.md.",
        "references/test-notes.md": "",
        "scripts/test_go.py": "",
        "guide.md": "",
    }
    skill = make_skill([{"prompt": "?", "ground_truth": "x", "files": [entry]}], files)
    (skill / "evals/link.md").symlink_to("../SKILL.md")
    suite = load_suite(skill)
    assert suite.cases[0].fixtures == {}
    assert any("Only an agent with the skill gets that" in warning for warning in suite.warnings)
    assert set(suite.skill.files) == set(files)


def test_inputs_that_only_share_the_skills_folder_reach_both_arms(suite_of):
    suite = suite_of(
        {"test-materials/a.pdf": "", "data/b.csv": ""},
        files=["test-materials/a.pdf", "data/b.csv"],
        ground_truth="x",
    )
    assert sorted(suite.cases[0].fixtures) == ["data/b.csv", "test-materials/a.pdf"]
    (warning,) = suite.warnings
    assert "hands the baseline data/b.csv" in warning


@pytest.mark.parametrize("entry", ["evals", "evals/evals.json", "evals/*.json"])
def test_the_suite_is_no_fixture(suite_of, entry):
    suite = suite_of(files=[entry], ground_truth="x")
    assert suite.cases[0].fixtures == {}
    assert "where the answers are" in suite.warnings[0]


@pytest.mark.parametrize(("limit", "value"), [("MAX_TREE_BYTES", 1000), ("MAX_TREE_FILES", 2)])
def test_too_much_to_copy_is_refused(suite_of, monkeypatch, limit, value):
    monkeypatch.setattr(tree, limit, value)
    disk = {f"evals/{n}.txt": "x" * 400 for n in range(3)}
    with pytest.raises(BenchError, match="every trial would copy"):
        suite_of(disk, files=list(disk))


@pytest.mark.parametrize("entry", ["~/.claude/skills/x/SKILL.md", "C:\\Users\\a\\in.csv"])
def test_a_file_on_its_authors_machine_skips_that_case_alone(make_skill, entry):
    cases = [{"prompt": "?", "files": files, "ground_truth": "1"} for files in ([entry], [])]
    skipped, kept = load_suite(make_skill(cases)).cases
    assert ("outside the project" in skipped.skip, skipped.fixtures, kept.skip) == (True, {}, None)
