"""Builds checks in our own format, for the readers of other tools' formats."""

import json
import re
from collections.abc import Iterator
from typing import Any

from harness.suites.parse.values import Json, listed

# GitHub Copilot's names, which waza, Vally and dotnet's validator all use.
_TOOLS = {
    "bash": "Bash",
    "shell": "Bash",
    "edit": "Edit",
    "create": "Write",
    "create_file": "Write",
    "view": "Read",
    "grep": "Grep",
    "glob": "Glob",
}
ANSWERS: Json = {"type": "regex", "pattern": r"\S", "text": "Gives an answer", "weight": 0}
"""The check used for other tools' "exits with 0". It is unscored, as a crash is an error anyway."""


def says(value: Any, *, absent: bool = False, ignore_case: bool = False) -> Json:
    kind = "not_contains" if absent else "contains"
    return {"type": kind, "value": value, "ignore_case": ignore_case}


def says_any(values: list[Any], *, absent: bool = False, ignore_case: bool = False) -> Json:
    pattern = "|".join(re.escape(str(value)) for value in values)
    text = f"Contains {'none' if absent else 'one'} of {json.dumps(values, ensure_ascii=False)}"
    return matches(pattern, absent=absent, ignore_case=ignore_case) | {"text": text}


def matches(pattern: Any, *, absent: bool = False, ignore_case: bool = False) -> Json:
    match = {"match": "not_contains"} if absent else {}
    return {"type": "regex", "pattern": pattern, "flags": "i" if ignore_case else ""} | match


def exists(path: Any, *, absent: bool = False) -> Json:
    return {"type": "file_exists", "path": path, "exists": not absent}


def file_matches(path: Any, pattern: Any, *, absent: bool = False) -> Json:
    match = {"match": "not_contains", "every": True} if absent else {}
    return {"type": "file_content", "path": path, "pattern": pattern} | match


def file_says(path: Any, value: Any, *, absent: bool = False) -> Json:
    if absent and value is not None:
        return file_matches(path, re.escape(str(value)), absent=True)
    return {"type": "file_content", "path": path, "value": value}


def loads(skill: Any, *, absent: bool = False) -> Json:
    return {"type": "skill_used", "skill": skill, "expected": not absent}


def tool_use(expected: Any, rejected: Any) -> Iterator[Json]:
    """Yield checks that tools are, or are not, called. They are unscored, because agents differ."""
    for names, limit in ((expected, {}), (rejected, {"max": 0})):
        for name in listed(names):
            if tool := _TOOLS.get(str(name).lower()):
                yield {"type": "tool_used", "tool": tool, "weight": 0} | limit
            else:
                yield cannot_run(f"{'never calls' if limit else 'calls'} the tool {name}")


def cannot_run(check: Any) -> Json:
    return {"type": "unsupported", "check": check}


def rest_of(data: Json, *known: str) -> Iterator[Json]:
    """Return an unsupported check for each key that has a value and is not in `known`."""
    return (cannot_run({key: value}) for key, value in data.items() if key not in known and value)


def sharing(checks: list[Json], weight: Any) -> list[Json]:
    """Return the checks, with `weight` split equally among the supported ones that have none."""
    scored = [check for check in checks if check["type"] != "unsupported" and "weight" not in check]
    total = weight if isinstance(weight, int | float) else 1
    return [c | {"weight": total / len(scored)} if c in scored else c for c in checks]
