"""Every real agent, held to the same readings. Only the model is scripted."""

import json

import pytest

from tests.support.tools import EVERY_AGENT, answer_of, steps_of, stored, tools_of

pytestmark = pytest.mark.parametrize("agent", EVERY_AGENT)

FILES = {
    "evals/mocks/commands.yaml": "gh: [{args: pr view, stdout: open}]\ngit: {stdout: main}",
    "evals/mocks/my_desk-1/get-code.md": "desk {{input.id}}",
}
TALK = {
    "id": "talk",
    "question": "What is the code?",
    "turns": ["And the pull request?"],
    "checks": [
        {"type": "answer", "value": "7421", "turn": 1},
        {"type": "tool_used", "tool": "Bash", "input_match": "gh pr", "turn": 2},
        {"type": "tool_used", "tool": "Bash", "input_match": "gh pr", "turn": 1, "max": 0},
        {"type": "tool_used", "tool": "mcp__my_desk-1__get-code", "input_match": '"id":"a"'},
        {"type": "regex", "pattern": r"\Adone\Z"},
    ],
}
TALKING = [
    {"when": {"skill": "launch", "turn": 0}, "load_skill": "launch"},
    {"when": {"turn": 0}, "say": "I have no skill.", "times": 1},
    {"when": {"turn": 0}, "say": "I still have none."},
    {"when": {"latest": "code", "output": r"code is (?P<code>\d+)"}, "say": "It is {{code}}."},
    {"when": {"turn": 1}, "run": "gh pr view 3; exit 3"},
    {
        "when": {"turn": 2, "output": "open"},
        "tool": "mcp__my_desk-1__get-code",
        "input": {"id": "a"},
    },
    {"when": {"output": "desk a"}, "say": "done"},
]


def test_a_listing_a_load_tool_calls_and_answers_over_two_turns(evaluate, make_skill, model, agent):
    server = model(TALKING)
    done = evaluate(make_skill([TALK], FILES), server, "--agent", agent)
    [helped], [bare] = done.trials(arm="with-skill"), done.trials(arm="baseline")
    assert [item["passed"] for item in helped["items"]] == [True] * 5, helped
    assert (helped["skill_used"], helped["turns"], "Skill" in tools_of(helped)) == (True, 2, True)
    assert (bare["skill_used"], answer_of(bare), tools_of(bare)) == (
        False,
        "I still have none.",
        [],
    )
    assert helped["usage"]["calls"] == 5
    assert done.json["warnings"] == []

    steps = steps_of(helped)
    assert [s["message"] for s in steps if s["source"] == "user"] == [
        TALK["question"],
        *TALK["turns"],
    ]
    [command] = [step for step in steps if "gh pr" in json.dumps(step.get("tool_calls"))]
    assert "open" in command["observation"]["results"][0]["content"]
    # Gemini CLI's events have no exit code.
    assert command["tool_calls"][0]["extra"]["failed"] or agent == "gemini"
    calls = stored(helped, "trajectory/trajectory.json")["extra"]["mock_calls"]
    assert [call["tool"] for call in calls] == ["gh", "mcp__my_desk-1__get-code"]
    assert stored(helped, "changes.json")["created"] == []


def test_an_outage_has_no_reward_and_a_hang_is_a_timeout(evaluate, make_skill, model, agent):
    cases = [
        {"id": "outage", "question": "Fail.", "ground_truth": "7421"},
        {"id": "hang", "question": "Hang.", "ground_truth": "7421", "timeout_sec": 25},
    ]
    server = model(
        [
            {"when": {"prompt": "Fail"}, "status": 503, "retry_after": 0},
            {"run": "sleep 200"},
        ]
    )
    done = evaluate(make_skill(cases), server, "--agent", agent, "--no-baseline")
    [outage], [hang] = done.trials(case="outage"), done.trials(case="hang")
    assert (outage["ending"], outage["reward"], outage["attempts"]) == ("provider-outage", None, 2)
    assert (hang["ending"], hang["reward"], done.code) == ("timed-out", 0, 3)
    assert "Bash" in tools_of(hang)
