"""Compares an answer with a value by their characters alone, without knowing any language."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

_WRAPPERS = ("**", "``", "__", '""', "''", "“”", "‘’", "«»", "「」")
_FULL_STOPS = ".。"
_NUMERAL = re.compile(r"\d+(?:(?:[.,'’_ \u00a0\u2009\u202f\u066b\u066c，．]|\{,\})\d+)*")
_PLAIN_NUMBER = re.compile(r"(?:\d+|\d{1,3}(?:,\d{3})+)(?:\.\d+)?")
# A numeral is read as at most this many groups of digits, and compared on this many digits.
_MAX_GROUPS, _MAX_DIGITS = 6, 30
# Writers often spell out numbers up to this one, even when they write others in digits.
_OFTEN_SPELLED = 20


def is_only(answer: str, value: str) -> bool:
    """Return whether the answer is the value, ignoring case, spacing, emphasis and a full stop."""
    wanted = _folded(value)
    return not {wanted, _without_full_stop(wanted)}.isdisjoint(_unwrapped(_folded(answer)))


def appears_in(answer: str, value: str) -> bool:
    """Return whether the value is in the answer, other than inside a longer word or number."""
    text, wanted = _folded(answer), _folded(value)
    start = text.find(wanted)
    while start >= 0:
        end = start + len(wanted)
        before, after = text[max(0, start - 2) : start][::-1], text[end : end + 2]
        is_negated = wanted[0].isdecimal() and _is_minus_sign(before)
        if not (is_negated or _continues(wanted[0], before) or _continues(wanted[-1], after)):
            return True
        start = text.find(wanted, start + 1)
    return False


def lacks_number(answer: str, value: str) -> bool:
    """Return whether the value is a number that the answer clearly does not give.

    A number in words cannot be recognised in every language. So the answer must show that it
    writes such numbers in digits, by having a different number of the same length.
    """
    wanted = _bare_number(value)
    # Numerals such as 七, Ⅶ and ½ are not read here.
    if not wanted or any(char.isnumeric() and not char.isdecimal() for char in set(answer)):
        return False
    digits, numerals = "".join(_groups(wanted)), list(_NUMERAL.finditer(answer))
    readings = (reading for text in {n[0] for n in numerals} for reading in _readings(text))
    if any(_could_be_equal(reading, digits) for reading in readings):
        return False
    if any(map(_bare_number, _unwrapped(_folded(answer)))):
        return True
    if len(digits.strip("0")) <= 2:
        # A short or round number is easy to spell, so only a different closing number is clear.
        if not numerals or float(wanted.replace(",", "")) <= _OFTEN_SPELLED:
            return False
        if any(map(str.isalpha, answer[numerals[-1].end() :])):
            return False
        numerals = numerals[-1:]
    length = len(digits.lstrip("0"))
    return any(len(one.lstrip("0")) == length for n in numerals for one in _readings(n[0]))


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _without_full_stop(text: str) -> str:
    return text[:-1] if len(text) > 1 and text[-1] in _FULL_STOPS else text


def _unwrapped(text: str) -> Iterator[str]:
    """Yield the text, and what is left as each pair of quotes or emphasis marks is removed."""
    for _ in range(8):
        yield text
        text = _without_full_stop(text)
        yield text
        if len(text) < 3 or text[0] + text[-1] not in _WRAPPERS:
            return
        text = text[1:-1].strip()


def _continues(edge: str, beyond: str) -> bool:
    """Return whether the characters next to a match, nearest first, extend its word or number."""
    if edge.isdecimal() and beyond[:1] in (".", ","):
        return beyond[1:].isdecimal()
    # Scripts without letter case, such as Chinese and Thai, may have no spaces between words.
    return all(char.isdecimal() or char.upper() != char.lower() for char in (edge, beyond[:1]))


def _is_minus_sign(before: str) -> bool:
    """Return whether a number's previous characters, nearest first, make it negative."""
    return before[:1] in ("-", "−") and not before[1:].isalnum()


def _bare_number(text: str) -> str | None:
    """Return the number without its sign, currency or percent sign, or None if it is not one."""
    marks = "".join(char for char in set(text) if unicodedata.category(char) == "Sc")
    number = text.strip(f"{marks}+-−% ")
    return number if _PLAIN_NUMBER.fullmatch(number) else None


def _groups(numeral: str) -> list[str]:
    """Split a numeral at its separators, and write its digits in ASCII."""
    return "".join(str(int(char)) if char.isdecimal() else " " for char in numeral).split()


def _readings(numeral: str) -> Iterator[str]:
    """Yield the digits of every number that could be meant, as any separator may also end one."""
    groups = _groups(numeral)
    for start in range(len(groups)):
        for end in range(start + 1, min(start + _MAX_GROUPS, len(groups)) + 1):
            yield "".join(groups[start:end])


def _could_be_equal(first: str, second: str) -> bool:
    """Compare two rows of digits at any scale. Either may be rounded or cut, down to two digits."""
    short, long = sorted((digits.strip("0")[:_MAX_DIGITS] for digits in (first, second)), key=len)
    if not short:
        return not long
    short, long = short.ljust(2, "0"), long.ljust(2, "0")
    kept = int(long[: len(short)])
    rounded_up = str(kept + 1)[: len(short)] if len(long) > len(short) else None
    return short in (str(kept), rounded_up)
