"""Rewrites the grading under a key that is not one of ours as assertions."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from harness.suites.assertions import PROSE_KEYS
from harness.suites.document import plain_key
from harness.suites.formats import base
from harness.suites.guessed_checks import looks_like_a_pattern
from harness.suites.spellings import Role, role_of

_FRAMES = {
    Role.TRUE: "{}",
    Role.FORBIDDEN: "The agent avoids this: {}",
    Role.MENTIONED: "The result includes this: {}",
    Role.UNMENTIONED: "The result does not include this: {}",
}
# As in `must_not: ["Does not invent a flag"]`, which says it twice.
_SAYS_NO = re.compile(r"(?i)(?:(?:the )?\w+ )?(?:(?:do|does|did|must|should)(?: not|n't)|never) ")


@dataclass(frozen=True)
class Assertion:
    key: str
    role: Role
    raw: Any
    """As `read_assertion` takes it. For a description, its text."""


def is_one_assertion(value: dict[str, Any]) -> bool:
    keys = set(map(plain_key, value))
    return bool(keys & {*PROSE_KEYS, "type", "regex", "pattern", "name"}) and not any(
        role_of(key, ours_too=True) for key in keys - {*PROSE_KEYS, "expected", "expect"}
    )


def assertions_under(key: str, role: Role, value: Any) -> Iterator[Assertion]:
    if isinstance(value, dict) and (role is Role.DESCRIPTION or not is_one_assertion(value)):
        yield from _nested(key, role, value)
    elif role is Role.ANY_PHRASE and value:
        yield Assertion(key, role, base.says_any(base.listed(value), ignore_case=True))
    elif role is Role.DESCRIPTION and not isinstance(value, list):
        yield Assertion(key, role, str(value))
    else:
        # A list of what is expected is a list of things that the result has.
        role = Role.MENTIONED if role is Role.DESCRIPTION else role
        members = (member for member in base.listed(value) if member not in ("", None))
        yield from (Assertion(key, role, _member(role, member)) for member in members)


def _nested(key: str, role: Role, parts: dict[str, Any]) -> Iterator[Assertion]:
    if parts and all(name.isdecimal() and len(name) < 9 for name in parts):
        best = max(parts, key=int)  # A scale, of which the top is what passes.
        parts = {"Top mark": parts[best]}
    facts = {}
    for name, value in parts.items():
        if inner := role_of(plain_key(name), ours_too=True):
            yield from assertions_under(f"{key}.{name}", inner, value)
        elif role is Role.DESCRIPTION:
            facts[name] = value
        elif isinstance(value, dict | list):
            yield from assertions_under(f"{key}.{name}", role, value)
        elif isinstance(value, str) and " " in value:
            yield Assertion(key, role, _member(role, value))
        else:
            yield Assertion(key, role, base.cannot_run({name: value}))
    if facts:
        yield Assertion(key, role, json.dumps(facts, ensure_ascii=False))


def _member(role: Role, member: Any) -> Any:
    absent = role in (Role.UNMENTIONED, Role.NO_PHRASE, Role.NO_PATTERN, Role.NO_FILE)
    if isinstance(member, dict):
        prose = next(
            (member[k] for k in (*PROSE_KEYS, "name") if isinstance(member.get(k), str)), ""
        )
        pattern = member.get("regex") or member.get("pattern")
        if role is Role.TRUE or (role is Role.MENTIONED and "type" in member):
            return member
        if role in _FRAMES and prose:
            return {"text": _member(role, prose), "weight": member.get("weight")}
        if pattern and role not in (Role.FORBIDDEN, Role.FILE, Role.NO_FILE):
            return base.matches(pattern, absent=absent, ignore_case=True)
        return base.cannot_run(member)
    if isinstance(member, list | bool):
        return base.cannot_run(member)
    text = str(member)
    if role in (Role.FILE, Role.NO_FILE):
        return base.exists(text, absent=absent)
    exact = role in (Role.MENTIONED, Role.UNMENTIONED) and looks_like_a_pattern(text)
    if exact or role in (Role.PATTERN, Role.NO_PATTERN):
        return base.matches(text, absent=absent) | {"target": "output"}
    if role in (Role.PHRASE, Role.NO_PHRASE):
        return base.says(text, absent=absent, ignore_case=True)
    return text if role is Role.FORBIDDEN and _SAYS_NO.match(text) else _FRAMES[role].format(text)
