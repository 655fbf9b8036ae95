"""Decides whether the agent's answer gives a ground truth."""

from __future__ import annotations

from ..case_file import CheckSpec, RubricSpec
from ..decision import Decision
from ..evidence.collect import Evidence, clip
from .ground_truth import gives


def decide_answer(seen: Evidence, check: CheckSpec, *, has_judge: bool) -> Decision | RubricSpec:
    """Return the verdict, or the rubric item with which the judge is to decide."""
    # A reply in several parts may have been split inside a word or between words, so try both.
    forms = (seen.final_answer, "\n".join(seen.answer_parts))
    passed = any(gives(form, check["params"]["value"]) for form in forms)
    return Decision(passed, clip(seen.final_answer, 300) or "No answer.", "text-match")
