"""The scorers that need only the output: exact, contains, regex and JSON Schema."""

import contextlib
from pathlib import Path
from typing import Any

from harness.grading.verifier.checks import match
from harness.grading.verifier.checks.json_schema import check_schema
from harness.grading.verifier.errors import Ungradable
from harness.unit.adapters.base import json_children
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.scorers.base import (
    Score,
    Scorer,
    ScorerContext,
    as_text,
    mean_score,
    required,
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
    keywords = required(task.expected_output.keywords or _listed_value(task), "keywords")
    any_case = not task.evaluator.case_sensitive

    async def score(output: Any, context: ScorerContext) -> Score:
        text = "\0".join(_searchable_texts(output))
        return mean_score([match.contains(text, word, ignore_case=any_case) for word in keywords])

    return score


def regex(task: BenchmarkTask, folder: Path) -> Scorer:
    patterns = required(task.expected_output.patterns or _listed_value(task), "patterns")
    flags = "" if task.evaluator.case_sensitive else "i"
    for pattern in patterns:
        match.compile_pattern(pattern, flags)

    async def score(output: Any, context: ScorerContext) -> Score:
        # Match only the answer. Otherwise an id or a count beside it could satisfy `^\d+$`.
        text = as_text(unwrapped(output)[-1])
        return mean_score([match.regex(text, pattern, flags) for pattern in patterns])

    return score


def json_schema(task: BenchmarkTask, folder: Path) -> Scorer:
    schema = required(task.expected_output.json_schema, "schema")
    check_schema(schema)

    async def score(output: Any, context: ScorerContext) -> Score:
        if isinstance(output, str) and schema.get("type") in ("object", "array"):
            with contextlib.suppress(ValueError):
                output = match.json_in(output)
        return mean_score([match.json_schema(output, schema)])

    return score


def _listed_value(task: BenchmarkTask) -> list[str]:
    value = task.expected_output.value
    values = value if isinstance(value, list) else [value]
    return [as_text(item) for item in values if item not in (None, "")]


def _searchable_texts(output: Any) -> list[str]:
    """Return the output as JSON, and each string in it, since JSON escapes quotes and newlines."""
    texts, waiting = [as_text(output)], [output]
    while waiting:
        value = waiting.pop()
        if isinstance(value, str):
            texts.append(value)
        waiting += json_children(value)
    return texts
