"""What every adapter offers: `connect`, a context that gives a SkillConnection."""

import json
import math
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from harness.errors import BenchError
from harness.unit.processes.child import SkillError
from harness.unit.results.model import ReportedTokens
from harness.unit.skills.manifest import CallableSkill

# With the levels that a report adds, this stays under what we accept in a file.
_MAX_DEPTH = 56


class Declined(SkillError):
    """The skill answered in good form that it had failed, so its connection is still sound."""


@dataclass(frozen=True)
class SkillReply:
    output: Any
    seconds: float
    tokens: ReportedTokens | None = None


@dataclass(frozen=True)
class SkillConnection:
    """Serves one call at a time, so that a crash takes no other task with it."""

    call: Callable[[Any, float], Awaitable[SkillReply]]
    """Takes the input and the seconds allowed. Raises SkillError or TimeoutError."""
    alive: Callable[[], bool] = lambda: True


def token_of(skill: CallableSkill) -> str | None:
    if skill.config.auth_type == "none" or not skill.url:
        return None
    from harness.gateway.providers.credentials import variable

    name = skill.config.auth_token_env_key
    if not (token := variable(os.environ, name)):
        raise BenchError(f"{skill.path}: `authTokenEnvKey` names {name}, which is not set. Set it.")
    return token


def auth_headers(skill: CallableSkill) -> dict[str, str]:
    if (token := token_of(skill)) is None:
        return {}
    if skill.config.auth_type == "bearer":
        return {"Authorization": f"Bearer {token}"}
    return {skill.config.api_key_header: token}


def decode(data: bytes | str) -> Any:
    """Only JSON that a report can hold again. Raises ValueError."""

    def refuse(written: str) -> NoReturn:
        raise ValueError(f"{written} is not a JSON number")

    def finite(written: str) -> float:
        return float(written) if math.isfinite(float(written)) else refuse(written)

    try:
        value = json.loads(data, parse_constant=refuse, parse_float=finite)
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error
    level = [value]
    for _ in range(_MAX_DEPTH):
        nests = [
            v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list)
        ]
        if not (level := [inner for nest in nests for inner in nest]):
            return value
    raise ValueError("it is nested too deeply")


def count_tokens(*counts: Any) -> ReportedTokens | None:
    """From input, output and total as a skill gave them. What is no count is left out."""
    given, made, total = (
        int(text) if (text := str(count).strip()).isdecimal() and len(text) < 16 else None
        for count in counts
    )
    if (given, made, total) == (None, None, None):
        return None
    total = (given or 0) + (made or 0) if total is None else total
    return ReportedTokens(input_tokens=given, output_tokens=made, total_tokens=total)
