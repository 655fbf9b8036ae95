"""The scorers that need only the output: exact, contains, regex and JSON Schema."""

import contextlib
from pathlib import Path
from typing import Any

from harness.grading.verifier.checks import match
from harness.grading.verifier.checks.json_schema import check_schema
from harness.grading.verifier.errors import Ungradable
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.scorers.base import (
    Score,
    Scorer,
    ScorerContext,
    as_text,
    needed,
    share,
    unwrapped,
)
from harness.utils.formatting import clip


def exact(task: BenchmarkTask, folder: Path) -> Scorer:
    if task.expected_output.value is None:
        raise Ungradable("`expectedOutput.value` is missing")
    wanted = as_text(task.expected_output.value)
    fold = str if task.evaluator.case_sensitive else str.casefold

    async def score(output: Any, context: ScorerContext) -> Score:
        given = list(map(as_text, unwrapped(output)))
        if fold(wanted) in map(fold, given):
            return Score(1, "It is as expected.")
        return Score(0, f"Expected {clip(wanted, 200)!r}, and got {clip(given[-1], 200)!r}.")

    return score


def contains(task: BenchmarkTask, folder: Path) -> Scorer:
    keywords = needed(task.expected_output.keywords or _listed_value(task), "keywords")
    any_case = not task.evaluator.case_sensitive

    async def score(output: Any, context: ScorerContext) -> Score:
        text = "\0".join(_readings(output))
        return share([match.contains(text, word, ignore_case=any_case) for word in keywords])

    return score


def regex(task: BenchmarkTask, folder: Path) -> Scorer:
    patterns = needed(task.expected_output.patterns or _listed_value(task), "patterns")
    flags = "" if task.evaluator.case_sensitive else "i"
    for pattern in patterns:
        match.compile_pattern(pattern, flags)

    async def score(output: Any, context: ScorerContext) -> Score:
        # Only the answer is read, or `^\d+$` would be met by any id or count beside it.
        text = as_text(unwrapped(output)[-1])
        return share([match.regex(text, pattern, flags) for pattern in patterns])

    return score


def json_schema(task: BenchmarkTask, folder: Path) -> Scorer:
    schema = needed(task.expected_output.json_schema, "schema")
    check_schema(schema)

    async def score(output: Any, context: ScorerContext) -> Score:
        if isinstance(output, str) and schema.get("type") in ("object", "array"):
            with contextlib.suppress(ValueError):
                output = match.json_in(output)
        return share([match.json_schema(output, schema)])

    return score


def _listed_value(task: BenchmarkTask) -> list[str]:
    value = task.expected_output.value
    values = value if isinstance(value, list) else [value]
    return [as_text(item) for item in values if item not in (None, "")]


def _readings(output: Any) -> list[str]:
    """The JSON, and each text in it without the escapes that would hide a quote or a line end."""
    texts, waiting = [as_text(output)], [output]
    while waiting:
        value = waiting.pop()
        if isinstance(value, str):
            texts.append(value)
        elif isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value
    return texts
