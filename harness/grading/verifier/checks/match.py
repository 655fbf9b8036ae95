"""Matches plain text and values. Each matcher returns whether it passed, and the evidence.

A pattern or a schema that is invalid or too slow raises Ungradable.
"""

from __future__ import annotations

import json
import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import Ungradable
from ..evidence.collect import clip
from ..time_limit import MATCH_SECONDS, within_time
from .json_schema import first_violation

CheckResult = tuple[bool, str]
FLAGS = {"i": re.IGNORECASE, "m": re.MULTILINE, "s": re.DOTALL, "x": re.VERBOSE, "a": re.ASCII}


def contains(text: str, value: str, *, ignore_case: bool = False) -> CheckResult:
    text, wanted = (unicodedata.normalize("NFC", part) for part in (text, value))
    if wanted in text or (ignore_case and wanted.casefold() in text.casefold()):
        return True, f"Found {clip(value, 200)!r}."
    return False, f"{clip(value, 200)!r} is not there."


def regex(
    text: str,
    pattern: str,
    flags: str = "",
    *,
    count: int | None = None,
    seconds: float = MATCH_SECONDS,
) -> CheckResult:
    """Pass if the pattern matches anywhere or, with `count`, exactly that many times."""
    found, first = within_time(seconds, _search, text, pattern, flags, count is not None)
    if count is not None:
        return found == count, f"{found} matches of /{pattern}/, and {count} expected."
    return bool(found), f"Found {first!r}." if found else f"Nothing matches /{pattern}/."


def position(text: str, pattern: str, flags: str = "") -> int | None:
    """Return where the pattern's first match starts, or None if there is no match."""
    return within_time(MATCH_SECONDS, _first_position, text, pattern, flags)


def matching(texts: Sequence[str], pattern: str, flags: str = "") -> list[bool]:
    return within_time(MATCH_SECONDS, _search_each, texts, pattern, flags)


def in_order(text: str, patterns: Sequence[str], flags: str = "") -> CheckResult:
    return within_time(MATCH_SECONDS, _search_in_order, text, patterns, flags)


def compile_pattern(pattern: str, flags: str = "") -> re.Pattern[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return re.compile(pattern, sum(FLAGS[letter] for letter in set(flags)))
    except KeyError as error:
        raise Ungradable(f"the flag {error} is not one of {', '.join(FLAGS)}") from error
    except (re.error, ValueError, OverflowError, RecursionError) as error:
        raise Ungradable(f"/{clip(pattern, 200)}/ is not a valid pattern: {error}") from error


def _search(text: str, pattern: str, flags: str, count_all: bool) -> tuple[int, str]:
    matches = compile_pattern(pattern, flags).finditer(text)
    first = next(matches, None)
    if first is None:
        return 0, ""
    return 1 + (sum(1 for _ in matches) if count_all else 0), clip(first[0], 200)


def _first_position(text: str, pattern: str, flags: str) -> int | None:
    found = compile_pattern(pattern, flags).search(text)
    return found.start() if found else None


def _search_each(texts: Sequence[str], pattern: str, flags: str) -> list[bool]:
    compiled = compile_pattern(pattern, flags)
    return [bool(compiled.search(text)) for text in texts]


def _search_in_order(text: str, patterns: Sequence[str], flags: str) -> CheckResult:
    position, after = 0, ""
    for pattern in patterns:
        found = compile_pattern(pattern, flags).search(text, position)
        if not found:
            return False, f"Nothing matches /{pattern}/{after}."
        position, after = found.end(), f" after /{pattern}/"
    return True, f"Found all {len(patterns)} in order."


def json_schema(value: Any, schema: dict[str, Any] | bool) -> CheckResult:
    violation = within_time(MATCH_SECONDS, first_violation, value, schema)
    return violation is None, clip(violation or "It fits the schema.", 500)


def refuse_constant(constant: str) -> None:
    """Reject NaN and Infinity, which Python's parser accepts although they are not JSON."""
    raise ValueError(f"it holds {constant}")


def json_in(text: str) -> Any:
    """Parse the text as JSON, or else its last code block that is JSON, or raise ValueError."""
    fenced = re.split(r"(?m)^[ \t]*```.*$", text)[1::2]
    for candidate in (text, *reversed(fenced)):
        try:
            return json.loads(candidate, parse_constant=refuse_constant)
        except (ValueError, RecursionError):
            continue
    raise ValueError("it is not JSON, and has no code fence that holds JSON")
