"""A skill in a real repository: its links, its fixtures, and calling it by name."""

import json
import subprocess

import pytest

from tests.conftest import SKILL_TEXT
from tests.support.machine import BASE_IMAGE
from tests.support.tools import BOTH_AGENTS, answer_of, run_then_tell, write_files

CASE = {"id": "a", "question": "What is the code?", "ground_truth": "7421"}
CODEX = ("--agent", "codex")


def git(folder, *arguments):
    identity = [
        "-c",
        "user.name=a",
        "-c",
        "user.email=a@a.invalid",
        "-c",
        "protocol.file.allow=always",
    ]
    subprocess.run(
        ["git", *identity, *map(str, arguments)], cwd=folder, check=True, capture_output=True
    )


def committed(folder, message="first"):
    git(folder, "init")
    git(folder, "add", "-A")
    git(folder, "commit", "-m", message)
    return folder


@pytest.fixture
def linking(tmp_path):
    text = "---\nname: launch\ndescription: Knows the code.\n---\nSee [it](../../lib/x.md), ../../CLAUDE.md, ${CLAUDE_PLUGIN_ROOT}/lib/x.md."
    files = {
        ".claude-plugin/marketplace.json": {},
        "lib/x.md": "7421",
        "CLAUDE.md": "STANDING ORDERS",
        "skills/launch/SKILL.md": text,
        "evals/evals.json": {"cases": [CASE]},
    }
    return committed(write_files(tmp_path / "repo", files))


def test_a_linked_file_is_found_by_every_way_to_it(evaluate, linking, model, sandbox_name):
    ways = "/skills/launch/../../lib ~/.*/skills/launch/../../lib ~/.{claude,agents}/lib $CLAUDE_PLUGIN_ROOT/lib"
    command = f"for f in {ways}; do cat $f/x.md && echo; done 2>/dev/null; grep -rl ground_truth /skills 2>/dev/null; true"
    server = model(run_then_tell(command))
    done = evaluate(linking, server, *BOTH_AGENTS, "--sandbox", sandbox_name)
    assert [answer_of(t).split() for t in done.trials(arm="with-skill")] == [["7421"] * 4] * 2
    assert [trial["reward"] for trial in done.trials(arm="baseline")] == [0, 0]
    assert "STANDING ORDERS" not in json.dumps([seen.body for seen in server.requests])


def test_an_earlier_version_has_its_own_linked_files(evaluate, linking, model):
    write_files(linking, {"lib/x.md": "1111"})
    server = model(run_then_tell("cat /skills/launch/../../lib/x.md"))
    done = evaluate(linking / "skills/launch", server, *CODEX, "--baseline-skill", "HEAD")
    assert {t["arm"]: answer_of(t) for t in done.trials()} == {
        "with-skill": "1111",
        "baseline": "7421",
    }
    assert done.json["warnings"] == []


@pytest.mark.parametrize("kind", ["clone", "submodule"])
def test_a_fixture_keeps_its_own_history(evaluate, make_skill, model, tmp_path, sandbox_name, kind):
    source = committed(write_files(tmp_path / "source", {"a.txt": "1"}), "7421")
    skill = committed(make_skill([CASE | {"files": [{"path": "evals/app", "dest": "."}]}]))
    git(skill, *{"clone": ["clone"], "submodule": ["submodule", "add"]}[kind], source, "evals/app")
    server = model(
        run_then_tell(
            "git status --short; echo 2 > a.txt; git commit -qam next; git log --format=%s"
        )
    )
    done = evaluate(skill, server, *CODEX, "--no-baseline", "--sandbox", sandbox_name)
    assert answer_of(done.trials()[0]).split() == ["next", "7421"]


def test_inputs_lie_wherever_the_prompt_says(evaluate, make_skill, model, sandbox_name):
    case = CASE | {
        "question": "Read /tmp/in/a.txt, ~/Downloads/b.txt, /data/c.txt and evals/files/d.txt.",
        "files": [f"evals/files/{name}.txt" for name in "abc"],
        "setup": ["printf 5 > e.txt", "bash evals/more.sh"],
    }
    files = {f"evals/files/{name}.txt": str(n) for n, name in enumerate("abcd", 1)}
    skill = make_skill([case], files | {"evals/more.sh": "printf 6 >> e.txt"})
    command = "cat /tmp/in/a.txt ~/Downloads/b.txt /data/c.txt evals/files/d.txt e.txt; echo; ls"
    done = evaluate(skill, model(run_then_tell(command)), *CODEX, "--sandbox", sandbox_name)
    assert [answer_of(t).split() for t in done.trials()] == [["123456", "e.txt", "evals"]] * 2


def test_commands_and_expressions_get_the_answer(evaluate, make_skill, model):
    checks = [
        {"type": "command", "expression": "'74' in output and re.search(r'\\d+', output)"},
        {"type": "command", "expression": "output.split()[9]"},
        {"type": "command", "path": "evals/judge.sh"},
        {"type": "command", "run": "grep -c 7421; exit 3", "exit_code": 3, "prints": "^1"},
        {"type": "command", "run": "echo no", "prints": "yes"},
        {
            "type": "file_content",
            "path": "*.md",
            "pattern": "teh",
            "match": "not_contains",
            "every": True,
        },
    ]
    cases = [
        {"prompt": "Go.", "checks": checks},
        {"prompt": "On.", "checks": [{"type": "command", "run": "test -e a.md && absent-tool"}]},
    ]
    skill = make_skill(cases, {"evals/judge.sh": '[ "$EVAL_FINAL_MESSAGE" = 7421 ]'})
    server = model(run_then_tell("echo teh > a.md; echo the > b.md; printf 7421"))
    done = evaluate(skill, server, *CODEX, "--no-baseline")
    graded, lost = done.trials()
    assert [item["passed"] for item in graded["items"]] == [True, False, True, True, False, False]
    assert (lost["reward"], "needs absent-tool" in lost["error"]) == (None, True)
    assert "absent-tool" in done.json["warnings"][0]


def test_a_dockerfile_under_environment_is_built(evaluate, bench, make_skill, model, engine):
    files = {
        "evals/environment/Dockerfile": f"FROM {BASE_IMAGE}\nCOPY a /opt/a\nWORKDIR /workspace/repo\n",
        "evals/environment/a": "74",
        "evals/files/b.txt": "21",
    }
    skill = make_skill([CASE | {"question": "Read /workspace/input/b.txt"}], files)
    server = model(run_then_tell("cat /opt/a /workspace/input/b.txt"))
    assert [trial["reward"] for trial in evaluate(skill, server, *CODEX).trials()] == [1, 1]
    assert bench("skills", "eval", skill, "--dry-run").code == 0
    dry = bench("skills", "eval", skill, "--dry-run", env={"DOCKER_HOST": "unix:///nowhere"})
    real = evaluate(skill, server, env={"DOCKER_HOST": "unix:///nowhere"})
    assert (dry.code, dry.err.partition("Error")[2]) == (2, real.err.partition("Error")[2])


FOR_THE_USER = {
    "SKILL.md": SKILL_TEXT.format(name="other-name").replace(
        "---\nThe", "disable-model-invocation: true\n---\nThe"
    ),
    "agents/openai.yaml": "policy:\n  allow_implicit_invocation: false\n",
}
READS_ITS_CONTEXT = [{"when": {"context": "code is 7421"}, "say": "7421"}, {"say": "Who knows."}]


def test_invoke_measures_a_skill_that_only_a_user_may_call(evaluate, bench, make_skill, model):
    cases = [
        CASE,
        CASE | {"id": "b", "question": "/launch What code?"},
        CASE | {"id": "c", "question": "/launch"},
    ]
    skill, server = make_skill(cases, FOR_THE_USER, skill_name="launch"), model(READS_ITS_CONTEXT)
    assert sum("--invoke" in w for w in bench("validate", skill, "--json").json["warnings"]) == 2
    plain = evaluate(skill, server, *BOTH_AGENTS, "--case", "a")
    assert (plain.code, [row["lift"] for row in plain.json["lifts"]]) == (0, [0, 0])
    server.requests.clear()

    done = evaluate(skill, server, *BOTH_AGENTS, "--invoke")
    assert (done.code, [row["lift"] for row in done.json["lifts"]]) == (0, [1, 1]), done.err
    assert [t["skill_used"] for t in done.trials(arm="with-skill", status="graded")] == [True] * 4
    assert {t["cached"] for t in done.trials(case="a", arm="baseline")} == {True}
    assert {t["status"] for t in done.trials(case="c")} == {"skipped"}
    unaided = [text for seen in server.requests if "7421" not in (text := json.dumps(seen.body))]
    assert ["/launch" in text for text in unaided] == [False, False]
    assert not [warning for warning in done.json["warnings"] if "--invoke" in warning]
    assert done.json["invoked"]
    for name in ("markdown", "html", "junit"):
        assert "With --invoke" in bench("report", "convert", "--format", name).out.replace("\\", "")
    again = bench("regrade", env=server.env)
    assert (again.code, "With --invoke" in again.out, again.out.count("+1.00") > 1) == (
        0,
        True,
        True,
    )


def test_invoke_calls_a_plugins_skill(evaluate, model, tmp_path):
    cases = [CASE | {"expected_skill": "launch"}, CASE | {"id": "b"}]
    files = {
        ".claude-plugin/plugin.json": {"name": "space"},
        "skills/launch/SKILL.md": SKILL_TEXT.format(name="launch"),
        "skills/land/SKILL.md": "---\nname: land\ndescription: Lands.\n---\n",
        "evals/evals.json": {"cases": cases},
    }
    done = evaluate(
        write_files(tmp_path / "p", files), model(READS_ITS_CONTEXT), *BOTH_AGENTS, "--invoke"
    )
    assert [row["lift"] for row in done.json["lifts"]] == [1, 1], done.err
    assert "needs one skill" in done.trials(case="b")[0]["error"]


def test_skills_that_share_a_suite_are_installed_together(evaluate, model, tmp_path):
    files = {f"{name}/SKILL.md": SKILL_TEXT.format(name=name) for name in ("one", "two")}
    root = write_files(tmp_path / "all", files | {"evals/evals.json": {"cases": [CASE]}})
    rules = [
        {"when": {"turn": 0, "skill": "two"}, "load_skill": "two"},
        {"when": {"turn": 1}, "say": "7421"},
        {"say": "No."},
    ]
    done = evaluate(root, model(rules), *BOTH_AGENTS)
    assert [row["lift"] for row in done.json["lifts"]] == [1, 1], done.err
    assert [trial["skill_used"] for trial in done.trials(arm="with-skill")] == [True, True]


@pytest.mark.parametrize(
    "files",
    [
        {".claude-plugin/plugin.json": {"name": "space"}},
        {
            "SKILL.md": SKILL_TEXT.format(name="launch").replace(
                "---\nThe", "context: fork\n---\nThe"
            )
        },
    ],
)
def test_invoke_calls_a_skill_with_a_manifest_or_a_fork(evaluate, make_skill, model, files):
    done = evaluate(make_skill(files=files), model(READS_ITS_CONTEXT), *BOTH_AGENTS, "--invoke")
    assert [row["lift"] for row in done.json["lifts"]] == [1, 1], done.err
    assert [trial["skill_used"] for trial in done.trials(arm="with-skill")] == [True, True]


def test_an_agent_with_no_such_command_is_asked_in_words(evaluate, make_skill, model):
    server = model([{"when": {"prompt": "Use the launch skill"}, "say": "7421"}, {"say": "No."}])
    done = evaluate(make_skill(), server, "--agent", "gemini", "--invoke")
    assert done.json["lifts"][0]["lift"] == 1


def test_wazas_program_runs_among_its_projects_files(evaluate, model, tmp_path, sandbox_name):
    line = "if [ -f evals/launch/check.sh ]; then exec bash evals/launch/check.sh; fi; exit 1"
    grader = {"type": "program", "config": {"command": "bash", "args": ["-c", line]}}
    task = {"id": "a", "inputs": {"prompt": "Write it", "files": [{"path": "seed.txt"}]}}
    files = {
        "skills/launch/SKILL.md": SKILL_TEXT.format(name="launch"),
        "evals/launch/eval.yaml": {"skill": "launch", "graders": [grader], "tasks": [task]},
        "evals/launch/fixtures/seed.txt": "seed\n",
        "evals/launch/check.sh": 'bash tools/same.sh "$(dirname "$0")/fixtures/seed.txt"',
        "tools/same.sh": 'cmp "$1" "$WAZA_WORKSPACE_DIR/out.txt"',
    }
    server = model(run_then_tell("ls /skills/launch && cp seed.txt out.txt"))
    repo = committed(write_files(tmp_path / "repo", files))
    done = evaluate(repo, server, *CODEX, "--sandbox", sandbox_name)
    assert {t["arm"]: t["reward"] for t in done.trials()} == {"with-skill": 1, "baseline": 0}
