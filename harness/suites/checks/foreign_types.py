"""Reads a check whose type is not ours from what its name and its keys say."""

import re
from typing import Any

from harness.suites.checks import builders
from harness.suites.checks.schema import Scored, as_pattern
from harness.suites.parse.values import listed

OPERANDS = ("value", "values", "pattern", "patterns")
_NEGATED = re.compile(
    r"(?:^|_)(?:not?|never|absent|lacks|forbid\w*|exclude[sd]?|without|none|ban(?:ned)?|anti\w*"
    r"|avoid\w*|(?:does|do|must|should)n_?t|disallow\w*|prohibit\w*|reject\w*|omit\w*|negative)(?:_|$)"
)
_SAYS_NOT = re.compile(r"(?i)\b(?:no|not|never|without|avoids?|omits?|lacks?|free of)\b|n['’]t\b")
_OF_TEXT = re.compile(r"contain|includ|exclud|match|regex|pattern|phrase|keyword|substring|mention")
_OF_COMMANDS = re.compile(r"(?:^|_)(?:command|cli|bash|shell)(?:_|$)")
_PATTERN_SIGNS = re.compile(r"\\[bsdwSW.(\[]|\.[*+]|\(\?[:i=!]|\[\^|\[\w-\w|\w\|\w|\]\*")


def guessed(kind: str, data: dict[str, Any], prose: str) -> dict[str, Any] | None:
    """Our check for a type that its name explains, unless a further key may narrow it."""
    plain = {*OPERANDS, *Scored.model_fields, "path", "flags", "case_sensitive", "ignore_case"}
    if data.keys() - plain:
        return None
    absent, operands = bool(_NEGATED.search(kind)), data.keys() & OPERANDS
    if not absent and "missing" not in kind and _SAYS_NOT.search(prose):
        return None  # Its name and its text may mean opposite things.
    shared = {key: data[key] for key in ("weight", "skill_use") if key in data}
    if "path" in data and not operands:
        exists = re.search(r"exist|absent|present|created|missing", kind)
        return exists and builders.exists(data["path"], absent=absent or "missing" in kind) | shared
    is_pattern = bool(operands & {"pattern", "patterns"} or re.search("match|regex|pattern", kind))
    if len(operands) != 1 or not (operands & {"pattern", "patterns"} or _OF_TEXT.search(kind)):
        return None
    values = listed(data[operands.pop()])
    patterns = [str(value) if is_pattern else re.escape(str(value)) for value in values]
    if "exact" in kind or not patterns:
        return None
    if "any" in kind or absent:
        patterns = ["|".join(patterns)]
    any_case = data.get("ignore_case", not data.get("case_sensitive", is_pattern))
    flags = {"flags": str(data.get("flags", "")) + ("i" if any_case is True else "")}
    if "path" in data or _OF_COMMANDS.search(kind):
        if patterns[1:]:
            return None
        if "path" in data:
            return builders.file_matches(data["path"], patterns[0], absent=absent) | flags | shared
        call = {"type": "tool_used", "tool": "Bash", "input_match": patterns[0]}
        return call | ({"max": 0} if absent else {}) | shared
    target = {} if re.match("(?:output|response|answer)_", kind) else {"target": "output"}
    return builders.matches(patterns, absent=absent) | flags | target | shared


def looks_like_a_pattern(text: str) -> bool:
    try:
        return bool(_PATTERN_SIGNS.search(text) and as_pattern(text))
    except ValueError:
        return False
