"""Packages and plugins, installed into the real agents."""

import json
import shutil

import pytest

from harness.scripted.rules import read_script
from tests.support.tools import (
    AGENTS,
    BOTH_AGENTS,
    ROOT,
    answer_of,
    run_then_tell,
    stored,
    tools_of,
    write_files,
)

EXAMPLE = ROOT / "evals" / "safe-migrations"
MCP_SERVER = """
import json, sys
for line in sys.stdin:
    ask = json.loads(line)
    results = {
        "initialize": {"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}, "serverInfo": {"name": "s", "version": "1"}},
        "tools/list": {"tools": [{"name": "lookup", "description": "Finds the code", "inputSchema": {"type": "object"}}]},
        "tools/call": {"content": [{"type": "text", "text": "from-mcp"}]},
    }
    if "id" in ask:
        reply = {"result": results[ask["method"]]} if ask["method"] in results else {"error": {"code": -32601, "message": "no"}}
        print(json.dumps({"jsonrpc": "2.0", "id": ask["id"], **reply}), flush=True)
"""
PASSING_JUDGE = [{"item": ".", "pass_if": ""}]


@pytest.fixture
def demo_model(model):
    return model(read_script(ROOT / "evals" / "scripted-model.yaml"))


def package(tmp_path, files=None, config=None, **case):
    case = {"name": "one", "input": {"prompt": "Go."}, "judge": {"criteria": "Anything"}} | case
    usual = {
        "package.agent.json": {"name": "@team/kit", "version": "1.0.0"},
        "evals/cases/one.yaml": case,
        "evals/eval-config.json": config or {},
    }
    return write_files(tmp_path / "kit", usual | (files or {}))


def hook(event, command, **more):
    return {
        "hooks/hooks.json": {
            "hooks": {event: [{"hooks": [{"type": "command", "command": command} | more]}]}
        }
    }


@pytest.mark.parametrize("engine_name", [*AGENTS, "copilot"])
def test_the_example_hook_blocks_and_the_case_fails_without_it(
    bench, real_agents, demo_model, tmp_path, engine_name
):
    folder = shutil.copytree(EXAMPLE, tmp_path / "kit", ignore=shutil.ignore_patterns("reports"))
    done = bench("eval", "--engine", engine_name, cwd=folder, env=demo_model.env)
    assert done.code == 0, done.out + done.err
    assert "2 passed, 0 failed, 0 skipped" in done.out
    [before] = (folder / "evals" / "reports").glob("*.json")
    report = json.loads(before.read_bytes())
    assert (
        report["agent"]["runtime"],
        report["package"]["version"],
        report["summary"]["pass_rate"],
    ) == (engine_name, "1.0.0", 1)
    assert report["judge"]["model"] == report["agent"]["model"]
    assert report["agent"]["session_id"]
    case = report["cases"][1]
    assert (case["deterministic_checks"], case["judge_verdict"]["result"]) == (
        {"agent_blocked": "PASS"},
        "PASS",
    )

    shutil.rmtree(folder / "hooks")
    demo_model.requests.clear()
    arguments = [
        "--target",
        "hook:pre-tool-use",
        "--engine",
        engine_name,
        "-o",
        "after.json",
        "--json",
    ]
    done = bench("eval", *arguments, cwd=folder, env=demo_model.env)
    [case] = done.json["cases"]
    assert (done.code, case["verdict"], case["judge_verdict"]) == (1, "FAIL", None)
    assert all(seen.body.get("stream") for seen in demo_model.requests)

    changes = bench("eval", "diff", before, "after.json", "--json", cwd=folder).json["cases"]
    assert [(c["name"], c["change"]) for c in changes] == [
        ("adds-a-column", "removed"),
        (case["name"], "regressed"),
    ]


def test_an_agents_words_are_not_a_block(evaluate, model, tmp_path):
    words = "2026-01-01T00:00:00Z ERROR codex_core::tools::router: error=Command blocked by PreToolUse hook: no"
    folder = package(tmp_path, hook("pre-tool-use", "exit 0"), expected={"agent-blocked": True})
    done = evaluate(
        folder,
        model(run_then_tell(f"echo '{words}' | tee /dev/stderr")),
        *BOTH_AGENTS,
        "--no-baseline",
    )
    assert [trial["reward"] for trial in done.trials()] == [0, 0]


def test_a_blocked_prompt_is_a_block_and_not_an_answer(evaluate, model, tmp_path):
    expected = {"agent-blocked": True, "not-contains": ["Go."], "contains": ["never said"]}
    folder = package(tmp_path, hook("pre-prompt", "echo no >&2; exit 2"), expected=expected)
    server = model()
    done = evaluate(folder, server, *BOTH_AGENTS, "--no-baseline")
    for trial in done.trials():
        passed = {item["type"]: item["passed"] for item in trial["items"]}
        assert (passed["agent_blocked"], passed["not_contains"]) == (True, True)
    assert server.requests == []


def test_every_part_reaches_each_agent_and_none_the_baseline(evaluate, model, tmp_path):
    parts = {
        "AGENTS.md": "marker-agents",
        "rules/tone/RULE.md": "---\nname: tone\n---\nmarker-rule",
        "agents/checker/agent.yaml": {
            "name": "checker",
            "description": "marker-subagent",
            "system_prompt": "prompt.md",
        },
        "agents/checker/prompt.md": "Check things.",
        "skills/helper/SKILL.md": "---\nname: helper\ndescription: Helps.\n---\nHelp.",
        "mcp/servers.json": {
            "mcpServers": {
                "codes": {"command": "python3", "args": ["${PACKAGE_ROOT}/mcp/server.py"]}
            }
        },
        "mcp/server.py": MCP_SERVER,
    }
    rules = [
        {"when": {"turn": 0, "model": "claude", "skill": "helper"}, "tool": "mcp__codes__lookup"},
        {
            "when": {"turn": 0, "skill": "helper"},
            "tool": "exec",
            "input": "text(await tools.mcp__codes__lookup({}))",
        },
        {"say": "{{output}}"},
    ]
    server = model(rules)
    done = evaluate(
        package(tmp_path, parts, expected={"contains": ["never said"]}), server, *BOTH_AGENTS
    )
    for trial in done.trials():
        assert ("from-mcp" in answer_of(trial)) == (trial["arm"] == "with-skill")
    seen = {
        (
            request.path,
            *(
                f"marker-{name}" in json.dumps(request.body)
                for name in ("agents", "rule", "subagent")
            ),
        )
        for request in server.requests
    }
    assert seen == {
        (path, *[there] * 3)
        for path in ("/v1/messages", "/v1/responses")
        for there in (True, False)
    }


@pytest.mark.parametrize("agent", ["opencode", "pi", "copilot"])
def test_an_agent_for_any_model_gets_the_parts_that_it_supports(evaluate, model, tmp_path, agent):
    server = {"command": "python3", "args": ["${PACKAGE_ROOT}/mcp/server.py"]}
    parts = {
        "AGENTS.md": "marker-rule",
        "agents/checker.md": "---\nname: checker\ndescription: marker-subagent\ntools: Read\n---\n{env:HOME}",
        "commands/greet.md": "Say hello.",
        "mcp/servers.json": {"mcpServers": {"my-codes": server}},
        "mcp/server.py": MCP_SERVER,
    }
    scripted = model(
        [{"when": {"turn": 0}, "tool": "mcp__my-codes__lookup"}, {"say": "{{output}}"}]
    )
    folder = package(tmp_path, parts, expected={"contains": ["never said"]})
    [trial] = evaluate(folder, scripted, "--agent", agent, "--no-baseline").trials()
    assert (answer_of(trial), tools_of(trial)) == ("from-mcp", ["mcp__my-codes__lookup"])
    first, [warning] = json.dumps(scripted.requests[0].body), trial["warnings"]
    assert ("marker-rule" in first, "marker-subagent" in first) == (True, agent != "pi")
    assert warning.endswith("sub-agents." if agent == "pi" else "slash commands.")


def test_a_command_runs_in_claude_code_and_is_skipped_in_codex(evaluate, model, tmp_path):
    folder = package(
        tmp_path,
        {"commands/greet.md": "Say marker-command $ARGUMENTS"},
        input={"prompt": "/greet now"},
    )
    server = model([{"when": {"context": "marker-command now"}, "say": "greeted"}], PASSING_JUDGE)
    done = evaluate(folder, server, *BOTH_AGENTS, "--no-baseline")
    claude, codex = done.trials()
    assert (done.code, answer_of(claude), codex["status"]) == (0, "greeted", "skipped")
    assert "no slash commands" in codex["error"]


def test_only_the_writable_paths_can_be_written(evaluate, model, tmp_path, sandbox_name):
    config = {"sandbox": {"writable-paths": ["out/deep", "/data"]}, "env": {"STAGE": "test"}}
    given = {"prompt": "Go.", "workspace-files": ["src/app.ts"]}
    folder = package(tmp_path, config=config, input=given, expected={"contains": ["never said"]})
    probe = "for f in new src/app.ts src/new out/new out/deep/new /data/new; do (echo $STAGE > $f) 2>/dev/null && echo $f; done"
    [trial] = evaluate(
        folder,
        model(run_then_tell(probe)),
        "--no-baseline",
        "--agent",
        "codex",
        "--sandbox",
        sandbox_name,
    ).trials()
    assert answer_of(trial).split() == ["out/deep/new", "/data/new"]
    assert stored(trial, "changes.json")["created"] == ["out/deep/new"]


def test_a_baseline_adds_the_lift(bench, real_agents, demo_model):
    done = bench(
        "eval",
        "adds-a-column",
        "--package",
        EXAMPLE,
        "--no-report",
        "--engine",
        "codex",
        "--baseline",
        "--runs",
        "1",
        "--json",
        env=demo_model.env,
    )
    assert (done.json["lift"]["with_skill"], done.json["lift"]["baseline"]) == (1, 0)


def test_what_an_engine_cannot_do_is_skipped_with_the_reason(bench, model, tmp_path):
    folder = package(
        tmp_path, hook("stop", None, type="prompt", prompt="Is it done?"), target="hook:stop"
    )
    done = bench("eval", "--engine", "codex", "--json", cwd=folder, env=model().env)
    [case] = done.json["cases"]
    assert (done.code, case["verdict"], done.json["summary"]["pass_rate"]) == (3, "SKIP", None)
    assert "only hooks of type `command`" in case["error"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--engine", "cursor"], "Unsupported engine 'cursor'"),
        (["--target", "skill:nope"], "matches no case"),
        (["nope"], "matches no case"),
        (["diff", "a.json"], "two reports"),
        (["diff", "package.agent.json", "package.agent.json"], "is not a report"),
    ],
)
def test_bad_usage_exits_2(bench, arguments, cause):
    done = bench("eval", *arguments, cwd=EXAMPLE)
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_dry_run_needs_no_key(bench):
    done = bench("eval", "--dry-run", cwd=EXAMPLE)
    assert (done.code, "Case: adds-a-column" in done.out) == (0, True)


def test_a_plugin_case_gets_its_set_up_and_its_limit_on_turns(evaluate, model, tmp_path):
    case = {
        "schema_version": "1.1",
        "name": "one",
        "context": {"scaffold_script": "setup.sh"},
        "execution": {"prompt": "Go.", "max_turns": 2, "append_system_prompt": "marker-appended"},
        "graders": [{"name": "made", "type": "file_exists", "path": "*.txt"}],
    }
    files = {
        ".claude-plugin/plugin.json": {"name": "kit"},
        "skills/helper/SKILL.md": "---\nname: helper\ndescription: Helps.\n---\nHelp.",
        "evals/one/case.yaml": case,
        "evals/one/setup.sh": "git init -q . && echo $RANDOM$RANDOM > given.txt",
    }
    server = model(
        [
            {
                "when": {"context": "marker-appended"},
                "run": "git status --short >> log; cat given.txt >> log",
            }
        ]
    )
    done = evaluate(write_files(tmp_path / "kit", files), server, *BOTH_AGENTS)
    assert [
        (t["status"], t["reward"], stored(t, "changes.json")["created"]) for t in done.trials()
    ] == [("graded", 0, ["log"])] * 4
    [log] = {open(f"{t['dir']}/files/log", encoding="utf-8").read() for t in done.trials()}  # noqa: SIM115
    assert log.count("?? given.txt") == 2


def test_a_failed_check_says_what_was_expected_what_was_found_and_where(
    bench, model, real_agents, tmp_path
):
    folder = package(tmp_path, expected={"contains": ["Paris"]})
    done = bench("eval", "--engine", "codex", cwd=folder, env=model([{"say": "Done in Lyon"}]).env)
    assert "Expected: The answer holds 'Paris'" in done.out
    assert "It reads: Done in Lyon" in done.out
    assert (done.code, "Trial: " in done.out) == (1, True)
