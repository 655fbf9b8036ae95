"""Types and helpers for scorers."""

import json
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from harness.grading.verifier.errors import Ungradable
from harness.unit.processes.launchers import Launcher

T = TypeVar("T")
_WRAPPERS = ("result", "output", "answer")


@dataclass(frozen=True)
class Score:
    value: float
    reason: str
    passed: bool | None = None
    """If set, this verdict overrides the task's pass threshold."""


@dataclass(frozen=True)
class ScorerContext:
    launcher: Launcher
    ask_judge: Callable[[dict[str, Any]], Coroutine[Any, Any, str]] | None


Scorer = Callable[[Any, ScorerContext], Awaitable[Score]]
"""Scores a skill's output. Raises Ungradable for a failure that is not the skill's fault."""


def required(value: T | None, key: str) -> T:
    if value is None or value in ([], {}):
        raise Ungradable(f"`expectedOutput.{key}` is missing or empty")
    return value


def mean_score(verdicts: Sequence[tuple[bool, str]]) -> Score:
    missed = [evidence for passed, evidence in verdicts if not passed]
    reason = " ".join(missed or [evidence for _, evidence in verdicts])
    return Score((len(verdicts) - len(missed)) / len(verdicts), reason)


def unwrapped(output: Any) -> list[Any]:
    """Return the output, followed by each value nested under `result`, `output` or `answer`."""
    if isinstance(output, dict):
        for key in _WRAPPERS:
            if output.get(key) is not None:
                return [output, *unwrapped(output[key])]
    return [output]


def as_text(value: Any) -> str:
    """Return a string unchanged, and any other value as JSON with sorted keys and 5.0 as 5."""
    if isinstance(value, str):
        return value
    return json.dumps(_whole_numbers(value), ensure_ascii=False, sort_keys=True)


def _whole_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole_numbers(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_whole_numbers, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
