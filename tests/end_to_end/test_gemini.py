import json

from harness.scripted.rules import read_script
from tests.end_to_end.test_packages import MCP_SERVER, package
from tests.support.tools import EVERY_AGENT, ROOT, SECRET, answer_of, stored


def calls_of(trial):
    steps = stored(trial, "trajectory/trajectory.json")["steps"]
    return [call for step in steps for call in step.get("tool_calls", [])]


def test_one_command_compares_six_real_agents(evaluate, model):
    server = model(read_script(ROOT / "evals" / "scripted-model.yaml"))
    agents = [f"--agent={agent}" for agent in EVERY_AGENT]
    skill = ROOT / "evals" / "shipping-quote"
    done = evaluate(skill, server, *agents, "--case", "standard", env={"GEMINI_API_KEY": SECRET})
    assert [(row["agent"], row["with_skill"], row["baseline"]) for row in done.json["lifts"]] == [
        (agent, 1, 0) for agent in ("claude-code", "codex", "gemini", "opencode", "pi", "copilot")
    ], done.err
    assert [t["skill_used"] for t in done.trials(agent="gemini", arm="baseline")] == [False]
    [trial] = done.trials(agent="gemini", arm="with-skill")
    assert [call["extra"]["actions"][0]["tool"] for call in calls_of(trial)] == ["Skill", "Bash"]
    result = stored(trial, "result.json")
    assert (result["scripted"], result["usage"]["calls"]) == (True, 3)
    assert result["usage"]["tokens"]["input"] > 1000

    asked = [seen for seen in server.requests if "contents" in seen.body]
    assert {(seen.path, seen.headers["x-goog-api-key"]) for seen in asked} == {
        (f"/v1beta/models/{trial['model']}:streamGenerateContent", SECRET)
    }
    offered = {tool["name"] for tool in asked[0].body["tools"][0]["functionDeclarations"]}
    assert "run_shell_command" in offered
    assert not offered & {"google_web_search", "web_fetch"}


def test_every_part_of_a_package_reaches_gemini_in_docker(evaluate, model, tmp_path, engine):
    guard = "grep -q forbidden && { echo not-that >&2; exit 2; }; exit 0"
    hook = {
        "matcher": "Bash|Write",
        "hooks": [{"type": "command", "command": guard, "timeout": 20}],
    }
    parts = {
        "AGENTS.md": "marker-rule",
        "agents/checker.md": "---\nname: checker\ndescription: marker-subagent\ntools: Read, Bash\n---\nCheck.",
        "commands/greet.md": "Say marker-command $ARGUMENTS",
        "hooks/hooks.json": {"hooks": {"pre-tool-use": [hook]}},
        "skills/helper/SKILL.md": "---\nname: helper\ndescription: Helps.\n---\nHelp.",
        "skills/helper/notes.md": "marker-notes",
        "mcp/servers.json": {
            "mcpServers": {
                "codes": {"command": "python3", "args": ["${PACKAGE_ROOT}/mcp/server.py"]}
            }
        },
        "mcp/server.py": MCP_SERVER,
    }
    notes = {"file_path": "/home/agent/.gemini/skills/helper/notes.md"}
    server = model(
        [
            {"when": {"turn": 0, "skill": "helper"}, "load_skill": "helper"},
            {"when": {"turn": 1}, "tool": "read_file", "input": notes},
            {"when": {"turn": 2, "output": "marker-notes"}, "run": "echo forbidden"},
            {"when": {"turn": 3}, "tool": "mcp_codes_lookup"},
            {"say": "{{output}}"},
        ]
    )
    expected = {"agent-blocked": True, "contains": ["never said"]}
    folder = package(tmp_path, parts, input={"prompt": "/greet now"}, expected=expected)
    vertex = {
        "GOOGLE_GENAI_USE_VERTEXAI": "true",
        "GOOGLE_API_KEY": SECRET,
        "GOOGLE_VERTEX_BASE_URL": server.url,
    }
    done = evaluate(
        folder, server, "--agent", "gemini", "--no-baseline", "--sandbox", "docker", env=vertex
    )

    [trial] = done.trials()
    assert "from-mcp" in answer_of(trial), trial
    assert [call["extra"]["actions"][0]["tool"] for call in calls_of(trial)] == [
        "Skill",
        "Read",
        "Bash",
        "mcp__codes__lookup",
    ]
    blocked = stored(trial, "trajectory/trajectory.json")["extra"]["blocked"]
    assert blocked == [{"event": "PreToolUse", "reason": "not-that"}]
    first = server.requests[0]
    assert all(
        f"marker-{part}" in json.dumps(first.body) for part in ("rule", "subagent", "command now")
    )
    assert first.path.startswith("/v1beta1/publishers/google/models/")
