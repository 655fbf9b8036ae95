"""Extract the complete cases and triggers from a model's reply, even if it is partly broken."""

import json
import re
from typing import Any

from harness.suites.parse.values import Json, plain_key

PROMPT_KEYS = ("question", "prompt", "query", "task")
_MAX_CHARACTERS = 500_000
_MAX_TRIES = 2000
_TRAILING_COMMA = re.compile(r'("(?:\\.|[^"\\])*+")|,(?=\s*[\]}])')


def entries_in(reply: str) -> list[Json]:
    text = reply.rpartition("</think>")[2][:_MAX_CHARACTERS]
    text = _TRAILING_COMMA.sub(lambda found: found[1] or "", text)
    # Models put line breaks inside strings. A number keeps its digits because it may be an answer.
    decoder = json.JSONDecoder(strict=False, parse_float=_Number, parse_constant=lambda _: None)
    found, place = list[Json](), 0
    for _ in range(_MAX_TRIES):
        if (place := text.find("{", place)) < 0:
            break
        try:
            value, end = decoder.raw_decode(text, place)
            found += _nested_entries(value)
            place = end
        except (ValueError, RecursionError):
            place += 1
    return found


class _Number(float):
    """A float that prints as it was written, so that 9.50 stays 9.50."""

    def __init__(self, written: str) -> None:
        self._written = written

    def __str__(self) -> str:
        return self._written


def _nested_entries(value: Any) -> list[Json]:
    if isinstance(value, dict):
        entry = {plain_key(key): part for key, part in value.items() if part is not None}
        if any(key in entry for key in PROMPT_KEYS):
            return [entry]
        value = list(value.values())
    return [e for part in value for e in _nested_entries(part)] if isinstance(value, list) else []
