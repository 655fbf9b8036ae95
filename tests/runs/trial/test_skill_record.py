"""The host's record lets the verifier find the skill by every path that leads to it."""

import json

import pytest

from harness.diagnostics import Diagnostics
from harness.grading.verifier.evidence.skill_commands import blind_command
from harness.grading.verifier.evidence.skill_files import SkillFiles
from harness.runs.trial.skill_record import skill_record
from harness.suites.load import load_suite
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.read import read_task
from tests.support.tools import write_files

SUITE = {"cases": [{"id": "a", "question": "Go.", "ground_truth": "1"}]}
TEXT = "---\nname: calc\ndescription: Adds.\n---\nSee [the style](../../shared/style.md).\n"


def skills_in(arm, folder, tmp_path):
    suite = load_suite(folder)
    write_tasks(suite, tmp_path / "tasks", TaskOptions(), Diagnostics())
    task = read_task(tmp_path / "tasks" / arm / "a")
    return SkillFiles(json.loads(skill_record(task, suite.skill_mount_dir)))


def assert_hidden(path, text, skills):
    blind = blind_command(f"cat {path}; ls", f"{text}a.csv\n", "/workspace", skills)
    assert (blind.text, blind.output) == ("ls", "a.csv\n")


@pytest.mark.parametrize(
    "path",
    [
        "/skills/calc/../../shared/style.md",
        "~/.claude/skills/calc/../../shared/style.md",
        "~/.agents/shared/style.md",
        "~/.third-party/skills/calc/../../shared/style.md",
    ],
)
def test_a_file_that_the_skill_links_to_is_the_skills(tmp_path, path):
    files = {"SKILL.md": TEXT, "evals/evals.json": SUITE, "../../shared/style.md": "Be brief.\n"}
    folder = write_files(tmp_path / "project" / "skills" / "calc", files)
    (tmp_path / "project" / ".git").mkdir()
    assert_hidden(path, "Be brief.\n", skills_in("with-skill", folder, tmp_path))


@pytest.mark.parametrize("folder", ["~/.agents/skills/calc", "$CLAUDE_PLUGIN_ROOT/skills/calc"])
def test_a_plugins_skills_are_known(tmp_path, folder):
    files = {".claude-plugin/plugin.json": {"name": "kit"}, "evals/evals.json": SUITE}
    plugin = write_files(tmp_path / "kit", files | {"skills/calc/SKILL.md": TEXT})
    assert_hidden(f"{folder}/SKILL.md", TEXT, skills_in("with-skill", plugin, tmp_path))


@pytest.mark.parametrize("mount", ["/mnt/kit", "/workspace/.guides"])
def test_a_suites_own_mount_is_known_in_both_arms(tmp_path, mount):
    suite = SUITE | {"defaults": {"skill_mount_dir": mount}}
    files = {"SKILL.md": TEXT, "rates.md": "Oslo 80\n", "evals/evals.json": suite}
    folder, path = write_files(tmp_path / "calc", files), f"{mount}/calc/rates.md"
    assert_hidden(path, "Oslo 80\n", skills_in("with-skill", folder, tmp_path))
    error = f"cat: {path}: No such file or directory\n"
    baseline = skills_in("baseline", folder, tmp_path)
    assert blind_command(f"cat {path}", error, "/workspace", baseline).text is None


def test_binary_and_huge_files_are_listed_without_their_text(tmp_path):
    files = {"SKILL.md": TEXT, "a.png": b"\0", "big.csv": "1\n" * 2**22, "evals/evals.json": SUITE}
    texts = skills_in("with-skill", write_files(tmp_path / "calc", files), tmp_path).texts
    assert [texts[f"/skills/calc/{name}"] for name in list(files)[:3]] == [TEXT, None, None]
