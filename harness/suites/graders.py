"""Reads the graders of Claude Code plugin evals, with the meaning that they have there."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from harness.errors import BenchError
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence import clip
from harness.grading.verifier.match import compile_pattern
from harness.suites.assertions import read_assertion
from harness.suites.fields import Entry, Text, parse
from harness.suites.fixtures import Finder, Missing
from harness.suites.model import Check, RubricItem, Skill
from harness.suites.patterns import from_javascript
from harness.suites.text import read_text

_VOTES = 3
_BASELINE_CHARS = 100_000


class _Grader(Entry):
    type: Text
    name: Text = ""
    arm: Literal["with-only", "both"] | None = None


def read_grader(
    raw: Any,
    body: str,
    skill: Skill,
    finder: Finder,
    place: str,
    warnings: list[str],
    *,
    plugins_mocks: bool = False,
) -> tuple[list[Check | RubricItem], Path | None]:
    """Its items, and the file that it reads. Raises Missing if it cannot be carried out."""
    grader = parse(_Grader, raw, place, [])
    data = {key: value for key, value in raw.items() if key != "arm" and value is not None}
    source = reference = None
    if grader.type == "regex":
        data.setdefault("pattern", body)
    elif body:
        data.setdefault("criteria", body)
    if grader.type in ("llm", "baseline"):
        if not str(data.get("criteria", "")).strip():
            raise BenchError(f"{place}: `criteria` is required, there or as the file's body.")
        data = {"votes": _VOTES, "focus": "last_message"} | data
    if grader.type == "baseline":
        if not isinstance(data.get("baseline_file"), str):
            raise BenchError(f"{place}: `baseline_file` is required.")
        source = finder.find(data.pop("baseline_file"), place)
        reference = clip(read_text(source, warnings), _BASELINE_CHARS)
        criteria = f"Does at least as well as the run in `reference` on this: {data['criteria']}"
        data |= {"type": "llm", "focus": "trace", "criteria": criteria}
    if grader.type == "tool_used" and data.get("max") == 0 and "min" not in data:
        warnings.append(
            f'{place}: `max: 0` is read as "never called". Add `min: 0`, or `claude plugin eval` '
            "always fails it."
        )
    if grader.type in ("regex", "tool_used", "tool_order", "file_exists"):
        data = _in_python(data, grader.name) | {"text": grader.name}
        data.pop("criteria", None)
        if grader.type == "file_exists":
            data["type"] = "file_created"  # `claude plugin eval` looks among new files alone.
        strict = True
    else:
        strict = False
    loads = grader.type == "tool_used" and data.get("tool") == "Skill"
    loads |= plugins_mocks and "mock_calls" in (data.get("target"), data.get("focus"))
    with_only = grader.arm == "with-only" or (loads and grader.arm is None)
    items = [
        replace(item, with_only=with_only, skill_use=item.skill_use or with_only)
        for item in read_assertion(data, skill, place, warnings, strict=strict)
    ]
    return [
        replace(i, reference=reference) if isinstance(i, RubricItem) else i for i in items
    ], source


def _in_python(data: dict[str, Any], name: str) -> dict[str, Any]:
    data = dict(data)
    try:
        if isinstance(data.get("pattern"), str):
            data["pattern"], data["flags"] = _translated(data["pattern"], data.get("flags", ""))
        if isinstance(data.get("input_match"), str):
            data["input_match"] = _translated(data["input_match"], "")[0]
    except (ValueError, Ungradable) as error:
        raise Missing(f"the pattern of grader {name!r} cannot be used: {error}") from error
    sides = (side for side in ("before", "after") if isinstance(data.get(side), dict))
    return data | {side: _in_python(data[side], name) for side in sides}


def _translated(pattern: str, flags: Any) -> tuple[str, str]:
    translated = from_javascript(pattern, str(flags))
    compile_pattern(*translated)
    return translated
