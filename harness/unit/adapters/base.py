"""Types and helpers for adapters. Each adapter has a `connect` that yields a SkillConnection."""

import json
import math
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from harness.errors import BenchError
from harness.unit.processes.child import SkillError
from harness.unit.results.model import ReportedTokens
from harness.unit.skills.manifest import CallableSkill

# A report nests the output a few levels deeper, and must stay within our depth limit for files.
_MAX_DEPTH = 56


class ErrorReply(SkillError):
    """The skill reported a failure in a valid reply, so its connection can be used again."""


@dataclass(frozen=True)
class SkillReply:
    output: Any
    seconds: float
    tokens: ReportedTokens | None = None


@dataclass(frozen=True)
class SkillConnection:
    """A connection to a skill. It serves one call at a time, so a crash fails only one task."""

    call: Callable[[Any, float], Awaitable[SkillReply]]
    """Takes the input and a timeout in seconds. Raises SkillError or TimeoutError."""
    alive: Callable[[], bool] = lambda: True


def token_of(skill: CallableSkill) -> str | None:
    if skill.config.auth_type == "none" or not skill.url:
        return None
    from harness.gateway.providers.credentials import variable

    name = skill.config.auth_token_env_key
    token = variable(os.environ, name)
    if not token:
        raise BenchError(f"{skill.path}: `authTokenEnvKey` names {name}, which is not set. Set it.")
    return token


def auth_headers(skill: CallableSkill) -> dict[str, str]:
    if (token := token_of(skill)) is None:
        return {}
    if skill.config.auth_type == "bearer":
        return {"Authorization": f"Bearer {token}"}
    return {skill.config.api_key_header: token}


def decode(data: bytes | str) -> Any:
    """Parse JSON. Raise ValueError for NaN, infinity or nesting that a report could not store."""

    def finite(number: str) -> float:
        if not math.isfinite(float(number)):
            raise ValueError(f"{number} is not a JSON number")
        return float(number)

    try:
        value = json.loads(data, parse_constant=finite, parse_float=finite)
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error
    level = [value]
    for _ in range(_MAX_DEPTH):
        level = [child for item in level for child in json_children(item)]
        if not level:
            return value
    raise ValueError("it is nested too deeply")


def json_children(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def count_tokens(*counts: Any) -> ReportedTokens | None:
    """Read the input, output and total tokens that a skill reported, ignoring invalid counts."""
    texts = [str(count).strip() for count in counts]
    inputs, outputs, total = (int(t) if t.isdecimal() and len(t) < 16 else None for t in texts)
    if (inputs, outputs, total) == (None, None, None):
        return None
    total = (inputs or 0) + (outputs or 0) if total is None else total
    return ReportedTokens(input_tokens=inputs, output_tokens=outputs, total_tokens=total)
