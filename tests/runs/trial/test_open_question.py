import json

import pytest

from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.runs.trial.open_question import note_open_question
from harness.stand_ins.actor import Actor
from tests.reports.made_up import make_run, scored
from tests.support.tasks import task_of

CASE = {"question": "Book a room.", "ground_truth": "Orchid"}
OFFER = "Book Tulip. Would you like a version for email too?"


def call(name, **more):
    calls = [{"tool_call_id": "c", "function_name": name, "arguments": {}}]
    return {"source": "agent", "tool_calls": calls, **more}


def user(message):
    return {"source": "user", "message": message}


class Judge(Actor):
    def __init__(self, reply):
        self.asked = []

        async def complete(request, record):
            self.asked.append(json.loads(request["messages"][1]["content"]))
            if isinstance(reply, Exception):
                raise reply
            return {"choices": [{"message": {"content": reply}}]}

        super().__init__(complete, Record())


@pytest.fixture
def decide(make_skill, tmp_path):
    async def run(judge=None, steps=(), answer=OFFER, reward=0, case=CASE, options=(), **fields):
        task = task_of(make_skill([case]), **dict(options))
        steps = [user("/launch Book a room."), *steps]
        trajectory = {
            "agent": {"name": "codex", "version": "1"},
            "steps": [step | {"step_id": number} for number, step in enumerate(steps, 1)],
            "extra": {"final_answer": answer},
        }
        (path := tmp_path / "trajectory.json").write_text(json.dumps(trajectory))
        given = scored(reward, **{"agent_ending": "finished"} | fields)
        [trial] = make_run({"a": ([given],)}).trials
        warnings = await note_open_question(trial, task, path, judge)
        assert trial.rewards.reward == reward
        return trial, [warning.code for warning in warnings]

    return run


def decision(trial):
    return trial.left_asking, trial.asking_decided_by


@pytest.mark.parametrize("answer", [OFFER, "How many people are coming?"])
async def test_without_a_judge_no_wording_counts_and_an_old_guess_is_dropped(decide, answer):
    trial, warnings = await decide(answer=answer, left_asking=True)
    assert (decision(trial), warnings) == ((False, None), [])


async def test_a_regrade_without_a_judge_keeps_an_earlier_judges_answer(decide):
    trial, _ = await decide(left_asking=True, asking_decided_by="judge")
    assert decision(trial) == (True, "judge")


@pytest.mark.parametrize(
    ("steps", "observed"),
    [
        ([call("Bash"), call("AskUserQuestion")], True),
        ([call("request_user_input"), {"source": "agent", "message": "Waiting."}], True),
        ([call("AskUserQuestion"), call("Bash")], False),
        ([call("AskUserQuestion"), user("Eight.")], False),
        ([call("Task"), call("AskUserQuestion", extra={"sub_agent": "scout"})], False),
    ],
)
async def test_a_last_call_to_an_asking_tool_needs_no_judge(decide, steps, observed):
    trial, _ = await decide(judge := Judge('{"waiting": false}'), steps)
    assert decision(trial) == (observed, "tool" if observed else "judge")
    assert len(judge.asked) == (not observed)


@pytest.mark.parametrize(
    ("reply", "waiting"),
    [
        ('{"waiting": false}', False),
        ('It needs {a number}.\n```json\n{"waiting": true}\n```', True),
    ],
)
async def test_the_judge_decides_from_the_task_and_the_last_words(decide, reply, waiting):
    trial, _ = await decide(judge := Judge(reply), [user("For Monday.")])
    assert decision(trial) == (waiting, "judge")
    assert judge.asked == [
        {"task": "Book a room.", "later_user_messages": ["For Monday."], "last_words": OFFER}
    ]


async def test_a_long_answer_keeps_its_start_and_its_end(decide):
    await decide(judge := Judge('{"waiting": true}'), answer=f"First. {'x' * 10**6} Last?")
    words = judge.asked[0]["last_words"]
    assert (words[:6], words[-5:], len(words) < 10_000) == ("First.", "Last?", True)


@pytest.mark.parametrize(
    "trial",
    [
        {"reward": 1},
        {"answer": " "},
        {"agent_ending": "timed-out"},
        {"options": {"stop_on_skill": True}},
    ],
)
async def test_the_judge_is_not_paid_where_no_finding_can_follow(decide, trial):
    result, _ = await decide(judge := Judge('{"waiting": true}'), **trial)
    assert (decision(result), judge.asked) == ((False, None), [])


@pytest.mark.parametrize(
    "reply",
    ["Yes.", '{"waiting": "no"}', ProviderFailure(Fault.BUDGET, "spent"), KeyError("choices")],
)
async def test_a_judge_that_fails_gives_only_a_warning(decide, reply):
    trial, warnings = await decide(Judge(reply))
    assert (decision(trial), warnings) == ((False, None), ["question-not-judged"])


@pytest.mark.parametrize(
    ("keys", "source"),
    [({}, None), ({"turns": ["8."]}, "turns"), ({"turns": ["8."], "user": "A clerk."}, "user")],
)
async def test_the_trial_records_who_would_have_replied(decide, keys, source):
    trial, _ = await decide(case=CASE | keys)
    assert trial.replies_from == source
