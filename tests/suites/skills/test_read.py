import pytest

from harness.diagnostics import Diagnostics, as_text
from harness.errors import BenchError
from harness.suites.skills.read import read_skill
from harness.utils.files import OUTPUT_MARKER
from tests.support.tools import write_files


def test_suites_results_keys_and_clutter_are_left_out(skill_with):
    kept = ["scripts/go.py", "references/evals/how.md", ".hidden/config"]
    left_out = [
        "evals/notes.md",
        "Evaluations/a.json",
        "inner/eval/evals.json",
        ".git/config",
        ".env",
        "scripts/__pycache__/go.pyc",
        ".venv/pyvenv.cfg",
        f"jobs/{OUTPUT_MARKER}",
        "jobs/a/result.json",
        "launch-workspace/iteration-1/out.md",
    ]
    root = skill_with(dict.fromkeys([*kept, *left_out, "inner/skill.md"], ""))
    for name, target in (
        ("notes", "evals/notes.md"),
        ("result", "jobs/a/result.json"),
        ("keys", ".env"),
        ("loop", "."),
    ):
        (root / name).symlink_to(target)
    assert set(read_skill(root, Diagnostics()).files) == {"SKILL.md", "inner/skill.md", *kept}


def test_a_link_is_followed_within_the_repository_only(skill_with, tmp_path):
    root = skill_with({})
    write_files(tmp_path, {"common/a.md": ""})
    (root / "common").symlink_to("../common")
    with pytest.raises(BenchError, match="outside the project"):
        read_skill(root, Diagnostics())
    (tmp_path / ".git").mkdir()
    assert read_skill(root, Diagnostics()).files["common/a.md"] == tmp_path / "common/a.md"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_skill_md_is_installed_as_plain_utf_8_however_it_was_saved(tmp_path, encoding):
    text = "---\nname: launch\ndescription: ” → 名\n---\nBody\n"
    skill = read_skill(
        write_files(tmp_path, {"skill.md": text.replace("\n", "\r\n").encode(encoding)}),
        Diagnostics(),
    )
    assert (skill.name, skill.description, skill.files) == (
        "launch",
        "” → 名",
        {"SKILL.md": text.encode()},
    )


@pytest.mark.parametrize(
    ("front", "name", "warning"),
    [
        ("description: d", "launch", "no `name`"),
        ("name: launch", "launch", "no `description`"),
        ("name: other\ndescription: d", "other", "differs from the folder's"),
        ("name: My Skill\ndescription: d", "My-Skill", "lower-case letters"),
        ("name: ../x\ndescription: d", "launch", "lower-case letters"),
        (f"name: launch\ndescription: {'d' * 1025}", "launch", "1,025 characters"),
        ("name: launch\ndescription: d\nlicence: MIT", "launch", "Did you mean 'license'?"),
        ("name: launch\ndescription: Use when: asked", "launch", "line 3: not valid YAML"),
    ],
)
def test_faults_in_the_front_matter_are_warnings(skill_with, front, name, warning):
    warnings = Diagnostics()
    assert read_skill(skill_with({"SKILL.md": f"---\n{front}\n---\n"}), warnings).name == name
    assert len(warnings) == 1
    assert warning in as_text(warnings)[0]
