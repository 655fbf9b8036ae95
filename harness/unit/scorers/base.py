"""What scorers share. One is made for each task, which is when a bad task is refused."""

import json
from collections.abc import Awaitable, Callable, Sequence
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
    """Where the scorer decides, and not the task's threshold."""


@dataclass(frozen=True)
class ScorerContext:
    """What a scorer may use."""

    launcher: Launcher
    ask_judge: Callable[[dict[str, Any]], Awaitable[str]]


Scorer = Callable[[Any, ScorerContext], Awaitable[Score]]
"""Raises Ungradable when the fault is not the skill's."""


def needed(value: T | None, key: str) -> T:
    if value is None or value in ([], {}):
        raise Ungradable(f"`expectedOutput.{key}` is missing or empty")
    return value


def share(verdicts: Sequence[tuple[bool, str]]) -> Score:
    missed = [evidence for passed, evidence in verdicts if not passed]
    reason = " ".join(missed or [evidence for _, evidence in verdicts])
    return Score((len(verdicts) - len(missed)) / len(verdicts), reason)


def unwrapped(output: Any) -> list[Any]:
    """The output, and then what each `result`, `output` or `answer` in it wraps."""
    if isinstance(output, dict):
        for key in _WRAPPERS:
            if output.get(key) is not None:
                return [output, *unwrapped(output[key])]
    return [output]


def as_text(value: Any) -> str:
    """Text as it is, and the rest as JSON in one spelling: 5.0 is 5, and keys are sorted."""
    if isinstance(value, str):
        return value
    return json.dumps(_whole_numbers(value), ensure_ascii=False, sort_keys=True)


def _whole_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole_numbers(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_whole_numbers, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
