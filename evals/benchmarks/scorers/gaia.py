"""GAIA's quasi-exact match: numbers by value, lists by item, and text without case or spacing."""

from __future__ import annotations

import re
import string
from typing import Any


def score(output: Any, expected: dict[str, Any]) -> dict[str, Any]:
    while isinstance(output, dict):
        output = next((output[key] for key in ("result", "output", "answer") if key in output), "")
    given = ", ".join(map(str, output)) if isinstance(output, list) else str(output)
    truth = expected["value"]
    if _number(truth) is None and re.search("[,;]", truth):
        ours, theirs = re.split("[,;]", truth), re.split("[,;]", given)
        right = len(ours) == len(theirs) and all(map(_same, theirs, ours))
    else:
        right = _same(given, truth, string.punctuation)
    return {"score": right, "reason": f"Expected {truth!r}, and got {given[:200]!r}."}


def _same(given: str, truth: str, ignored: str = "") -> bool:
    if (wanted := _number(truth)) is not None:
        return _number(re.sub("[$%,]", "", given)) == wanted
    first, second = (
        [letter for letter in text.lower() if not letter.isspace() and letter not in ignored]
        for text in (given, truth)
    )
    return first == second


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
