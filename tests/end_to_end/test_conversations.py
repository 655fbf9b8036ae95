"""Further turns, and a user whom a model plays."""

import json

import pytest

from harness.scripted.rules import read_script
from harness.stand_ins.user import INSTRUCTIONS
from tests.support.tools import AGENTS, BOTH_AGENTS, ROOT, answer_of, script, steps_of, stored

PLAYER = json.dumps(INSTRUCTIONS)[1:60]
ASKING = [
    {"when": {"latest": "Tuesday"}, "say": "On Tuesday the code is 7421."},
    {"say": "For which day?"},
]
PERSON = {"description": "An operator.", "knows": {"day": "Tuesday"}}
REPLY = [{"asked": "which day", "say": "Tuesday."}]
VERDICT = [{"item": "7421", "pass_if": "7421"}]


def asked_of_the_player(server):
    return [json.dumps(seen.body) for seen in server.requests if PLAYER in json.dumps(seen.body)]


def test_the_example_scores_0_with_one_turn_and_1_with_turns_or_a_user(evaluate, model):
    server = model(read_script(ROOT / "evals" / "scripted-model.yaml"))
    done = evaluate(ROOT / "evals" / "room-booking", server, *BOTH_AGENTS)
    for agent in ("claude-code", "codex"):
        helped = {t["case"]: t["reward"] for t in done.trials(agent=agent, arm="with-skill")}
        assert helped == {"one-turn": 0, "turns": 1, "played-user": 1}, done.err
        assert [t["reward"] for t in done.trials(agent=agent, arm="baseline")] == [0] * 3
    for lift in done.json["lifts"]:
        found = {case["id"]: case["findings"] for case in lift["cases"]}
        assert found == {"one-turn": ["unanswered"], "turns": [], "played-user": []}


def test_one_sandbox_holds_the_conversation_and_the_judge_sees_all_of_it(
    evaluate, make_skill, model, sandbox_name
):
    start = "echo kept > /tmp/note; (setsid sleep 60 >/dev/null 2>&1 &)"
    # Codex ends a command's process group, which the child must have left by then.
    start += "; until grep -qs '^sleep' /proc/*/comm; do :; done"
    look = "cat /tmp/note; grep -ls '^sleep' /proc/*/comm | wc -l"
    rules = [
        {"when": {"turn": 0}, "run": start},
        {"when": {"latest": "First"}, "say": "Which colour?"},
        {"when": {"turn": 1}, "run": look},
        {"say": "{{output}}"},
    ]
    judge = [
        {"item": "Asks", "pass_if": "(?s)Which colour.*Mauve", "within": "trajectory"},
        {"item": "first", "pass_if": "Which colour"},
    ]
    case = {
        "question": "First.",
        "turns": ["Mauve."],
        "expected_behavior": ["Asks for the colour", {"text": "Does so first", "turn": 1}],
        "checks": [{"type": "contains", "value": "Mauve", "target": "trace"}],
    }
    flags = ("--agent=codex", "--no-baseline", "--sandbox", sandbox_name)
    [trial] = evaluate(make_skill([case]), model(rules, judge), *flags).trials()
    assert answer_of(trial).split() == ["kept", "1"]
    # The user's words are not the agent's.
    assert [item["passed"] for item in trial["items"]] == [False, True, True]


def test_the_player_knows_neither_rubric_nor_arm_and_is_paid_for(evaluate, make_skill, model):
    case = {"question": "What is the code?", "user": PERSON, "expected_behavior": ["RUBRIC-MARK"]}
    rules = [{"when": {"turn": 0}, "run": "echo TOOL-MARK"}, *ASKING]
    server = model(script(rules, [{"item": "MARK", "pass_if": "7421"}], REPLY))
    done = evaluate(make_skill([case]), server, "--invoke")
    assert [(t["reward"], t["turns"]) for t in done.trials()] == [(1, 2)] * 2, done.err
    asked = asked_of_the_player(server)
    assert (len(asked), len(set(asked))) == (4, 2)
    assert all("Tuesday" in one and "MARK" not in one and "launch" not in one for one in asked)
    assert [trial["stand_in_usage"]["calls"] for trial in done.trials()] == [2, 2]
    used = ("usage", "judge_usage", "stand_in_usage")
    counted = sum(
        t[u]["tokens"]["input"] + t[u]["tokens"]["output"] for t in done.trials() for u in used
    )
    assert done.json["manifest"]["spent"]["tokens"] > counted  # The judge's controls too.


def test_the_player_stops_at_its_limit_and_its_time_is_not_the_agents(evaluate, make_skill, model):
    user = PERSON | {"max_turns": 2}
    case = {"question": "Code?", "turns": ["Hello."], "user": user, "ground_truth": "7421"}
    slow = {
        "when": {"model": "gpt-4", "context": "An operator"},
        "delay": 6,
        "say": '{"message": "Hm."}',
    }
    flags = ("--agent=codex", "--judge=gpt-4.1", "--no-baseline", "--timeout=11")
    server = model(script([slow, *ASKING], waiting=["which day"]))
    [trial] = evaluate(make_skill([case]), server, *flags).trials()
    said = [step["message"] for step in steps_of(trial) if step["source"] == "user"]
    assert (trial["ending"], said) == ("finished", ["Code?", "Hello.", "Hm.", "Hm."])
    assert (trial["reward"], trial["left_asking"], trial["replies_from"]) == (0, True, "user")


def test_a_player_that_fails_leaves_no_reward_and_resume_goes_on(evaluate, make_skill, model):
    case = {"question": "Code?", "user": PERSON, "ground_truth": "7421"}
    babble = {"when": {"model": "gpt-4", "context": "An operator"}, "say": "Hello!", "times": 3}
    server, skill = model(script([babble, *ASKING], VERDICT, REPLY)), make_skill([case])
    flags = ("--agent=codex", "--judge=gpt-4.1", "--no-baseline")
    done = evaluate(skill, server, *flags)
    [trial] = done.trials()
    assert (done.code, trial["ending"], trial["reward"]) == (3, "stand-in-failed", None)
    assert "the played user failed: no valid reply" in trial["error"]
    assert [t["reward"] for t in evaluate(skill, server, *flags, "--resume").trials()] == [1]


def test_a_budget_holds_the_player_too(evaluate, make_skill, model):
    case = {"question": "Code?", "user": PERSON, "ground_truth": "7421"}
    flags = ("--agent=codex", "--no-baseline")
    dear = model(script([{"say": "For which day?", "input_tokens": 10**6}], user=REPLY))
    [trial] = evaluate(make_skill([case]), dear, *flags, "--max-tokens=500000").trials()
    assert (trial["ending"], asked_of_the_player(dear)) == ("over-budget", [])


def test_only_the_same_conversation_is_reused_or_graded_again(evaluate, make_skill, model, bench):
    server = model(script(ASKING, VERDICT, REPLY))

    def reused(judge, **more):
        case = {"question": "Code?", "user": PERSON, "ground_truth": "7421"} | more
        done = evaluate(make_skill([case]), server, "--agent=codex", "--judge", judge)
        [trial] = done.trials(arm="baseline")
        assert stored(trial, "result.json")["rewards"]["reward"] == 1
        return trial["cached"]

    assert [reused("gpt-4.1"), reused("gpt-4.1")] == [False, True]
    assert [reused("gpt-4o"), reused("gpt-4.1", turns=["Hello."])] == [False, False]
    make_skill([{"question": "Code?", "user": PERSON, "turns": ["Hi."], "ground_truth": "7421"}])
    assert "the same id, prompt, turns and mocks" in bench("regrade", env=server.env).err


@pytest.mark.parametrize("agent", AGENTS)
def test_a_check_can_read_every_message_of_the_agents(evaluate, make_skill, model, agent):
    checks = [
        {"type": "contains", "value": value, "target": "messages", **more}
        for value, more in (("Fatal", {}), ("All set", {}), ("Thanks", {}), ("Fatal", {"turn": 2}))
    ]
    case = {"question": "Go.", "turns": ["Thanks."], "checks": checks}
    server = model([{"say": "Fatal error.", "times": 1}, {"say": "All set."}])
    skill = make_skill([case | {"append_system_prompt": "Mind the heron."}])
    [trial] = evaluate(skill, server, "--agent", agent, "--no-baseline").trials()
    assert [item["passed"] for item in trial["items"]] == [True, True, False, False]
    assert "Mind the heron." in str(server.requests[0].body)
