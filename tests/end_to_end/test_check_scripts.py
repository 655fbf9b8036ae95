"""Check scripts are tried before any agent runs, and their exit codes decide the grades."""

from tests.support.tools import run_then_tell

CODEX = ["--agent", "codex", "--no-baseline"]
AFTER_WORK = "test -e out.md || exit 1\n"


def skill_with(make_skill, scripts, **more):
    checks = [{"type": "script", "path": f"evals/{name}"} for name in scripts]
    case = {"id": "write", "question": "Write out.md and solution.py.", "checks": checks, **more}
    return make_skill([case], {f"evals/{name}": text for name, text in scripts.items()})


def test_a_broken_script_stops_the_run_before_any_agent(
    evaluate, make_skill, model, sandbox_name, tmp_path
):
    causes = {
        "import.py": ("import no_such_module", "needs no_such_module"),
        "spawn.py": ("import subprocess; subprocess.run(['no-such-tool'])", "needs no-such-tool"),
        "syntax.py": ("print(", "does not compile"),
        "hidden.sh": ("no-such-tool out.md 2>/dev/null || exit 1", "needs no-such-tool"),
        "negated.sh": ("#!/bin/sh\n! no-such-tool out.md", "needs no-such-tool"),
        "data.py": ("open(__file__[:-7] + 'want.json')", "needs evals/want.json"),
        "source.sh": ('source "$(dirname "$0")/lib.sh"', "needs evals/lib.sh"),
        "name.py": ("sys.exit(0)", "has a bug"),
        "path.sh": ("#!/no/such/shell\n", "cannot be started"),
        "env.sh": ("#!/usr/bin/env no-such-shell\n", "cannot be started"),
    }
    skill = skill_with(make_skill, {name: text for name, (text, _) in causes.items()})
    server = model([{"say": "Done."}])
    done = evaluate(skill, server, *CODEX, "--sandbox", sandbox_name)
    assert (done.code, server.requests) == (2, [])
    said = " ".join(done.err.split())
    for name, (_, cause) in causes.items():
        assert f"case write: the script evals/{name} {cause}" in said
    assert "evals/requirements.txt" in said
    assert not list(tmp_path.glob("jobs/**/manifest.json"))


def test_the_error_says_how_to_run_the_other_cases(evaluate, make_skill, model):
    checks = {name: {"type": "script", "path": "evals/c.py"} for name in ("a", "b", "unscored")}
    checks["unscored"]["weight"] = 0
    cases = [
        {"id": name, "question": f"Do {name}.", "ground_truth": "7", "checks": [check]}
        for name, check in checks.items()
    ]
    skill, server = make_skill(cases, {"evals/c.py": "sys.exit(0)"}), model([{"say": "7"}])
    said = " ".join(evaluate(skill, server, *CODEX).err.split())
    assert ("broken script: a, b." in said, "use: --case unscored" in said) == (True, True), said
    done = evaluate(skill, server, *CODEX, "--case", "unscored")
    assert (done.code, [trial["reward"] for trial in done.trials()]) == (0, [1])


def test_the_exit_code_decides_and_a_doubtful_script_only_warns(
    evaluate, make_skill, model, sandbox_name
):
    expected = {
        "words.sh": ("echo 'FAIL: the hook is not installed'; exit 1", False, None),
        "crlf.sh": ("#!/bin/bash\r\nset -e\r\ntest -f out.md\r\n", True, None),
        "bom.py": ("\ufeff#!/usr/bin/env python3\r\nopen('out.md')\r\n", True, None),
        "absent.sh": ("./run.sh", False, None),
        "guard.sh": ("test -e from-set-up", True, "passes before any work is done"),
        "theirs.py": (
            "import sys; sys.path.insert(0, '.'); import solution",
            False,
            "did not find solution",
        ),
        "module.sh": ("python3 -m no_such_module", False, "did not find no_such_module"),
        "xargs.sh": ("echo a | xargs no-such-tool", False, "no-such-tool is missing"),
        "fallback.sh": ("no-such-tool out.md || ls out.md", True, "did not find no-such-tool"),
        "data.sh": ('cat <"$(dirname "$0")/want.txt"', False, "want.txt, which does not exist"),
        "unsure.sh": ("test -e out.md || exit 125", True, "exited with 125"),
        "late.sh": (f"{AFTER_WORK}! no-such-tool", None, None),
    }
    scripts = {name: text for name, (text, _, _) in expected.items()}
    skill = skill_with(make_skill, scripts, setup="touch from-set-up")
    done = evaluate(skill, model(run_then_tell("touch out.md")), *CODEX, "--sandbox", sandbox_name)
    [trial] = done.trials()
    assert [item["passed"] for item in trial["items"]] == [one[1] for one in expected.values()]
    assert (done.code, "late.sh needs no-such-tool" in trial["error"]) == (3, True)
    early = [d["message"] for d in done.json["diagnostics"] if "script" in d["code"]]
    for name, (_, _, warning) in expected.items():
        found = [message for message in early if f"evals/{name}" in message]
        assert [warning in message for message in found] == ([True] if warning else []), name


def test_only_a_skill_use_script_sees_the_skill_in_the_trajectory(evaluate, make_skill, model):
    path = "/logs/agent/trajectory.json"
    checks = [
        {"type": "command", "run": f"grep -q 7421 {path}"},
        {"type": "command", "run": f"grep -q launch {path}"},
        {"type": "command", "run": f"grep -q Grüße {path}"},
        {"type": "command", "run": f"grep -q 7421 {path}", "skill_use": True},
        {"type": "command", "run": f"grep -A1 skills_loaded {path} | grep -q launch"},
    ]
    rules = [{"when": {"skill": "launch", "turn": 0}, "load_skill": "launch"}, {"say": "Grüße."}]
    skill = make_skill([{"question": "Go.", "checks": checks}])
    [trial] = evaluate(skill, model(rules), *CODEX).trials()
    assert [item["passed"] for item in trial["items"]] == [False, False, True, True, True]


def test_work_that_needs_a_package_which_was_not_kept_has_no_grade(
    evaluate, make_skill, model, sandbox_name
):
    scripts = {f"{name}.sh": f"{AFTER_WORK}python3 {name}.py" for name in ("has", "lacks")}
    work = (
        'site=$(python3 -m site --user-site); mkdir -p "$site/tides"; touch out.md; '
        'touch "$site/tides/__init__.py"; echo import tides > has.py; echo import waves > lacks.py'
    )
    server = model(run_then_tell(work))
    done = evaluate(skill_with(make_skill, scripts), server, *CODEX, "--sandbox", sandbox_name)
    [trial] = done.trials()
    assert [item["passed"] for item in trial["items"]] == [None, False]
    assert "tides, which was installed outside the workspace" in trial["error"]
