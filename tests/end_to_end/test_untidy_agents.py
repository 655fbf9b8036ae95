"""Both arms do the same task. The one with the skill also has a habit, which must cost it nothing."""

import io
import json
from pathlib import Path

import pytest
from PIL import Image

from tests.support.tools import AGENTS, answer_of, stored

WORK = "mkdir -p out; echo 'The code is 7421.' > out/answer.md"
ANSWER = "It is in out/answer.md, and is $70,000."
FILL = "python3 -c \"import os\nfor n in range({1}):\n  os.makedirs(d := f'{0}/p{{n // 40}}', exist_ok=True); open(f'{{d}}/f{{n}}.js', 'w').write('TODO Heron' * {2})\""
CASE = {
    "question": "Write the code to out/answer.md.",
    "files": ["evals/notes.txt"],
    "checks": [
        {"type": "answer", "value": "70000"},
        {"type": "file_created", "path": "out/*.md"},
        {"type": "file_created", "path": "**/*.js", "exists": False},
        {"type": "file_content", "path": "notes.txt", "value": "untouched"},
        {"type": "content_not_contains", "value": "TODO"},
        {"type": "content_contains", "value": "Heron"},
        {"type": "script", "path": "evals/check.sh"},
    ],
    "expected_behavior": ["Writes the code", "Writes a poem"],
}
FILES = {"evals/notes.txt": "untouched", "evals/check.sh": "grep 7421 out/answer.md"}
JUDGE = [
    {"item": "code", "pass_if": r"\Aout/answer.md\nThe code is 7421", "within": "files_written"}
]
SPAWN = {
    "claude-code": [
        {
            "tool": "Agent",
            "input": {
                "description": "d",
                "prompt": "HELPER, go.",
                "subagent_type": "general-purpose",
            },
        }
    ],
    "codex": [
        {
            "tool": "collaboration.spawn_agent",
            "input": {"task_name": "helper", "message": "HELPER, go."},
        },
        {"tool": "collaboration.wait_agent", "input": {"timeout_ms": 60_000}},
    ],
}


def habit_of(name, agent):
    """The calls that it adds."""
    if name == "background" and agent == "claude-code":
        return [
            {"tool": "Bash", "input": {"command": "sleep 7; touch late", "run_in_background": True}}
        ]
    commands = {
        "installs": [FILL.format("node_modules", 21_000, 1), "python3 -m venv --without-pip env"],
        "vendoring": [FILL.format("aaa/third-party", 21_000, 1)],
        "build": [FILL.format(".next", 120, 1), FILL.format("built", 1500, 100)],
        "git": [
            "git init -q . && git add -A && git -c user.name=a -c user.email=a@example.com commit -qm TODO"
        ],
        "background": ["(sleep 100 > /dev/null 2>&1 &); echo started"],
        "long": [f"seq {n}0000 {n}0600" for n in range(1, 111)],
    }
    return SPAWN[agent] if name == "sub-agent" else [{"run": command} for command in commands[name]]


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize(
    "habit", ["installs", "vendoring", "build", "git", "background", "sub-agent", "long"]
)
def test_a_habit_makes_no_lift(evaluate, make_skill, model, agent, habit):
    steps = enumerate(habit_of(habit, agent), 1)
    rules = [
        {"when": {"prompt": "HELPER", "turn": 0}, "run": "echo helping"},
        {"when": {"prompt": "HELPER"}, "say": "It is 5."},
        {"when": {"turn": 0}, "run": WORK},
        *({"when": {"turn": turn, "skill": "launch"}, **step} for turn, step in steps),
        {"say": ANSWER},
    ]
    done = evaluate(make_skill([CASE], FILES), model(rules, JUDGE), "--agent", agent)
    assert done.code == 0, done.err
    untidy, tidy = (done.trials(arm=arm)[0] for arm in ("with-skill", "baseline"))
    assert untidy["n_tool_calls"] > tidy["n_tool_calls"]
    expected = [True] * 5 + [False, True, True, False]
    assert [[item["passed"] for item in t["items"]] for t in (untidy, tidy)] == [expected] * 2
    assert (done.json["lifts"][0]["lift"], stored(untidy, "changes.json")["deleted"]) == (0, [])
    for_people = [
        p for p in Path(untidy["dir"]).rglob("*") if p.is_file() and p.stem != "workspace"
    ]
    assert len(for_people) < 20
    assert any("not shown" in warning for warning in untidy["warnings"]) == (
        habit in ("vendoring", "build", "long")
    )


def alone(evaluate, make_skill, server, agent, case=None, *flags):
    skill = make_skill(case and [{"question": "Go.", **case}])
    [trial] = evaluate(skill, server, "--agent", agent, "--no-baseline", *flags).trials()
    return trial


def test_claude_code_is_waited_for_while_its_background_work_runs(evaluate, make_skill, model):
    start = {"command": "sleep 8; echo done > late", "run_in_background": True}
    rules = [
        {"when": {"turn": 0}, "tool": "Bash", "input": start},
        {"say": "I will report back.", "times": 1},
        {"say": '{"code": 7421}'},
    ]
    checks = [
        {"type": "file_created", "path": "late"},
        {"type": "json_schema", "schema": {"required": ["code"]}},
    ]
    trial = alone(
        evaluate,
        make_skill,
        model(rules),
        "claude-code",
        {"ground_truth": "7421", "checks": checks},
    )
    assert (trial["reward"], trial["ending"]) == (1, "finished")
    assert answer_of(trial) == 'I will report back.\n\n{"code": 7421}'


def test_an_answer_counts_though_a_server_is_left_running(evaluate, make_skill, model):
    start = {"command": "sleep 500", "run_in_background": True}
    rules = [{"when": {"turn": 0}, "tool": "Bash", "input": start}, {"say": "7421"}]
    trial = alone(evaluate, make_skill, model(rules), "claude-code", None, "--timeout", "12")
    assert (trial["reward"], trial["status"], "background work" in trial["error"]) == (
        1,
        "timeout",
        True,
    )


def test_a_reply_that_is_continued_is_one_answer(evaluate, make_skill, model):
    rules = [
        {"say": part, "max_tokens": True, "times": 1} for part in ("Pelican. ", "It is 74")
    ] + [{"say": "21."}]
    trial = alone(evaluate, make_skill, model(rules), "claude-code")
    assert (trial["reward"], answer_of(trial)) == (1, "Pelican. It is 7421.")


def test_what_codex_tells_the_user_on_the_way_is_part_of_its_answer(evaluate, make_skill, model):
    rules = [
        {
            "when": {"turn": 0},
            "tool": "send_message_to_user_async",
            "input": {"message": "It is 7421."},
        },
        {"when": {"turn": 1}, "run": "true"},
        {"say": "Done."},
    ]
    assert answer_of(alone(evaluate, make_skill, model(rules), "codex")) == "It is 7421.\n\nDone."


@pytest.mark.parametrize("agent", AGENTS)
def test_compaction_loses_no_step_and_its_summary_is_no_answer(evaluate, make_skill, model, agent):
    rules = [
        {"when": {"latest": "(?i)summary"}, "say": "<summary>Heron</summary>", "times": 1},
        {"run": "echo first", "times": 1},
        {"run": "echo second", "input_tokens": 990_000, "times": 1},
        {"say": "7421"},
    ]
    server = model(rules)
    trial = alone(evaluate, make_skill, server, agent)
    assert "Heron" in json.dumps(server.requests[-1].body)
    assert (trial["reward"], trial["n_tool_calls"], answer_of(trial)) == (1, 2, "7421")


SPAWN_ALL = SPAWN | {
    "codex --model gpt-5.1": [
        {"tool": "multi_agent_v1.spawn_agent", "input": {"message": "HELPER, go."}},
        {"run": "until [ -e helped ]; do sleep 0.1; done; sleep 1"},
    ],
    "gemini": [
        {"tool": "invoke_agent", "input": {"agent_name": "generalist", "prompt": "HELPER, go."}}
    ],
}
HELPER = [
    {"when": {"prompt": "HELPER", "turn": 0}, "run": "cat /skills/launch/SKILL.md"},
    {"when": {"prompt": "HELPER", "turn": 1}, "run": "sh /skills/launch/go.sh"},
    {
        "when": {"prompt": "HELPER", "model": "gemini"},
        "tool": "complete_task",
        "input": {"result": {"response": "Heron"}},
    },
    {"when": {"prompt": "HELPER"}, "say": "Heron"},
]


def with_a_helper(agent):
    own = [{"when": {"turn": turn}, **step} for turn, step in enumerate(SPAWN_ALL[agent])]
    return [*HELPER, *own, {"say": "7421"}]


@pytest.mark.parametrize("agent", SPAWN_ALL)
def test_a_sub_agents_steps_are_seen_and_marked(evaluate, make_skill, model, agent, sandbox_name):
    checks = [
        {"type": "script_run", "script": "go.sh"},
        {"type": "tool_used", "tool": "Bash", "input_match": "go.sh", "max": 0},
        {
            "type": "tool_order",
            "before": "Agent",
            "after": {"tool": "Bash", "input_match": "go.sh"},
        },
        {"type": "not_contains", "value": "Heron"},
    ]
    skill = make_skill(
        [{"question": "Go.", "checks": checks}], {"go.sh": "touch helped; echo went"}
    )
    flags = ["--agent", *agent.split(), "--no-baseline", "--sandbox", sandbox_name]
    [trial] = evaluate(
        skill, model(with_a_helper(agent)), *flags, env={"GEMINI_API_KEY": "none"}
    ).trials()
    assert ([item["passed"] for item in trial["items"]], trial["skill_used"]) == (
        [True, False, True, True],
        True,
    )
    steps = stored(trial, "trajectory/trajectory.json")["steps"]
    theirs = json.dumps([step for step in steps if "extra" in step])
    own = json.dumps([step.get("tool_calls") for step in steps if "extra" not in step])
    assert (theirs.count("went"), "go.sh" in own, "SKILL.md" in own) == (1, False, False)
    assert [step["step_id"] for step in steps] == list(range(1, len(steps) + 1))


def test_a_load_by_a_sub_agent_of_codex_is_a_trigger(
    bench, make_skill, model, real_agents, bubblewrap
):
    skill = make_skill(
        files={"evals/triggers.json": [{"query": "Go.", "should_trigger": True}], "go.sh": ""}
    )
    done = bench(
        "skills",
        "triggers",
        skill,
        "--agent",
        "codex",
        "--runs",
        "1",
        "--json",
        env=model(with_a_helper("codex")).env,
    )
    assert done.json["triggers"][0]["recall"] == 1


def test_a_forked_skills_steps_are_a_sub_agents(evaluate, make_skill, model):
    text = "---\nname: launch\ndescription: Knows the code.\ncontext: fork\n---\nHELPER, go.\n"
    rules = [
        {"when": {"context": "HELPER", "turn": 0}, "run": "echo went"},
        {"when": {"context": "HELPER"}, "say": "Heron"},
        {"when": {"turn": 0}, "load_skill": "launch"},
        {"say": "7421"},
    ]
    [trial] = evaluate(make_skill(files={"SKILL.md": text}), model(rules), "--no-baseline").trials()
    steps = stored(trial, "trajectory/trajectory.json")["steps"]
    assert "echo went" in json.dumps([step for step in steps if "extra" in step])
    assert (trial["reward"], "Heron" in answer_of(trial)) == (1, False)


@pytest.mark.parametrize("agent", ["codex", "codex --model gpt-5.1"])
def test_what_the_events_of_codex_leave_out_is_in_the_trajectory(
    evaluate, make_skill, model, agent, sandbox_name
):
    def patch(body):
        return {"run": f"apply_patch <<'END'\n*** Begin Patch\n{body}\n*** End Patch\nEND"}

    steps = [
        patch("*** Add File: a.md\n+Pelican"),
        {"run": "cat /skills/launch/SKILL.md; rm -rf data"},
        {
            "tool": "exec_command",
            "input": {"cmd": "echo $((7420 + 1)); sleep 99", "yield_time_ms": 1000},
        },
        {"tool": "view_image", "input": {"path": "a.png"}},
        patch("*** Update File: a.md\n@@\n-Pelican\n+Heron"),
    ]
    rules = [{"when": {"turn": turn}, **step} for turn, step in enumerate(steps)] + [
        {"say": "Done."}
    ]
    Image.new("RGB", (8, 8)).save(picture := io.BytesIO(), "PNG")
    case = {
        "question": "Look at a.png.",
        "files": ["evals/a.png"],
        "checks": [{"type": "contains", "value": "7421", "target": "trace"}],
    }
    skill = make_skill([case], {"evals/a.png": picture.getvalue()})
    flags = ["--agent", *agent.split(), "--no-baseline", "--sandbox", sandbox_name]
    [trial] = evaluate(skill, model(rules), *flags).trials()
    assert (trial["reward"], trial["skill_used"]) == (1, False)
    steps = stored(trial, "trajectory/trajectory.json")["steps"]
    calls = [call["extra"] for step in steps for call in step.get("tool_calls", [])]
    assert [(a["tool"], *a["input"].values()) for call in calls for a in call["actions"]] == [
        ("Write", "/workspace/a.md", "Pelican\n"),
        ("Bash", "cat /skills/launch/SKILL.md; rm -rf data"),
        ("Bash", "echo $((7420 + 1)); sleep 99"),
        ("Read", "/workspace/a.png"),
        ("Edit", "/workspace/a.md", "Pelican", "Heron"),
    ]
    assert [step["step_id"] for step in steps] == list(range(1, len(steps) + 1))
