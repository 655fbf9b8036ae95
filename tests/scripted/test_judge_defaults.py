"""The scripted judge answers the harness's own questions without a rule."""

import json

import pytest

from harness.grading.verifier.judge.prompt import INSTRUCTIONS
from harness.scripted.conversation import Conversation
from harness.scripted.rules import GROUND_TRUTH_ITEM, Player
from harness.stand_ins import waiting
from tests.support.tools import script


def reply(played, instructions, document):
    talk = Conversation("m", context=f"{instructions}\n{json.dumps(document, indent=1)}")
    return json.loads(Player(played).reply(talk).text)


@pytest.mark.parametrize(
    ("lists", "expected"),
    [
        ({}, False),
        ({"rules": [{"say": "For the agent."}, {"when": {"model": "m"}, "status": 500, "times": 1}]}, False),
        ({"waiting": ["colour"]}, False),
        ({"waiting": ["colour", "day"]}, True),
        ({"user": [{"asked": "day", "say": "Monday."}]}, True),
    ],
)  # fmt: skip
def test_an_agent_waits_only_where_the_script_says_so(lists, expected):
    document = {"task": "Pick a colour.", "last_words": "Which day?"}
    assert reply(script(**lists), waiting.INSTRUCTIONS, document) == {"waiting": expected}


@pytest.mark.parametrize(
    ("answer", "judge", "passed"),
    [
        ("It is Paris.", [], True),
        ("It is Lyon.", [], False),
        ("It is Lutetia.", [{"item": "Paris", "pass_if": "Lutetia"}], True),
    ],
)
def test_a_ground_truth_with_no_rule_is_matched_as_text(answer, judge, passed):
    rubric = [{"id": 1, "text": f'{GROUND_TRUTH_ITEM}["Paris"]'}]
    document = {"rubric": rubric, "evidence": {"final_answer": answer}}
    assert reply(script(judge=judge), INSTRUCTIONS, document)["items"][0]["passed"] is passed
