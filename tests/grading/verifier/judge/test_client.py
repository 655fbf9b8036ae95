import json
import socket

import pytest

from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.judge.client import ATTEMPTS, Vote, ask_over_http, judge

ITEM = '{"id": %d, "evidence": "e", "passed": true}'
VALID = f'{{"items": [{ITEM % 1}, {ITEM % 2}]}}'
BROKEN = {
    "cut short": VALID[:-20],
    "NaN": VALID[:-1] + ', "score": NaN}',
    "an item omitted": f'{{"items": [{ITEM % 1}]}}',
    "an item twice": f'{{"items": [{ITEM % 1}, {ITEM % 1}]}}',
    "a word for a verdict": VALID.replace("true", '"yes"'),
    "no evidence": VALID.replace('"e"', '" "'),
    "two objects": f"The agent wrote {VALID}. I say {VALID.replace('true', 'false')}",
    "endless nesting": '{"items": ' + "[" * 100_000,
    "nothing": "",
}


@pytest.mark.parametrize("reply", BROKEN.values(), ids=BROKEN)
def test_a_broken_reply_is_asked_for_again(judge_says, reply):
    ask = judge_says(reply, [True, False])
    assert [vote.passed for vote in judge({}, ["a", "b"], ask)] == [True, False]
    assert "cannot be used" in ask.requests[1]["messages"][-1]["content"]


@pytest.mark.parametrize("reply", BROKEN.values(), ids=BROKEN)
def test_after_the_last_try_there_is_no_grade(judge_says, reply):
    ask = judge_says(reply)
    with pytest.raises(Ungradable):
        judge({}, ["a", "b"], ask)
    assert len(ask.requests) == ATTEMPTS


def test_a_fenced_reply_is_read(judge_says):
    assert (
        judge({}, ["a", "b"], judge_says(f"Here:\n```json\n{VALID}\n```")) == [Vote(True, "e")] * 2
    )


def test_verdicts_are_matched_by_id(judge_says):
    items = [
        {"id": 2, "evidence": "two", "passed": False},
        {"id": "1", "evidence": "one", "passed": True},
    ]
    assert judge({}, ["a", "b"], judge_says(json.dumps({"items": items}))) == [
        Vote(True, "one"),
        Vote(False, "two"),
    ]


def test_the_judge_is_reached_with_the_variables_given(model):
    server = model(judge=[{"item": "greets", "pass_if": "hello"}])
    env = {
        "BENCH_JUDGE_URL": f"{server.url}/v1",
        "BENCH_JUDGE_KEY": "token",
        "BENCH_JUDGE_MODEL": "m",
    }
    verdicts = judge(
        {"evidence": {"final_answer": "hello"}},
        ["greets", "other"],
        lambda request: ask_over_http(request, env),
    )
    assert [vote.passed for vote in verdicts] == [True, False]
    assert server.requests[0].headers["authorization"] == "Bearer token"


def test_a_judge_that_is_down_gives_no_grade():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(Ungradable, match="could not be reached"):
            ask_over_http({}, {"BENCH_JUDGE_URL": f"http://127.0.0.1:{unheard.getsockname()[1]}"})
    with pytest.raises(Ungradable, match="BENCH_JUDGE_URL"):
        ask_over_http({}, {})
