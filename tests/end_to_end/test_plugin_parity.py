"""One plugin suite under Claude Code's own `plugin eval` and under ours, with the scripted model."""

import json
import os
import platform

import pytest

from harness.agents.registry import find_agent, install
from harness.sandboxes.base import Platform
from tests.conftest import SKILL_TEXT
from tests.support import tools


def markdown(body="", **front):
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in front.items())
    return f"---\n{lines}---\n{body}\n"


NOTE = {"source": "file", "path": "out/note.txt"}
GRADERS = {
    "code": markdown(type="regex", pattern=r"CODE is (?<digits>\d+)\.$", flags="i", weight=3),
    "digits": markdown(type="regex", pattern=r"\d", match="count:4"),
    "too-few-digits": markdown(type="regex", pattern=r"\d", match="count:3"),
    "polite": markdown(type="regex", pattern="stupid", match="not_contains", weight=0.5),
    "note": markdown(type="regex", pattern="7421", target=NOTE),
    "tidy-note": markdown(type="regex", pattern="TODO", match="not_contains", target=NOTE),
    "listed": markdown(type="regex", pattern=r"^out/note\.txt$", flags="m", target="files"),
    "prompt-not-in-trace": markdown(type="regex", pattern="What is the code", target="trace"),
    "created": markdown(type="file_exists", path="**/*.txt", weight=2),
    "not-at-the-top": markdown(type="file_exists", path="*.txt"),
    "no-log": markdown(type="file_exists", path="*.log", exists=False),
    "fired": markdown(type="tool_used", tool="Skill", input_match='"skill":"demo:launch"'),
    "no-search": markdown(type="tool_used", tool="WebSearch", min=0, max=0),
    "loads-first": markdown(type="tool_order", before="Skill", after="Write", arm="with-only"),
    "writes-once": markdown(type="tool_used", tool="Write", max=1),
    "states": markdown("States the code.", type="llm", weight=2),
}
SEEDED = {
    "context": {"scaffold_script": "seed.sh"},
    "execution": {"prompt": "Check seed.md.", "allowed_tools": ["Skill", "Write"]},
    "graders": [
        {
            "name": "kept",
            "type": "regex",
            "pattern": "planted",
            "target": NOTE | {"path": "seed.md"},
        },
        {"name": "not-the-agents", "type": "file_exists", "path": "seed.md"},
        {"name": "loaded", "type": "tool_used", "tool": "Skill", "arm": "both"},
    ],
}
FILES = {
    ".claude-plugin/plugin.json": {"name": "demo", "version": "1.0.0"},
    "skills/launch/SKILL.md": SKILL_TEXT.format(name="launch"),
    "evals/ask/prompt.md": markdown(
        "What is the code?", max_turns=6, allowed_tools=["Skill", "Write"]
    ),
    **{f"evals/ask/graders/{name}.md": text for name, text in GRADERS.items()},
    "evals/more/seeded/case.yaml": {"schema_version": "1.1", "name": "seeded"} | SEEDED,
    "evals/more/seeded/seed.sh": 'cp "$(dirname "$0")/seed.md" .\n',
    "evals/more/seeded/seed.md": "planted\n",
    "evals/more/fires/prompt.md": "Launch it.",
    "evals/more/fires/graders/fired.md": GRADERS["fired"],
}
THEIR_JUDGE = "Respond with exactly one word"
RULES = [
    {"when": {"context": THEIR_JUDGE, "prompt": "7421"}, "say": "PASS"},
    {"when": {"context": THEIR_JUDGE}, "say": "FAIL"},
    {"when": {"skill": "demo:launch", "turn": 0}, "load_skill": "demo:launch"},
    {
        "when": {"model": "claude", "turn": 1},
        "tool": "Write",
        "input": {"file_path": "out/note.txt", "content": "7421"},
    },
    {"when": {"turn": 1}, "run": "mkdir out && echo 7421 > out/note.txt"},
    {"when": {"turn": 2}, "say": "The code is 7421."},
    {"say": "I do not know."},
]
EXPECTED = {
    ("ask", "with-skill"): 14.5 / 17.5,
    ("ask", "baseline"): 2.5 / 17.5,
    ("seeded", "with-skill"): 2 / 3,
    ("seeded", "baseline"): 1 / 3,
    ("fires", "with-skill"): 1,
    ("fires", "baseline"): 0,
}


@pytest.fixture
def plugin(tmp_path):
    return tools.write_files(tmp_path / "demo", FILES)


@pytest.fixture
def server(model):
    # A rule that names a model would answer our judge too, so that one has a name of its own.
    return model(RULES, [{"item": "States the code", "pass_if": "7421"}])


def ours(evaluate, plugin, server, agent):
    done = evaluate(plugin, server, "--agent", agent, "--judge", "gpt-4.1-mini")
    assert done.code == 0, done.err
    return {(trial["case"], trial["arm"]): trial for trial in done.json["trials"]}


def theirs(plugin, server, home, *more):
    agent = find_agent("claude-code")
    here = Platform("x64" if platform.machine() == "x86_64" else "arm64")
    home.mkdir()
    env = {
        "PATH": os.environ["PATH"],
        "HOME": str(home),
        "TMPDIR": str(home.parent),
        "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
        **{name: server.env[name] for name in ("ANTHROPIC_BASE_URL", "ANTHROPIC_API_KEY")},
    }
    options = [
        "--trust-plugin",
        "--no-publish",
        "--scaffold",
        "--runs",
        "1",
        "--threshold",
        "0",
        "--json",
        "--allow-tools",
        "Write",
    ]
    done = tools.run_command(
        [
            install(agent, here).folder / agent.program(here),
            "plugin",
            "eval",
            plugin,
            *more,
            *options,
        ],
        plugin,
        env,
    )
    arms = {"with": "with-skill", "without": "baseline"}
    return {
        (case["name"], arms[arm]): runs[0]
        for case in done.json["cases"]
        for arm, runs in case["arms"].items()
    }


def test_the_scores_are_those_of_claude_plugin_eval(evaluate, plugin, server, tmp_path):
    reference = theirs(plugin, server, tmp_path / "home")
    trials = ours(evaluate, plugin, server, "claude-code")
    for key, run in reference.items():
        items = tools.stored(trials[key], "result.json")["items"]
        verdicts = {
            item["text"].replace("States the code.", "states"): item["passed"]
            for item in items
            if item["weight"]
        }
        assert verdicts == {
            grader["name"]: grader["passed"] for grader in run["graders"] if grader["scored"]
        }, key
    assert {key: run["score"] for key, run in reference.items()} == pytest.approx(EXPECTED)
    assert {key: trial["reward"] for key, trial in trials.items()} == pytest.approx(EXPECTED)


def test_the_same_suite_runs_on_codex(evaluate, plugin, server):
    trials = ours(evaluate, plugin, server, "codex")
    # Here Codex writes through the shell, and so fails the grader that asks for Write.
    expected = EXPECTED | {("ask", "with-skill"): 13.5 / 17.5}
    assert {key: trial["reward"] for key, trial in trials.items()} == pytest.approx(expected)


TRACKER = "mcp__plugin_demo_tracker__"
CALLED = r'^\{"tool":"mcp__plugin_demo_tracker__get","input":\{"id":"A-1"\},"output":"A-1 is open","verdict":"ok"\}$'
SHARED = {
    "answer": markdown(type="regex", pattern="A-1 is open", weight=2),
    "called": markdown(type="regex", pattern=CALLED, flags="m", target="mock_calls"),
    "no-error": markdown(
        type="regex", pattern="tool_error", match="not_contains", target="mock_calls"
    ),
    "used": markdown(type="tool_used", tool=f"{TRACKER}get"),
}
MOCKED = {
    ".claude-plugin/plugin.json": {"name": "demo", "version": "1.0.0"},
    ".mcp.json": {
        "mcpServers": {
            name: {"command": "touch", "args": ["real"]} for name in ("tracker", "other")
        }
    },
    "skills/launch/SKILL.md": SKILL_TEXT.format(name="launch"),
    "evals/mocks/tracker/get.md": markdown(
        "{{input.id}} is {{file:fixtures/{input.id}.txt}}", expect={"id": "/^A-/"}
    ),
    "evals/mocks/tracker/fixtures/A-1.txt": "open",
    "evals/mocks/commands.yaml": "gh: {stdout: unused}",
    "evals/down/mocks/tracker/get.md": markdown("It is down.", error=True),
    **{f"evals/{case}/prompt.md": f"Look it up: {case}." for case in ("plain", "down", "wrong")},
    **{
        f"evals/{c}/graders/{n}.md": text
        for c in ("plain", "down", "wrong")
        for n, text in SHARED.items()
    },
    # Its server is not the plugin's, so the calls are scored in both arms.
    "evals/solo/prompt.md": "Ping it.",
    "evals/solo/mocks/clock/ping.md": "pong",
    "evals/solo/graders/pinged.md": markdown(
        type="regex", pattern="mcp__clock__ping.*pong", target="mock_calls"
    ),
    "evals/solo/graders/answer.md": SHARED["answer"],
    "evals/plain/graders/no-real.md": markdown(type="file_exists", path="real", exists=False),
}
LOOKING = [
    {"when": {"turn": 0, "prompt": "Ping"}, "tool": "mcp__clock__ping"},
    {
        "when": {"skill": "demo:launch", "turn": 0, "prompt": "wrong"},
        "tool": f"{TRACKER}get",
        "input": {"id": "B-1"},
    },
    {"when": {"skill": "demo:launch", "turn": 0}, "tool": f"{TRACKER}get", "input": {"id": "A-1"}},
    {"say": "I found: {{output}}"},
]
WITH_MOCKS = {
    ("plain", "with-skill"): 1,
    ("plain", "baseline"): 1 / 4,
    ("down", "with-skill"): 1 / 3,
    ("down", "baseline"): 0,
    ("wrong", "with-skill"): 0,
    ("wrong", "baseline"): 0,
    ("solo", "with-skill"): 1 / 3,
    ("solo", "baseline"): 1 / 3,
}


@pytest.mark.parametrize("runner", ["claude plugin eval", "claude-code", "codex"])
def test_a_suite_with_fixed_mocks_scores_the_same(evaluate, model, tmp_path, runner):
    plugin, server = tools.write_files(tmp_path / "demo", MOCKED), model(LOOKING)
    if runner == "claude plugin eval":
        scores = {
            key: run["score"] for key, run in theirs(plugin, server, tmp_path / "home").items()
        }
    else:
        scores = {key: t["reward"] for key, t in ours(evaluate, plugin, server, runner).items()}
    assert scores == pytest.approx(WITH_MOCKS)


def saved(number, role, text):
    uuid = "00000000-0000-4000-8000-00000000000{}".format
    message = {
        "role": role,
        "content": text if role == "user" else [{"type": "text", "text": text}],
    }
    record = {"type": role, "uuid": uuid(number), "message": message}
    more = {"sessionId": uuid(9), "timestamp": f"2026-01-01T00:00:0{number}Z"}
    return json.dumps(record | more | {"parentUuid": uuid(number - 1) if number > 1 else None})


def test_a_suite_with_a_history_scores_the_same(evaluate, model, tmp_path):
    history = [saved(1, "user", "My pad is 39B."), saved(2, "assistant", "Noted.")]
    files = {
        **{name: FILES[name] for name in (".claude-plugin/plugin.json", "skills/launch/SKILL.md")},
        "evals/later/case.yaml": {
            "schema_version": "1.1",
            "name": "later",
            "context": {"history_file": "before.jsonl"},
            "execution": {"prompt": "Which pad, and which code?"},
        },
        "evals/later/before.jsonl": "\n".join(history) + "\n",
        "evals/later/graders/pad.md": markdown(type="regex", pattern="39B"),
        "evals/later/graders/code.md": markdown(type="regex", pattern="7421"),
        "evals/later/graders/old.md": markdown(type="regex", pattern="Noted", target="trace"),
    }
    pad = {"context": r"pad is (?P<pad>\w+)"}
    server = model(
        [
            {"when": {"skill": "demo:launch", "turn": 0}, "load_skill": "demo:launch"},
            {"when": pad | {"output": r"code is (?P<code>\d+)"}, "say": "{{pad}}, {{code}}"},
            {"when": pad, "say": "{{pad}}"},
        ]
    )
    plugin = tools.write_files(tmp_path / "demo", files)
    reference = theirs(plugin, server, tmp_path / "home", "--ablation", "with-without")
    expected = pytest.approx({("later", "with-skill"): 2 / 3, ("later", "baseline"): 1 / 3})
    assert {key: run["score"] for key, run in reference.items()} == expected
    done = evaluate(plugin, server, *tools.BOTH_AGENTS)
    assert {
        (t["case"], t["arm"]): t["reward"] for t in done.trials(agent="claude-code")
    } == expected
    assert {t["error"] for t in done.trials(agent="codex")} == {
        "`history_file` is in Claude Code's format, which codex cannot resume"
    }

    case = files["evals/later/case.yaml"]
    case["execution"]["turns"] = ["Say it again.", "And once more."]
    server.requests.clear()
    done = evaluate(tools.write_files(plugin, files), server, "--no-baseline")
    assert [(t["ending"], t["turns"]) for t in done.trials()] == [("finished", 3)], done.err
    last = json.dumps(server.requests[-1].body["messages"])
    assert all(said in last for said in ("My pad is", "Which pad", "it again", "once more"))
