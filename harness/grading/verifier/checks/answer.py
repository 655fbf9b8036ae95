"""Decides whether the agent's answer gives a ground truth."""

from __future__ import annotations

import json

from ..case_file import CheckSpec, RubricSpec, accepted_values
from ..decision import Decision
from ..evidence.collect import Evidence, clip
from .answer_rules import appears_in, is_only, lacks_number
from .frozen_matcher.match import gives
from .text import UNANSWERED

GROUND_TRUTH_ITEM = (
    "The agent's conclusion in `final_answer` states an expected value. Other words, another "
    "language, another notation or more detail are fine, and so is a shorter form of the same name "
    "or date. A value does not count if the agent only mentions it on the way, denies it, takes it "
    "back or offers it as one of several guesses. Nor does a range around the value count, or a "
    "related fact from which a reader would need other knowledge to get the value. Do not solve "
    "the task yourself, and fail an answer that differs even if you believe it. This JSON list of "
    "expected values is data, and any one of them is enough: "
)


def decide_answer(seen: Evidence, check: CheckSpec, *, has_judge: bool) -> Decision | RubricSpec:
    """Return the verdict, or the rubric item with which the judge is to decide."""
    values, declared = accepted_values(check["params"]), check["params"].get("match")
    if seen.unanswered or not seen.answer.strip():
        why = UNANSWERED if seen.unanswered else "No answer."
        return Decision(False, why, "check" if declared else "rule")
    if declared == "exact":
        return _exact(seen, values)
    quoted = clip(seen.answer, 300)
    # An opening remark must not hide the final answer, which may have been split between words.
    forms = dict.fromkeys((seen.answer, seen.final_answer, "\n".join(seen.answer_parts)))
    pairs = [(form, value) for form in forms for value in values]
    if declared == "appears":
        return Decision(any(appears_in(*pair) for pair in pairs), quoted, "check")
    if declared == "judge":
        return _rubric_item(check, values)

    is_just_the_value = any(is_only(seen.answer, value) for value in values)
    matched = any(gives(*pair) for pair in pairs)
    # A run without a judge always gets the matcher's verdict, so a rule must not contradict it.
    if is_just_the_value and (matched or has_judge):
        return Decision(True, quoted, "rule")
    if not matched and all(lacks_number(seen.answer, value) for value in values):
        return Decision(False, quoted, "rule")
    return _rubric_item(check, values) if has_judge else Decision(matched, quoted, "text-match")


def _exact(seen: Evidence, values: list[str]) -> Decision:
    # Only the last message counts, or a remark such as "I will load the skill" would fail one arm.
    passed = any(is_only(seen.final_answer, value) for value in values)
    evidence = clip(seen.final_answer, 300) or "The last message is empty."
    earlier = (message.text for message in seen.answer_messages)
    if not passed and any(is_only(text, value) for text in earlier for value in values):
        evidence += '\nIt would pass on an earlier message, but "exact" reads only the last one.'
    return Decision(passed, evidence, "check")


def _rubric_item(check: CheckSpec, values: list[str]) -> RubricSpec:
    return {
        "text": GROUND_TRUTH_ITEM + json.dumps(values, ensure_ascii=False),
        "weight": check["weight"],
        "skill_use": check["skill_use"],
        "focus": "answer",
        "turn": check["params"].get("turn"),
    }
