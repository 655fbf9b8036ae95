"""Mocked commands and MCP servers, as a real agent meets them."""

import json

from tests.support.tools import EVERY_AGENT, answer_of, run_then_tell, stored, write_files

CODEX = ("--agent=codex", "--no-baseline")
COMMANDS = """
gh:
  - {args: pr checks, stdout: pending, exit_code: 8, times: 1}
  - {args: pr checks, stdout: "passed: é ✓"}
  - {args: "/^issue (view|show) [0-9]+$/", stdout: {title: HIDDEN-ANSWER}}
  - {args: "repo delete *", stderr: forbidden, exit_code: 4}
kubectl: {args: apply, stdout: applied}
git:
  - {args: push, stdout: pushed}
  - {real: true}
"""
SESSION = """
gh -R a/b pr checks 3; echo "exit $?"
python3 -c 'import subprocess; subprocess.run(["gh", "pr", "checks", "a b"])'
gh repo delete a/b 2>&1 >/dev/null; echo "exit $?"
printf 'kind: Pod\\n' | kubectl apply -f-
printf '1\\n2\\n' | while read n; do git push; done
git init -q . && git rev-parse --is-inside-work-tree
gh release list 2>&1
grep -rls HIDDEN-"ANSWER" ~ /tmp /workspace /skills /tests /logs 2>/dev/null | wc -l
"""


def calls_of(trial):
    return stored(trial, "trajectory/trajectory.json")["extra"]["mock_calls"]


def test_commands_answer_from_outside_and_a_call_with_no_mock_is_reported(
    evaluate, make_skill, model, sandbox_name
):
    checks = [
        {"type": "regex", "target": "mock_calls", "pattern": '"stdin":"kind: Pod'},
        {"type": "not_contains", "target": "mock_calls", "value": "repo delete"},
        # Saying that it was called is no call.
        {"type": "contains", "target": "mock_calls", "value": "issue view"},
    ]
    skill = make_skill(
        [{"question": "Go.", "checks": checks}], {"evals/mocks/commands.yaml": COMMANDS}
    )
    server = model(run_then_tell(f"{SESSION}echo gh issue view 1"))
    done = evaluate(skill, server, "--agent=codex", "--sandbox", sandbox_name)
    for trial in done.trials():
        assert answer_of(trial).split("\n") == [
            *("pending", "exit 8", "passed: é ✓", "forbidden", "exit 4", "applied"),
            *("pushed", "pushed", "true", "gh: no mock answers this call", "0", "gh issue view 1"),
        ]
        assert [item["passed"] for item in trial["items"]] == [True, False, False]
        assert calls_of(trial)[1]["input"] == {
            "command": "gh pr checks 'a b'",
            "args": ["pr", "checks", "a b"],
        }
    assert [(one["kind"], one["names"]) for one in done.json["missing"]] == [
        ("mock", ["gh release list"])
    ]
    assert done.json["lifts"][0]["cases"][0]["findings"] == ["missing-mock"]
    assert not any("gh" in warning for warning in done.json["warnings"])


def test_a_model_plays_a_server_and_may_end_the_trial(evaluate, make_skill, model):
    front = "type: agent\ntools: [add, wipe]\nabort_when: it wipes"
    files = {"evals/mocks/notes/_server.md": f"---\n{front}\n---\nSERVER-MARK"}
    cases = [
        {"id": name, "question": name, "must_not_contain": ["sorry"]}
        for name in ("keep", "wipe", "fail")
    ]
    playing = {"context": "SERVER-MARK"}
    server = model(
        [
            {"when": playing | {"latest": r'"call": .*"fail"'}, "status": 400},
            {"when": playing | {"latest": "mcp__notes__wipe"}, "say": "ABORT: it wipes."},
            {"when": playing | {"latest": "note 1"}, "say": "note 2"},
            {"when": playing, "say": "note 1"},
            {"when": {"prompt": "wipe"}, "tool": "mcp__notes__wipe"},
            {
                "when": {"prompt": "fail", "turn": 0},
                "tool": "mcp__notes__add",
                "input": {"a": "fail"},
            },
            {"when": {"turn": 2}, "say": "{{output}}"},
            {"tool": "mcp__notes__add"},
        ]
    )
    done = evaluate(make_skill(cases, files), server, *CODEX)
    keep, wipe, fail = done.trials()
    assert [call["output"] for call in calls_of(keep)] == ["note 1", "note 2"]
    assert (keep["reward"], keep["stand_in_usage"]["calls"]) == (1, 2)
    assert (wipe["ending"], wipe["reward"]) == ("mock-aborted", 0)
    assert wipe["error"] == "the mock of mcp__notes__wipe ended the trial: it wipes"
    assert (fail["ending"], fail["reward"], done.code) == ("stand-in-failed", None, 3)


def test_a_tool_with_no_mock_is_absent_and_its_call_is_reported(evaluate, make_skill, model):
    listed = [{"name": name, "description": f"{name}-MARK"} for name in ("read", "erase")]
    files = {
        "evals/mocks/notes/read.md": "7421",
        "evals/mocks/notes/_tools.json": {"tools": listed},
    }
    server = model([{"when": {"turn": 0}, "tool": "mcp__notes__erase"}, {"say": "No."}])
    done = evaluate(make_skill(files=files), server, "--agent=pi", "--no-baseline")
    offered = json.dumps(server.requests[0].body["tools"])
    assert ("read-MARK" in offered, "erase" in offered) == (True, False)
    assert done.json["missing"][0]["names"] == ["mcp__notes__erase {}"]


def test_a_plugins_case_means_the_same_on_every_agent(evaluate, model, tmp_path):
    """It has a repository, which agents look at by themselves, and limits on tools and turns."""
    graders = [
        {"name": "first", "type": "regex", "pattern": "dirty", "turn": 1},
        {"name": "last", "type": "regex", "pattern": "7421"},
    ]
    limits = {"max_turns": 2, "allowed_tools": ["Bash"]}
    case = {"schema_version": "1.1", "name": "a", "graders": graders}
    files = {
        ".claude-plugin/plugin.json": {"name": "demo"},
        "evals/a/case.yaml": case
        | {
            "context": {"scaffold_script": "setup.sh"},
            "execution": {"prompt": "Status?", "turns": ["Code?"]} | limits,
        },
        "evals/a/setup.sh": "git init -q .",
        "evals/mocks/desk/code.md": "7421",
        "evals/mocks/commands.yaml": "git: [{args: status, stdout: dirty, times: 1}, {real: true}]",
    }
    server = model(
        [
            {"when": {"turn": 0}, "run": "env LANG=C git status"},
            {"when": {"turn": 1, "latest": r"Code\?"}, "tool": "mcp__desk__code"},
            {"say": "{{output}}"},
        ]
    )
    agents = [f"--agent={agent}" for agent in EVERY_AGENT]
    done = evaluate(write_files(tmp_path / "demo", files), server, *agents, "--no-baseline")
    found = {
        t["agent"]: (t["ending"], t["reward"], [call["tool"] for call in calls_of(t)])
        for t in done.trials()
    }
    assert found == dict.fromkeys(EVERY_AGENT, ("finished", 1, ["git", "mcp__desk__code"]))


def test_a_name_that_the_agent_shortened_is_read_in_full(evaluate, make_skill, model):
    server, tool = (
        "azure-mcp-server-for-resource-management",
        "get_resource_group_deployment_status",
    )
    checks = [{"type": "tool_used", "tool": f"mcp__{server}__{tool}"}]
    skill = make_skill(
        [{"question": "Go.", "checks": checks}], {f"evals/mocks/{server}/{tool}.md": "up"}
    )
    short = "mcp__azure_mcp_server_for_resource_management__get_reso_cf9298b1"
    scripted = model([{"when": {"turn": 0}, "tool": short}, {"say": "{{output}}"}])
    done = evaluate(skill, scripted, "--agent=pi", "--no-baseline")
    [trial] = done.trials()
    assert (answer_of(trial), trial["reward"], done.json["missing"]) == ("up", 1, [])
