"""Translates JavaScript regular expressions for the verifier, which has only Python's `re`.

The translated text is part of a case's digest, so it must not change for a pattern that loads.
"""

import re
import sys
import unicodedata
from functools import cache
from itertools import groupby

from regress import Regex, RegressError

from harness.grading.verifier.checks.match import compile_pattern
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import clip

_TOKEN = re.compile(
    r"\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|\\u\{[0-9a-fA-F]{1,6}\}|\\[pP]\{[\w=]+\}|\\k<\w+>"
    r"|\\c[A-Za-z]|\\.|\(\?<(?![=!])|\[\^?\]|\{,|.",
    re.DOTALL,
)
# In JavaScript, \d, \w and \b match only ASCII.
_IN_CLASS = {r"\d": "0-9", r"\w": "A-Za-z0-9_", "[": r"\[", "&": r"\&", "|": r"\|", "~": r"\~"}
_OUTSIDE_CLASS = {
    **{f"\\{letter}": f"(?a:\\{letter})" for letter in "dDwWbB"},
    "(?<": "(?P<",
    "[^]": r"[\s\S]",
    "[]": "(?!)",
    "{,": r"\{,",
}


class UnsupportedPattern(ValueError):
    """A pattern that is valid JavaScript, but that the verifier cannot evaluate."""


def from_javascript(pattern: str, flags: str = "") -> tuple[str, str]:
    """Return the Python pattern and its flags. Raise ValueError if the verifier cannot use it."""
    if unknown := set(flags) - set("dgimsuvy"):
        raise ValueError(f"{min(unknown)!r} is not a JavaScript flag")
    python_flags = "".join(flag for flag in "ims" if flag in flags)
    try:
        text = _translate(pattern, flags)
        compile_pattern(text, python_flags)
    except (ValueError, Ungradable) as error:
        if not _is_valid_javascript(pattern, flags):
            raise ValueError(str(error)) from error
        raise UnsupportedPattern(
            f"/{clip(pattern, 200)}/ is valid JavaScript, but the verifier cannot evaluate it with "
            f"Python's `re`: {error.__cause__ or error}. Rewrite that part of the pattern"
        ) from error
    return text, python_flags


def _is_valid_javascript(pattern: str, flags: str) -> bool:
    if pattern.count("|") > 1000:
        return False  # On very many alternatives, regress overflows its stack and ends the process.
    try:
        Regex(pattern, flags)
    except (RegressError, UnicodeError):
        return False
    return True


def _translate(pattern: str, flags: str) -> str:
    parts: list[str] = []
    in_class = False
    for token in _TOKEN.findall(pattern):
        if not in_class and token == "$" and "m" not in flags:
            parts.append(r"\Z")
        elif not in_class:
            in_class = token == "["
            parts.append(_OUTSIDE_CLASS.get(token) or _escape(token, in_class=False))
        elif token.endswith("]") and token != r"\]":
            in_class = False
            parts.append(token.replace("[", r"\["))
        elif token == "-" and parts[-1] in ("0-9", "A-Za-z0-9_", r"\s"):
            parts.append(r"\-")  # After a class such as \w, a hyphen does not start a range.
        else:
            parts.append(_IN_CLASS.get(token) or _escape(token, in_class=True))
    text = "".join(parts)
    return rf"\A(?:{text})" if "y" in flags else text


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
    ranges = _category_ranges(rest[1:-1], kind == "p")
    return ranges if in_class else f"[{ranges}]"


@cache
def _category_ranges(name: str, wanted: bool) -> str:
    if not re.fullmatch(r"[LMNPSZC][a-z]?", name):
        raise ValueError(f"\\p{{...}} supports only general categories such as L, not {name}")
    runs = groupby(
        range(sys.maxunicode + 1), lambda code: unicodedata.category(chr(code)).startswith(name)
    )
    spans = (list(codes) for inside, codes in runs if inside == wanted)
    return "".join(f"\\U{span[0]:08x}-\\U{span[-1]:08x}" for span in spans)
