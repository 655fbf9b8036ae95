"""Checks that what the judge quotes is in what it was shown."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

_ELLIPSIS = re.compile(r"\.{3}|…")
_QUOTED = re.compile(r'"([^"]{8,})"|“([^”]{8,})”')
_LEAST_WORDS = 4


def _bare(text: str) -> str:
    """Letters and digits alone, since a model changes spacing and Markdown as it copies."""
    text = re.sub(r"\\+[nrt]", "", unicodedata.normalize("NFKC", text)).casefold()
    return re.sub(r"[\W_]+", "", text)


def _texts(value: Any, keys: bool) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from [key] if keys else ()
            yield from _texts(inner, keys)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, keys)
    elif value is not None:
        yield str(value)


class Source:
    def __init__(self, value: Any) -> None:
        self._forms = ["".join(map(_bare, _texts(value, keys))) for keys in (False, True)]

    def holds(self, quote: str) -> bool:
        pieces = map(_bare, re.split(rf"{_ELLIPSIS.pattern}|\n", quote))
        return all(any(piece in form for form in self._forms) for piece in pieces)


def quotes_in(entry: dict[str, Any]) -> list[str]:
    """From a judge that gives no `quote`, the reason for a pass is taken to be one."""
    reason = entry["evidence"]
    if isinstance(entry.get("quote"), str):
        return [entry["quote"]]
    if not entry["passed"]:
        return []
    marked = ["".join(groups) for groups in _QUOTED.findall(reason)]
    return marked or [reason] * (len(reason.split()) >= _LEAST_WORDS)
