"""Checks that the judge's quotes appear in the text that it was shown."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

_QUOTE_BREAK = re.compile(r"\.{3}|…|\n")
_QUOTED = re.compile(r'"([^"]{8,})"|“([^”]{8,})”')
_MIN_QUOTE_WORDS = 4


def _letters_and_digits(text: str) -> str:
    """Keep only letters and digits, because a model changes spacing and Markdown when it quotes."""
    text = re.sub(r"\\+[nrt]", "", unicodedata.normalize("NFKC", text)).casefold()
    return re.sub(r"[\W_]+", "", text)


def _texts(value: Any, keys: bool) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            if keys:
                yield key
            yield from _texts(inner, keys)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, keys)
    elif value is not None:
        yield str(value)


class Source:
    def __init__(self, value: Any) -> None:
        self._forms = [
            "".join(map(_letters_and_digits, _texts(value, keys))) for keys in (False, True)
        ]

    def holds(self, quote: str) -> bool:
        pieces = map(_letters_and_digits, _QUOTE_BREAK.split(quote))
        return all(any(piece in form for form in self._forms) for piece in pieces)


def quotes_in(entry: dict[str, Any]) -> list[str]:
    """Return the judge's quotes for one item. A pass with no `quote` field uses its explanation."""
    reason = entry["evidence"]
    if isinstance(entry.get("quote"), str):
        return [entry["quote"]]
    if not entry["passed"]:
        return []
    marked = ["".join(groups) for groups in _QUOTED.findall(reason)]
    return marked or ([reason] if len(reason.split()) >= _MIN_QUOTE_WORDS else [])
