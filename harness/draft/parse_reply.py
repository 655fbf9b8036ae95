"""Takes from a model's reply every case and trigger that is whole, though the rest may not be."""

import json
import re
from typing import Any

from harness.suites.parse.values import plain_key

Json = dict[str, Any]
PROMPT_KEYS = ("question", "prompt", "query", "task")
_MOST_CHARACTERS = 500_000
_MOST_TRIES = 2000
_TRAILING_COMMA = re.compile(r'("(?:\\.|[^"\\])*+")|,(?=\s*[\]}])')


def entries_in(reply: str) -> list[Json]:
    text = reply.rpartition("</think>")[2][:_MOST_CHARACTERS]
    text = _TRAILING_COMMA.sub(lambda found: found[1] or "", text)
    # Models break lines inside strings, and a number's digits may be the answer.
    decoder = json.JSONDecoder(strict=False, parse_float=_Number, parse_constant=lambda _: None)
    found, place = list[Json](), 0
    for _ in range(_MOST_TRIES):
        if (place := text.find("{", place)) < 0:
            break
        try:
            value, end = decoder.raw_decode(text, place)
            found += _entries(value)
            place = end
        except (ValueError, RecursionError):
            place += 1
    return found


class _Number(float):
    """Reads as it was written, so that 9.50 stays 9.50."""

    def __init__(self, written: str) -> None:
        self._written = written

    def __str__(self) -> str:
        return self._written


def _entries(value: Any) -> list[Json]:
    if isinstance(value, dict):
        entry = {plain_key(key): part for key, part in value.items() if part is not None}
        if any(key in entry for key in PROMPT_KEYS):
            return [entry]
        value = list(value.values())
    return [entry for part in value for entry in _entries(part)] if isinstance(value, list) else []
