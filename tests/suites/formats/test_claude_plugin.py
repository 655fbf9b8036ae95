import subprocess

import pytest

from harness.suites.load import load_suite
from harness.suites.model.suite import AgentSettings
from tests.conftest import SKILL_TEXT
from tests.support.tools import write_files


def markdown(front, body=""):
    return f"---\n{front}\n---\n{body}\n"


GRADED = {
    "evals/a/prompt.md": "What is the code?",
    "evals/a/graders/code.md": markdown("type: regex", "7421"),
}


@pytest.fixture
def plugin(tmp_path):
    usual = {
        ".claude-plugin/plugin.json": {"name": "demo"},
        "skills/launch/SKILL.md": SKILL_TEXT.format(name="launch"),
    }
    return lambda files: write_files(tmp_path / "demo", usual | files)


def test_both_files_are_read_and_prompt_md_wins(plugin):
    settings = "name: old\ntags: [t]\nruns: 2\nexecution:\n  prompt: Old\n  model: m\n  max_turns: 3\n  env: {EVAL_A: 1}\ngraders:\n  - {name: g, type: file_exists, path: a}"
    front = "name: new\nmax_turns: 5\ntimeout_seconds: 9\nallowed_tools: [Read]\nappend_system_prompt: Be brief"
    files = {
        "evals/x/y/case.yaml": settings,
        "evals/x/y/prompt.md": markdown(front, "New"),
        "evals/x/y/graders/h.md": markdown("type: llm\nweight: 2", "Is kind"),
    }
    root = plugin(files | {"evals/results/1/aggregate-result.json": {"cases": []}})
    suite = load_suite(root)
    (case,) = suite.cases
    assert (case.id, case.prompt, case.tags, case.runs, case.model, case.timeout_sec, case.env) == (
        "new",
        "New",
        ("t",),
        2,
        "m",
        9,
        {"EVAL_A": "1"},
    )
    assert case.agent == AgentSettings(5, ("Read",), "Be brief")
    assert [(c.type, c.text) for c in case.checks] == [("file_created", "g")]
    assert [(r.text, r.weight, r.votes, r.focus) for r in case.rubric] == [
        ("Is kind", 2, 3, "last_message")
    ]
    assert (suite.package.kind, set(suite.sources), suite.warnings) == (
        "plugin",
        {root / name for name in files},
        (),
    )
    assert sorted(suite.skill.files) == [".claude-plugin/plugin.json", "skills/launch/SKILL.md"]


@pytest.mark.parametrize(
    ("front", "with_only", "skill_use"),
    [
        ("type: tool_used\ntool: Skill", True, True),
        ("type: tool_used\ntool: Skill\narm: both", False, True),
        ("type: tool_used\ntool: Skill\narm: both\nmin: 0\nmax: 0", False, False),
        ("type: tool_used\ntool: Bash\narm: with-only", True, True),
        ("type: tool_used\ntool: Bash", False, False),
    ],
)
def test_graders_of_the_plugins_use_are_marked(plugin, front, with_only, skill_use):
    check = (
        load_suite(plugin(GRADED | {"evals/a/graders/z.md": markdown(front)})).cases[0].checks[1]
    )
    assert (check.with_only, check.skill_use, check.params["plugin"]) == (
        with_only,
        skill_use,
        "demo",
    )


def test_with_only_graders_are_scored_when_there_is_no_other(plugin):
    (check,) = (
        load_suite(
            plugin(GRADED | {"evals/a/graders/code.md": markdown("type: tool_used\ntool: Skill")})
        )
        .cases[0]
        .checks
    )
    assert (check.with_only, check.skill_use) == (False, True)


def test_a_baseline_grader_shows_the_judge_its_file_and_no_agent(plugin):
    files = {
        "evals/a/graders/b.md": markdown("type: baseline\nbaseline_file: old.jsonl", "Is brief"),
        "evals/a/old.jsonl": "OLD RUN",
        "evals/a/case.yaml": "context: {add_dirs: [.]}",
    }
    (case,) = load_suite(plugin(GRADED | files)).cases
    assert [(item.reference, item.focus) for item in case.rubric] == [("OLD RUN", "trace")]
    assert case.fixtures == {}


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"evals/a/case.yaml": "context: {history_file: h.jsonl}"}, "'h.jsonl' is missing"),
        ({"evals/a/case.yaml": "context: {scaffold_script: absent.sh}"}, "missing"),
        ({"evals/a/graders/z.md": markdown("type: regex\npattern: '(?<=a+)b'")}, "cannot be used"),
    ],
)
def test_what_cannot_be_run_is_skipped_with_the_reason(plugin, files, reason):
    assert reason in load_suite(plugin(GRADED | files)).cases[0].skip


def test_namesakes_in_two_groups_both_run(plugin):
    files = {
        name.replace("evals/", f"evals/{group}/"): f"{text} "
        + group * (name == "evals/a/prompt.md")
        for name, text in GRADED.items()
        for group in ("files", "web")
    }
    assert [case.id for case in load_suite(plugin(files)).cases] == ["files-a", "web-a"]


def test_a_folder_that_the_manifest_names_is_read_and_hidden(plugin):
    files = {name.replace("evals/", "qa/"): text for name, text in GRADED.items()}
    suite = load_suite(
        plugin(
            files
            | {".claude-plugin/plugin.json": {"name": "demo", "experimental": {"evals": "qa"}}}
        )
    )
    assert len(suite.cases) == 1
    assert not [name for name in suite.skill.files if name.startswith("qa/")]


def test_a_scaffold_finds_the_files_beside_it_but_no_answers(plugin, tmp_path):
    script = 'here=$(dirname "$0")\r\ncp -r "$here/seed" "$here/../shared/base.txt" .\r\nfind "$here/.." -type f > seen\r\n'
    files = {
        "evals/a/case.yaml": "context: {scaffold_script: s.sh}",
        "evals/a/s.sh": script,
        "evals/a/seed/x": "1",
        "evals/shared/base.txt": "2",
        "evals/a/solution.txt": "",
    }
    workspace = write_files(
        tmp_path / "workspace", {"setup": load_suite(plugin(GRADED | files)).cases[0].setup_script}
    )
    subprocess.run(["bash", "setup"], cwd=workspace, check=True)
    assert ((workspace / "seed/x").read_bytes(), (workspace / "base.txt").read_bytes()) == (
        b"1",
        b"2",
    )
    seen = (workspace / "seen").read_text(encoding="utf-8").split()
    assert sorted(name.rpartition("/")[2] for name in seen) == ["base.txt", "s.sh", "x"]
    assert not any((workspace / name).exists() for name in seen)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"evals/a/prompt.md": markdown("runs: 1")}, "no prompt"),
        ({"evals/a/prompt.md": markdown("runs: 1\ntags: [a", "Go")}, "prompt.md, line 4"),
        ({"evals/a/graders/z.md": markdown("type: llm")}, "z.md: `criteria` is required"),
        ({"evals/a/graders/z.md": markdown("type: tool_used")}, "z.md: `tool` is required"),
        ({"evals/a/case.yaml": "context: {add_dirs: [../../..]}"}, "outside the project"),
    ],
)
def test_a_broken_case_is_refused(plugin, refusal, files, cause):
    assert cause in refusal(plugin(GRADED | files))
