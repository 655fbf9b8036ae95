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
    "there.mjs": "",
    "reads.py": "import sys; open(sys.argv[1])",
    "lib.sh": "other() { :; }",
    "command.txt": "absent-tool",
    "model.pickle": "cabsent_module\nModel\n.",
}
HELPERS = {
    "helper.py": "import absent_module",
    "helper.sh": "fail() { exit 1; }",
    "typo.py": "print(",
    "typo.js": "function (",
    "want/a.txt": "a",
}
IN_SH = 'here=$(dirname "$0")\n'
IN_PY = "import os, pathlib, subprocess, sys; here = pathlib.Path(__file__).parent\n"
READ = "require('fs').readFileSync"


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
@pytest.mark.slow("starts several interpreters for each of many scripts")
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
        ("c.sh", 'export SHELLOPTS; [ "$(bash -c "echo a" 2>&1)" = a ]', True),
        ("c.sh", f'{IN_SH}[ -f "$here/gone" ] && . "$here/gone"; echo "$here/gone"; exit 1', False),
        ("c.sh", f'{IN_SH}source "$here/gone" 2>/dev/null || true; rm -f "$here/x"; false', False),
        ("c.sh", f'{IN_SH}cat "$here/gone" 2>/dev/null || cat "$here/want/a.txt"', True),
        ("c.sh", f'{IN_SH}cd "$here"; grep -q v1.2 want/a.txt', False),
        ("c.sh", '[ -z "$( (echo a >/dev/null) 2>&1)" ] && wait', True),
        ("c.py", f"{IN_PY}try: open(here / 'gone')\nexcept OSError: pass", True),
        ("c.py", "def f():\n    for a in []: b = a\n    return b\nf()", False),
        ("c.py", "import ast; ast.parse(open('broken.py').read())", False),
        ("c.js", f"JSON.parse({READ}('broken.py'))", False),
        ("c.sh", "python3 broken.py", False),
        ("c.py", f"{IN_WORKSPACE}import broken", False),
        ("c.py", f"{IN_WORKSPACE}from there import slugify", False),
        ("c.py", "open('absent.md')", False),
        ("c.py", "import subprocess; subprocess.run(['ls'], cwd='absent')", False),
        ("c.js", f"{SPAWN}('ls', [], {{cwd: 'absent'}})", False),
    ],
)
@pytest.mark.slow("starts several interpreters for each of many scripts")
def test_otherwise_the_exit_code_decides_with_no_warning(decide, name, text, passed):
    decision = decide(name, text)
    assert (decision.passed, decision.warning) == (passed, None), decision


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.py", f"{IN_PY}open(here / 'gone.txt')"),
        ("c.py", f"{IN_PY}(here / 'gone.txt').read_text()"),
        ("c.py", f"{IN_PY}open(here / (sys.argv[1] + '.txt'))"),
        ("c.py", f"{IN_PY}os.chdir(here); open('gone.txt')"),
        ("c.py", f"{IN_PY}subprocess.run([here / 'gone.txt'])"),
        ("c.py", f"{IN_PY}subprocess.run(['python3', here / 'gone.py'], check=True)"),
        ("c.js", f"{READ}(__dirname + '/gone.txt')"),
        ("c.js", "require(require('path').join(__dirname, 'gone.json'))"),
        ("c.mjs", "import './gone.mjs'"),
        (
            "c.mjs",
            "import fs from 'fs/promises'; await fs.readFile(new URL('gone', import.meta.url))",
        ),
        ("c.sh", f'set -e; {IN_SH}source "$here/gone.sh"; need out'),
        ("c.sh", f'{IN_SH}source "$here/gone.sh"\nneed out\nexit 0'),
        ("c.sh", f'{SH}{IN_SH}. "$here/gone.sh"'),
        ("c.sh", f'{IN_SH}cd "$here"; . ./gone.sh || exit 1'),
        ("c.sh", f'set -eu; {IN_SH}diff "$here/gone.txt" out.txt 2>/dev/null || exit 1'),
        ("c.sh", f'{IN_SH}! grep -qf "$here/gone.txt" there.py'),
        ("c.sh", f'{IN_SH}[ "$(cat "$here/gone.txt")" = a ]'),
        ("c.sh", f'{IN_SH}cat "$here/gone.txt" | cmp - there.py'),
        ("c.sh", f'{IN_SH}trap "rm -f x" EXIT; cmp "$here/gone.txt" there.py'),
        ("c.sh", f'{IN_SH}exec "$here/gone.sh"'),
        ("c.sh", f'{IN_SH}bash "$here/gone.sh"'),
        ("c.sh", f'{IN_SH}python3 "$here/gone.py"'),
        ("c.sh", f'{IN_SH}python3 reads.py "$here/gone.txt"'),
    ],
)
@pytest.mark.slow("starts several interpreters for each of many scripts")
def test_a_file_that_the_suite_lacks_gives_no_grade(decide, name, text):
    decision = decide(name, text, ["gone"] if "argv" in text else [])
    assert decision.passed is None, decision
    assert f"the script {name} needs gone" in decision.evidence
    assert "`files`" in decision.evidence


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.py", f"{IN_PY}open(here / 'want' / open('command.txt').read())"),
        ("c.py", f"{IN_PY}open(here / open('command.txt').read() / 'a.txt')"),
        ("c.py", f"{IN_PY}subprocess.run(['bash', 'lib.sh', here / 'got']); open(here / 'got')"),
        ("c.js", f"{READ}(__dirname + '/want/' + {READ}('command.txt'))"),
        ("c.js", f"p = __dirname + '/got'; {SPAWN}('bash', ['lib.sh', p]); {READ}(p)"),
        ("c.sh", f'{IN_SH}cat "$here/want/$(cat command.txt)"'),
        ("c.sh", f'{IN_SH}cp out.txt "$here/got"; cmp "$here/got" "$here/want/a.txt"'),
        ("c.sh", f'{IN_SH}bash lib.sh "$here/got"; cat "$here/got"'),
    ],
)
def test_a_file_that_the_agent_chose_or_had_to_make_is_not_excused(decide, name, text):
    decision = decide(name, text)
    assert decision.passed is False, decision
    assert "is not among its files" in decision.warning


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("c.py", "import os\nsys.exit(0)", "c.py, line 2: NameError"),
        ("c.py", "def f():\n    return jsno\ndef g(jsno): pass\nf()", "c.py, line 2: NameError"),
        ("c.py", "import typo", "typo.py, line 1: SyntaxError"),
        ("c.js", "\nfs.readFileSync('a')", "c.js, line 2: ReferenceError"),
        ("c.mjs", "function f() { require('fs') }; f()", "c.mjs, line 1: ReferenceError"),
        ("c.js", "require('./typo.js')", "typo.js, line 1: SyntaxError"),
    ],
)
def test_a_bug_in_the_suites_code_gives_no_grade(decide, name, text, cause):
    decision = decide(name, text)
    assert (decision.passed, f"has a bug: {cause}" in decision.evidence) == (None, True), decision


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.py", "for line in open('there.py'): ok = True\nassert ok"),
        ("c.py", "def f():\n    global ok; ok = 1\nassert ok"),
        ("c.py", f"{IN_WORKSPACE}from there import *; slugify()"),
        ("c.py", f"{IN_WORKSPACE}import there; slugify()"),
        ("c.py", "exec(open('there.py').read()); slugify()"),
        ("c.js", "if (process.argv[5]) ok = true; ok"),
        ("c.js", f"eval({READ}('there.py', 'utf8')); slugify()"),
        ("c.mjs", "await import(process.cwd() + '/there.mjs'); slugify()"),
    ],
)
def test_a_name_that_other_work_might_have_defined_is_not_excused(decide, name, text):
    decision = decide(name, text)
    assert decision.passed is False, decision
    assert "if the error is a bug" in decision.warning


@pytest.mark.parametrize(
    "text",
    [
        "absent-tool -q $1 lib.sh 2>/dev/null || grep -q $1 lib.sh",
        f"{SH}set -eu\nabsent-tool -q $1 lib.sh >/dev/null 2>&1 \\\n  || grep -q $1 lib.sh",
        "has() {\n  absent-tool $1 lib.sh ||\n    absent-too $1 lib.sh || grep $1 lib.sh\n}\nhas $1",
        'n="$(absent-tool -c "$1" lib.sh || grep -c "$1" lib.sh)"; [ $n = 1 ]',
        "LC_ALL=C absent-tool $1 lib.sh || LC_ALL=C grep $1 lib.sh",
        "cat lib.sh | absent-tool -q $1 || cat lib.sh | grep -q $1",
        "if absent-tool $1 lib.sh || grep $1 lib.sh; then exit 0; fi; exit 1",
    ],
)
def test_a_script_with_a_fallback_for_a_missing_command_still_grades(decide, text):
    assert [decide("c.sh", text, [word]).passed for word in ("other", "none")] == [True, False]


@pytest.mark.parametrize(
    "text",
    [
        "absent-tool lib.sh || { cat lib.sh; exit 1; }",
        "absent-tool lib.sh || echo 'lib.sh is wrong'",
        "absent-tool lib.sh || touch failed",
        "absent-tool lib.sh || true",
        "absent-tool lib.sh | grep lib.sh || exit 1",
        "absent-tool 'a || grep' lib.sh; grep a lib.sh",
        "! absent-tool lib.sh || grep a lib.sh",
        'fail() { exit 1; }; absent-tool lib.sh || fail "$(cat lib.sh)"',
        "absent-tool other lib.sh || grep other lib.sh\n! absent-tool x",
        "absent-tool other lib.sh || grep other lib.sh\nset +x; ! absent-tool x",
    ],
)
def test_a_handler_that_only_reports_the_failure_is_no_fallback(decide, text):
    decision = decide("c.sh", text)
    assert (decision.passed, "`command -v`" in decision.evidence) == (None, True), decision
    assert "`files`" not in decision.evidence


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
        (bash("absent-tool -q 74 || grep -q 74"), "7421", True),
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
@pytest.mark.slow("starts several interpreters for each of many scripts")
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
