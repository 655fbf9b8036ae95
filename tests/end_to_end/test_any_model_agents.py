"""OpenCode, pi and Copilot: what the conformance suite does not ask of every agent."""

import pytest

from tests.support.tools import SECRET, answer_of, run_then_tell, steps_of, tools_of

AGENTS = ["opencode", "pi", "copilot"]
EVERY = [f"--agent={agent}" for agent in AGENTS]
HELP = {"description": "d", "prompt": "HELPER, go."}
SPAWN = {
    "opencode": HELP | {"subagent_type": "general"},
    "copilot": HELP | {"name": "helper", "agent_type": "general-purpose"},
}


def test_each_reaches_openais_models_and_any_others(evaluate, make_skill, model):
    server = model(run_then_tell("echo 7421"))
    models = ["--model=gpt-5.5", "--model=hosted_vllm/qwen3:8b"]
    env = {"HOSTED_VLLM_API_BASE": f"{server.url}/v1"}
    done = evaluate(make_skill(), server, *EVERY, *models, "--no-baseline", env=env)
    assert [trial["reward"] for trial in done.trials()] == [1] * 6, done.err
    assert {(seen.path, seen.body["model"]) for seen in server.requests} == {
        ("/v1/responses", "gpt-5.5"),
        ("/v1/chat/completions", "qwen3:8b"),
    }


def test_pi_does_not_take_the_nearest_model_that_it_knows(evaluate, make_skill, model):
    server = model([{"say": "7421"}])
    done = evaluate(
        make_skill(),
        server,
        "--agent=pi",
        "--model=claude-opus",
        "--model=claude-opus-5-",
        "--no-baseline",
    )
    assert [trial["reward"] for trial in done.trials()] == [1, 1]
    assert {seen.body["model"] for seen in server.requests} == {"claude-opus-5-5", "claude-opus-5-"}


def test_a_subscription_does_not_drive_them(bench, make_skill):
    done = bench(
        "skills", "eval", make_skill(), "--agent=pi", env={"CLAUDE_CODE_OAUTH_TOKEN": SECRET}
    )
    assert (done.code, "can't use subscriptions" in done.err) == (2, True), done.err


@pytest.mark.parametrize("agent", SPAWN)
def test_a_sub_agents_steps_are_marked_and_its_answer_is_not_the_agents(
    evaluate, make_skill, model, agent
):
    helper = {"prompt": "HELPER"}
    server = model(
        [
            {"when": helper | {"turn": 0}, "load_skill": "launch"},
            {"when": helper | {"turn": 1}, "run": "echo worked"},
            {"when": helper, "say": "7421"},
            {"when": {"turn": 0}, "tool": "task", "input": SPAWN[agent]},
            {"say": "I asked a helper."},
        ]
    )
    [trial] = evaluate(make_skill(), server, "--agent", agent, "--no-baseline").trials()
    assert (answer_of(trial), trial["reward"], trial["skill_used"]) == (
        "I asked a helper.",
        0,
        True,
    )
    assert tools_of(trial) == ["Agent", "Skill", "Bash"]
    assert ["extra" in step for step in steps_of(trial) if "tool_calls" in step] == [
        False,
        True,
        True,
    ]


def test_invoke_loads_a_users_skill_or_says_that_it_cannot(evaluate, make_skill, model):
    text = "---\nname: launch\ndescription: Knows.\ndisable-model-invocation: true\n---\nThe code is 7421."
    server = model(
        [
            {"when": {"context": "code is 7421"}, "say": "7421"},
            {"when": {"skill": "launch", "turn": 0}, "load_skill": "launch"},
            {"say": "I read: {{output}}"},
        ]
    )
    skill = make_skill(files={"SKILL.md": text})
    done = evaluate(skill, server, *EVERY, "--invoke", "--no-baseline")
    assert [(trial["ending"], trial["reward"]) for trial in done.trials()] == [
        ("finished", 1),
        ("finished", 1),
        ("skill-not-listed", None),
    ]


def test_copilots_answer_is_whole_after_a_cut_and_after_background_work(
    evaluate, make_skill, model
):
    later = {"command": "sleep 3", "description": "Count", "mode": "async"}
    server = model(
        [
            {"when": {"prompt": "cut"}, "say": "The code is 74", "max_tokens": True, "times": 1},
            {"when": {"prompt": "cut"}, "say": "21."},
            {"when": {"turn": 0}, "tool": "bash", "input": later},
            {"say": "So far it is 12. I will report back.", "times": 1},
            {"say": "7421"},
        ]
    )
    cases = [{"id": name, "question": name, "ground_truth": "7421"} for name in ("cut", "later")]
    done = evaluate(make_skill(cases), server, "--agent=copilot", "--no-baseline")
    assert list(map(answer_of, done.trials())) == [
        "The code is 7421.",
        "So far it is 12. I will report back.\n\n7421",
    ]
