"""A script's exit code is its verdict, unless we observe that it could not grade."""

import json
import os
import shutil
import subprocess

import pytest

from harness.grading.bundle import verifier_archive
from harness.grading.verifier.checks.scripts import decide_script
from harness.utils.locations import PACKAGE
from tests.support.tools import write_files

SH = "#!/bin/sh\n"
IN_WORKSPACE = "import sys; sys.path.insert(0, '.')\n"
SPAWN = "require('child_process').execFileSync"
FIXTURES = {"given.py": "import absent_module", "given.sh": "absent-tool"}
WORK = {
    "there.py": "",
    "needy.py": "import absent_module",
    "needy.sh": "absent-tool",
    "needy.js": "require('absent-module')",
    "needy.mjs": "import 'absent-module'",
    "broken.py": "print(",
    "lib.sh": "other() { :; }",
    "command.txt": "absent-tool",
    "model.pickle": "cabsent_module\nModel\n.",
}
HELPERS = {"helper.py": "import absent_module", "helper.sh": "fail() { exit 1; }"}


@pytest.fixture
def decide(trial, tmp_path):
    def run(name, text, args=(), **more):
        if name.endswith("js") and not shutil.which("node"):
            pytest.skip("Node is not installed")
        write_files(tmp_path / "files", {name: text, **HELPERS})
        seen = trial(created=WORK, fixtures=FIXTURES)
        seen.workspace.installed = more.pop("installed", [])
        vars(seen).update(more)
        return decide_script(seen, {"params": {"path": name, "args": list(args)}}, 0, tmp_path)

    return run


@pytest.mark.parametrize("code", [0, 1])
@pytest.mark.parametrize(
    "said",
    [
        "FAIL: the hook is not installed",
        "FAIL: the hook is absent",
        "FAIL: lodash is not installed",
        "FAIL: README.md lacks 'pip install x'",
        "python-docx is required: pip install python-docx",
        '{"error": "python-docx not installed"}',
        "total: not found",
        "bash: line 1: jq: command not found",
        "ModuleNotFoundError: No module named 'openpyxl'",
        "curl: (6) Could not resolve host: example.invalid",
        "No grade: I would rather not",
        "syntax-error\tno",
    ],
)
def test_what_a_script_prints_never_changes_its_verdict(decide, said, code):
    decision = decide("c.sh", f'echo "$1"; echo "$1" >&2; exit {code}', [said])
    assert (decision.passed, decision.decided_by) == (code == 0, "script")
    assert said in decision.evidence


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("c.sh", "#!/no/such/shell\n", "lacks /no/such/shell"),
        ("c.sh", "#!/usr/bin/env no-such-shell\n", "lacks no-such-shell"),
        ("c.py", "#!/usr/bin/env -S no-such-uv run\n", "lacks no-such-uv"),
        ("c.sh", "test -e out || exit 1\nif true; fi", "does not compile"),
        ("c.sh", f"{SH}if true; fi", "does not compile"),
        ("c.py", "print(", "does not compile: line 1"),
        ("c.js", "function (", "does not compile"),
        ("c.mjs", "import {", "does not compile"),
        ("c.sh", "absent-tool out.md 2>/dev/null || exit 1", "needs absent-tool"),
        ("c.sh", "#!/bin/bash -eu\n! absent-tool out.md", "needs absent-tool"),
        ("c.sh", "if absent-tool 2>&-; then exit 1; fi", "needs absent-tool"),
        ("c.sh", 'cd /; test -z "$(absent-tool . x | sort)"', "needs absent-tool"),
        ("c.sh", 'source "$(dirname "$0")/helper.sh"; absent-tool || fail', "needs absent-tool"),
        ("c.sh", f"{SH}! absent-tool out.md", "needs absent-tool"),
        ("c", "absent-tool 2>/dev/null || exit 1", "needs absent-tool"),
        ("c.sh", '! python3 "$(dirname "$0")/helper.py" 2>/dev/null', "needs absent_module"),
        ("c.py", "import absent_module", "needs absent_module"),
        ("c.py", "import json.absent", "needs json.absent"),
        ("c.py", "import helper", "needs absent_module"),
        ("c.py", "import there", "needs there"),
        ("c.py", "try: import absent\nexcept ImportError: raise ImportError('x')", "needs absent"),
        ("c.py", "import subprocess; subprocess.run(['absent-tool'])", "needs absent-tool"),
        ("c.js", "require('absent-module')", "needs absent-module"),
        ("c.js", "require('./out.js')", "needs ./out.js"),
        ("c.mjs", "import 'absent-module'", "needs absent-module"),
        ("c.js", f"{SPAWN}('absent-tool')", "needs absent-tool"),
        ("c.mjs", "import {spawn} from 'child_process'; spawn('absent-tool')", "needs absent-tool"),
        ("c.sh", "echo no data; exit 125", "cannot grade: no data"),
        ("c.sh", f"{SH}exit 125", "cannot grade"),
        ("c.py", "raise SystemExit(125)", "cannot grade"),
        ("c.js", "process.exit(125)", "cannot grade"),
    ],
)
def test_a_script_that_cannot_grade_gives_no_grade(decide, name, text, cause):
    decision = decide(name, text)
    assert (decision.passed, decision.decided_by) == (None, None), decision
    assert f"the script {name} " in decision.evidence
    assert cause in decision.evidence


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.py", f"{IN_WORKSPACE}import solution"),
        ("c.py", f"{IN_WORKSPACE}import given"),
        ("c.py", "import pickle; pickle.load(open('model.pickle', 'rb'))"),
        ("c.py", "import subprocess; subprocess.run(['./tool'])"),
        ("c.py", "import subprocess; subprocess.run(['tool'], env={'PATH': 'bin'})"),
        ("c.py", "try: import docx_absent\nexcept ImportError: raise SystemExit('Install it')"),
        ("c.sh", "python3 -m absent_module"),
        ("c.sh", "python3 -c 'import solution'"),
        ("c.sh", "PATH=$PWD/bin:$PATH; tool"),
        ("c.sh", f"{SH}PATH=bin:$PATH; tool"),
        ("c.sh", "source ./lib.sh; slugify a"),
        ("c.sh", "[ -f venv/bin/activate ] && . venv/bin/activate; absent-tool"),
        ("c.sh", 'eval "$(cat command.txt)"'),
        ("c.sh", 'bash -c "$(cat command.txt)"'),
        ("c.sh", "bash given.sh"),
        ("c.sh", "sleep 0.02; mkdir -p ~/.local/lib/$$; tool"),
        ("c.sh", "set -e; command -v absent-tool >/dev/null || { echo required; exit 1; }"),
        ("c.sh", "echo a | xargs absent-tool"),
        ("c.sh", "./run.sh"),
        ("c.sh", "#!venv/bin/python\n"),
        ("c.js", "require(process.cwd() + '/solution.js')"),
        ("c.mjs", "await import(process.cwd() + '/solution.mjs')"),
        ("c.js", f"{SPAWN}('tool', [], {{env: {{PATH: 'bin'}}}})"),
    ],
)
def test_what_the_agent_could_have_supplied_is_not_excused(decide, name, text):
    decision = decide(name, text)
    assert decision.passed is False, decision
    assert "#!" in text or "evals/requirements.txt" in decision.warning


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.py", f"{IN_WORKSPACE}import needy"),
        ("c.sh", "python3 needy.py"),
        ("c.sh", "bash needy.sh"),
        ("c.sh", "cd /; source $OLDPWD/needy.sh"),
        ("c.js", "require(process.cwd() + '/needy.js')"),
        ("c.mjs", "await import(process.cwd() + '/needy.mjs')"),
    ],
)
def test_what_the_agents_own_code_lacks_is_its_failure(decide, name, text):
    decision = decide(name, text)
    assert decision.passed is False, decision
    assert "the agent's code did not find absent" in decision.warning
    assert decide(name, text, installed=["absent", "other"]).passed is False
    lost = decide(name, text, installed=["absent_module", "absent-module", "absent-tool"])
    assert (lost.passed, "was not kept" in lost.evidence) == (None, True)


@pytest.mark.parametrize(
    ("name", "text", "passed"),
    [
        ("c.py", "try: import absent_module\nexcept ImportError: pass", True),
        ("c.js", "try { require('absent-module') } catch {}", True),
        ("c.mjs", "await import('absent-module').catch(() => {})", True),
        ("c.sh", "if command -v absent-tool; then absent-tool; fi", True),
        ("c.sh", "! bash needy.sh", True),
        ("c.sh", "PYTHONPATH=${PYTHONPATH:-$PWD} python3 -P -c 'import there'", True),
        ("c.sh", f'{SH}[ "$(echo -n a; echo "\\tb")" = "$(printf "a\\tb")" ]', True),
        ("c.sh", f"{SH}set -o pipefail; [[ -e there.py ]]", True),
        ("c.sh", f"{SH}. ./absent.sh; exit 0", False),
        ("c.sh", "shopt -s extglob\nls @(out|put).md", False),
        ("c.sh", "cat <out.txt", False),
        ("c.sh", "python3 broken.py", False),
        ("c.py", f"{IN_WORKSPACE}import broken", False),
        ("c.py", f"{IN_WORKSPACE}from there import slugify", False),
        ("c.py", "open('absent.md')", False),
        ("c.py", "import subprocess; subprocess.run(['ls'], cwd='absent')", False),
        ("c.js", f"{SPAWN}('ls', [], {{cwd: 'absent'}})", False),
    ],
)
def test_otherwise_the_exit_code_decides_with_no_warning(decide, name, text, passed):
    decision = decide(name, text)
    assert (decision.passed, decision.warning) == (passed, None), decision


def test_a_pass_that_may_be_for_the_wrong_reason_has_a_warning(decide):
    decision = decide("c.sh", "! python3 -c 'import absent_module'")
    assert decision.passed
    assert "did not find absent_module" in decision.warning


def test_the_cases_own_bash_env_is_still_read(decide, tmp_path, monkeypatch):
    write_files(tmp_path, {"env.sh": "greet() { :; }"})
    monkeypatch.setenv("BASH_ENV", str(tmp_path / "env.sh"))
    assert decide("c.sh", "greet").passed
    assert decide("c.sh", "greet; ! absent-tool").passed is None


def bash(line, **more):
    return {"command": ["bash", "-c", line], **more}


@pytest.mark.parametrize(
    ("settings", "answer", "passed"),
    [
        (bash("grep -q 74"), "7421", True),
        (bash("echo 'No grade: x'; exit 1"), "a", False),
        (bash("exit 3", exit_code=3), "a", True),
        (bash("exit 125"), "a", None),
        (bash("exit 125", exit_code=3), "a", None),
        (bash("exit 125", exit_code=125), "a", True),
        (bash("exit 1", exit_code=125), "a", False),
        (bash("absent-tool"), "a", None),
        (bash("! absent-tool"), "a", None),
        (bash("absent-tool", exit_code=127), "a", True),
        (bash("./run.sh"), "a", False),
        (bash("bash needy.sh"), "a", False),
        (bash('bash -c "$(cat command.txt)"'), "a", False),
        (bash("if true; fi", exit_code=2), "a", None),
        ({"command": ["no-such-shell", "c.sh"]}, "a", None),
        (bash("true", reads_variables=True), "long", None),
        (bash("true", reads_variables=True), None, False),
        ({"expression": " '74' in output"}, "7421", True),
        ({"expression": "output.split()[9]"}, "a", False),
        ({"expression": "output ==="}, "a", None),
    ],
)
def test_a_command_check_follows_the_same_rules(decide, tmp_path, settings, answer, passed):
    said = "x" * 200_000 if answer == "long" else answer or ""
    logs = {"trajectory.json": {"extra": {"final_answer": said}}}
    write_files(tmp_path / "logs", logs | ({} if answer else {"cut-short": ""}))
    runner = (PACKAGE / "suites/inside/run_check.py").read_text("utf-8")
    runner = runner.replace("/logs/agent", str(tmp_path / "logs"))
    args = [json.dumps({"reads_variables": False} | settings)]
    decision = decide("run_check.py", runner, args, cut_short=answer is None)
    assert decision.passed is passed, decision


def test_a_generated_task_has_the_hooks_when_it_grades_alone(tmp_path, oldest_python):
    check = {"type": "script", "text": "", "weight": 1, "skill_use": False}
    files = {
        "case.json": {"prompt": "", "checks": [check | {"params": {"path": "c.py"}}], "rubric": []},
        "files/c.py": f"#!{oldest_python}\nimport absent_module",
        "verifier.pyz": verifier_archive(schemas=False),
        "agent/trajectory.json": {"steps": []},
        "work/out": "",
    }
    write_files(tmp_path, files)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python3").symlink_to(oldest_python)
    env = os.environ | {
        "PYTHONPATH": f"{tmp_path}/verifier.pyz",
        "PATH": f"{tmp_path}/bin:/usr/bin:/bin",
    }
    command = [oldest_python, "-m", "verifier.main", tmp_path, tmp_path, tmp_path / "work"]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert "the script c.py needs absent_module" in done.stderr
