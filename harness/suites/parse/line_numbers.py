"""Finds the line of a value in a file that is already parsed, for use in error messages."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

Keys = tuple[str | int, ...]
_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[{}\[\],:]|[^\s{}\[\],:"]+', re.DOTALL)


def line_of(text: str, keys: Keys) -> int | None:
    if text.lstrip()[:1] in ("{", "["):
        return next((_line(text, at) for found, at in _json_values(text) if found == keys), None)
    try:
        node: Any = yaml.compose(text, yaml.SafeLoader)
        for key in keys:
            named = isinstance(key, str)
            node = next(v for k, v in node.value if k.value == key) if named else node.value[key]
        return int(node.start_mark.line) + 1
    except (yaml.YAMLError, StopIteration, LookupError, TypeError, ValueError, AttributeError):
        return None


def repeated_key_line(text: str, key: str) -> int:
    seen = set()
    for keys, at in _json_values(text):
        if keys[-1:] == (key,) and keys in seen:
            return _line(text, at)
        seen.add(keys)
    return 1


def _line(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _json_values(text: str) -> Iterator[tuple[Keys, int]]:
    """Yield the key path and offset of each value, until the text stops being valid JSON."""
    keys: list[str | int] = []
    previous = ""
    try:
        for found in _TOKEN.finditer(text):
            token = found[0]
            if token in ("}", "]"):
                keys.pop()
            elif token == "," and isinstance(keys[-1], int):
                keys[-1] += 1
            elif keys and isinstance(keys[-1], str) and previous in ("{", ","):
                keys[-1] = str(json.loads(token, strict=False))
            elif token not in (",", ":"):
                yield tuple(keys), found.start()
                if token in ("{", "["):
                    keys.append("" if token == "{" else 0)
            previous = token
    except (IndexError, ValueError):
        return
