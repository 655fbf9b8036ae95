"""Rewrites a JavaScript regular expression as a Python one that means the same."""

import re
import sys
import unicodedata
from functools import cache
from itertools import groupby

_TOKEN = re.compile(
    r"\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|\\u\{[0-9a-fA-F]{1,6}\}|\\[pP]\{[\w=]+\}|\\k<\w+>"
    r"|\\c[A-Za-z]|\\.|\(\?<(?![=!])|\[\^?\]|\{,|.",
    re.DOTALL,
)
# In JavaScript these know ASCII alone.
_IN_CLASS = {r"\d": "0-9", r"\w": "A-Za-z0-9_", "[": r"\[", "&": r"\&", "|": r"\|", "~": r"\~"}
_OUTSIDE = {
    **{f"\\{letter}": f"(?a:\\{letter})" for letter in "dDwWbB"},
    "(?<": "(?P<",
    "[^]": r"[\s\S]",
    "[]": "(?!)",
    "{,": r"\{,",
}


def from_javascript(pattern: str, flags: str = "") -> tuple[str, str]:
    """The pattern and its flags. Raises ValueError for what Python has no words for."""
    if unknown := set(flags) - set("dgimsuvy"):
        raise ValueError(f"{min(unknown)!r} is not a flag of JavaScript's")
    parts: list[str] = []
    in_class = False
    for token in _TOKEN.findall(pattern):
        if not in_class:
            in_class = token == "["
            end = token == "$" and "m" not in flags
            parts.append(r"\Z" if end else _OUTSIDE.get(token) or _escape(token, in_class=False))
        elif token.endswith("]") and token != r"\]":
            in_class = False
            parts.append(token.replace("[", r"\["))
        else:
            # A hyphen after a class such as \w is a hyphen, and starts no range.
            after_class = token == "-" and parts[-1] in ("0-9", "A-Za-z0-9_", r"\s")
            written = _IN_CLASS.get(token) or _escape(token, in_class=True)
            parts.append(r"\-" if after_class else written)
    text = "".join(parts)
    return rf"\A(?:{text})" if "y" in flags else text, "".join(f for f in "ims" if f in flags)


def _escape(token: str, *, in_class: bool) -> str:
    if len(token) < 2 or token[0] != "\\":
        return token
    kind, rest = token[1], token[2:]
    if not rest:
        return token if kind in "bdDfnrsStuvwWx" or not kind.isalpha() else kind
    if kind == "k":
        return f"(?P={rest[1:-1]})"
    if kind == "c":
        return f"\\x{ord(rest) % 32:02x}"
    if kind == "u" and rest[0] == "{":
        return f"\\U{int(rest[1:-1], 16):08x}"
    if kind == "u":
        return bytes.fromhex(token.replace("\\u", "")).decode("utf-16-be")
    ranges = _category(rest[1:-1], kind == "p")
    return ranges if in_class else f"[{ranges}]"


@cache
def _category(name: str, wanted: bool) -> str:
    if not re.fullmatch(r"[LMNPSZC][a-z]?", name):
        raise ValueError(f"of \\p{{...}}, only general categories such as L work, not {name}")
    runs = groupby(
        range(sys.maxunicode + 1), lambda code: unicodedata.category(chr(code)).startswith(name)
    )
    spans = (list(codes) for inside, codes in runs if inside == wanted)
    return "".join(f"\\U{span[0]:08x}-\\U{span[-1]:08x}" for span in spans)
