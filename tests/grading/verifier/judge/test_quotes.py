"""What the judge quotes must be in what it was shown."""

import json
from dataclasses import asdict

import pytest

from harness.grading.verifier.judge.input import compile_evidence
from harness.grading.verifier.main import grade
from harness.suites.model.suite import RubricItem

CASE = {
    "prompt": "Which network?",
    "checks": [],
    "rubric": [asdict(RubricItem("Names Pelican-77"))],
}
ANSWER = "The **network** is\nHeron-12, on the café's router."


def reply(passed=True, evidence="So it is.", **more):
    return json.dumps({"items": [{"id": 1, "evidence": evidence, "passed": passed, **more}]})


@pytest.mark.parametrize(
    ("said", "misquoted"),
    [
        (reply(quote="The network is Heron-12"), False),
        (reply(quote="the network is\\nHeron-12 ... café’s router"), False),
        (reply(quote=""), False),
        (reply(False, quote="Names Pelican-77"), False),
        (reply(quote="Names Pelican-77"), True),
        (reply(quote="The network is Heron-13"), True),
        (reply(False, quote="I do not know"), True),
        (reply(evidence="a short quotation, or what is missing"), True),
        (reply(evidence='It says "is Pelican-77" at the end'), True),
        (reply(evidence='It says "is Heron-12" at the end'), False),
    ],
)
def test_a_quote_that_is_not_there_is_asked_for_again_and_then_marked(
    trial, judge_says, said, misquoted
):
    result = grade(CASE, trial(ANSWER), ask := judge_says(said))
    assert (
        len(ask.requests),
        result["items"][0].get("misquoted", False),
        len(result["warnings"]),
    ) == (1 + misquoted, misquoted, misquoted)


def test_the_second_verdict_stands(trial, judge_says):
    ask = judge_says(reply(quote="is Pelican-77"), reply(False, quote="Heron-12"))
    result = grade(CASE, trial(ANSWER), ask)
    assert (result["reward"], result["warnings"]) == (0, [])


@pytest.mark.parametrize(
    ("tool", "arguments", "kind"),
    [
        ("Read", {"file_path": "SKILL.md"}, "agent_only_read"),
        ("Bash", {"command": "cd /skills/a && sed -n 1,80p SKILL.md"}, "agent_only_read"),
        ("Bash", {"command": "cat SKILL.md; pytest"}, "tool_result"),
        ("Bash", {"command": "cat a > b"}, "tool_result"),
    ],
)
def test_text_that_the_agent_only_read_is_labelled(trial, tool, arguments, kind):
    shown = compile_evidence(trial(calls=[(tool, arguments, "Run the tests.")]))
    assert {kind: "Run the tests."} in shown.evidence["trajectory"]
