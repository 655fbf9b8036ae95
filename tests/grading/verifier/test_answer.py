"""The answer is everything that the agent said to the user in a turn."""

import json
from pathlib import Path

import pytest

from harness.grading.verifier.checks.registry import run_check
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.grading.verifier.judge.input import compile_evidence

CLEAN_UP = [{"function_name": "Bash", "arguments": {"command": "rm scratch.txt"}}]
STORED = Path(__file__).parents[2] / "results" / "stored"


def says(message, **more):
    return {"source": "agent", "message": message, **more}


def user(message):
    return {"source": "user", "message": message}


@pytest.fixture
def talk(tmp_path):
    def make(*steps, **extra):
        extra.setdefault("final_answer", steps[-1]["message"] if steps else "")
        trajectory = {"steps": [user("Go."), *steps], "extra": extra}
        return Evidence(trajectory, Workspace.of_folder(tmp_path, {}))

    return make


def check(seen, kind, **params):
    spec = {"type": kind, "params": params, "text": "", "weight": 1, "skill_use": False}
    return run_check(spec, seen)


def test_an_answer_given_with_a_clean_up_call_counts_after_a_sign_off(talk):
    seen = talk(says("The total is 42.", tool_calls=CLEAN_UP), says("All tidy."))
    whole = "The total is 42.\n\nAll tidy."
    assert seen.answer == compile_evidence(seen).evidence["final_answer"] == whole
    assert compile_evidence(seen, "answer").evidence["final_answer"] == whole
    assert compile_evidence(seen, "last_message").evidence["final_answer"] == "All tidy."
    assert check(seen, "contains", value="42", target="answer").passed


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("contains", {"value": "42"}),
        ("contains", {"value": "42", "target": "output"}),
        ("regex", {"pattern": r"\A\{.*\}\Z"}),
        ("json_schema", {"schema": {"required": ["total"]}}),
    ],
)
def test_a_check_on_the_last_message_says_that_an_earlier_one_would_pass(talk, kind, params):
    seen = talk(says('{"total": 42}', tool_calls=CLEAN_UP), says("All tidy."))
    decision = check(seen, kind, **params)
    assert (decision.passed, '"target": "answer"' in decision.evidence) == (False, True)
    assert check(seen, kind, **params | {"target": "answer"}).passed
    never_said = talk(says("Working.", tool_calls=CLEAN_UP), says("All tidy."))
    assert "earlier" not in check(never_said, kind, **params).evidence


def test_unwanted_text_in_the_last_message_gets_no_advice_to_look_earlier(talk):
    seen = talk(says("Sorry, one moment."), says("Working."), says("Sorry."))
    assert "earlier" not in check(seen, "not_contains", value="Sorry").evidence


def test_sub_agents_and_injected_text_are_not_the_answer(talk):
    seen = talk(
        says("First."),
        {"source": "system", "message": "Injected."},
        says("Reported.", extra={"sub_agent": "helper"}),
        user("Injected, as other runners record it."),
        says("Last."),
    )
    assert seen.answer == "First.\n\nLast."


def test_each_turn_has_its_own_answer(talk):
    steps = [says("A."), says("B."), user("More."), says("C."), says("D.")]
    seen = talk(*steps, earlier_turns=[{"final_answer": "B."}])
    for alone in (True, False):
        answers = [seen.at_turn(turn, alone=alone).answer for turn in (1, 2)]
        assert answers == ["A.\n\nB.", "C.\n\nD."]
    assert seen.answer == "C.\n\nD."


def test_a_reply_that_the_output_limit_split_is_whole_again(talk):
    parts = ["Started.", "It is 74", "21."]
    seen = talk(*map(says, parts), final_answer="Started.\n\nIt is 7421.", answer_parts=parts)
    assert seen.answer == "Started.\n\nIt is 7421."


def test_a_result_that_is_in_no_step_is_part_of_the_answer(talk):
    assert talk(final_answer="42").answer == "42"
    assert talk(says("Working."), final_answer="42").answer == "Working.\n\n42"


def test_sentences_that_an_earlier_release_removed_are_back_and_nothing_is_doubled(talk):
    said = ["It is 7. I will report back. Tests pass.", "It ended."]
    kept = ["It is 7. Tests pass.", "It ended."]
    seen = talk(*map(says, said), final_answer="\n\n".join(kept), answer_parts=kept)
    assert seen.answer == "\n\n".join(said)


def test_stored_trajectories_end_on_their_final_answer(tmp_path):
    paths = list(STORED.rglob("trajectory.json"))
    assert paths
    for path in paths:
        seen = Evidence(json.loads(path.read_bytes()), Workspace.of_folder(tmp_path, {}))
        assert seen.answer.endswith(seen.final_answer), path


def test_remarks_of_an_agent_that_was_stopped_pass_no_check_on_its_answer(talk):
    seen = talk(says("It may be 42.", tool_calls=CLEAN_UP), final_answer="")
    seen.cut_short = True
    assert not check(seen, "contains", value="42", target="answer").passed
    assert not check(seen, "not_contains", value="7", target="answer").passed
    assert "before it gave an answer" in compile_evidence(seen).evidence["ending"]


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("not_contains", {"value": "plant"}),
        ("not_contains", {"value": "PLANT", "ignore_case": True}),
        ("regex", {"pattern": r"pl\w+", "match": "not_contains"}),
        ("regex", {"pattern": r"pl\w+", "match": "count:0"}),
    ],
)
def test_unwanted_text_is_shown_with_its_line_and_its_source(trial, kind, params):
    text = "Here is the quiz.\nI skipped the plant question.\nEnjoy."
    said = check(trial(text), kind, **params)
    assert said.passed is False
    assert said.evidence.endswith("in line 2 of the answer: I skipped the plant question.")
    seen = trial("Done.", created={"a.md": "Fine.", "quiz.md": text})
    written = check(seen, kind, **params, target="output")
    assert written.evidence.endswith("in line 2 of quiz.md: I skipped the plant question.")


def test_only_the_surroundings_of_a_match_in_a_long_line_are_shown(trial):
    evidence = check(trial(f"{'a ' * 9000}plant{' b' * 9000}"), "not_contains", value="plant")
    assert "a plant b" in evidence.evidence
    assert len(evidence.evidence) < 400
