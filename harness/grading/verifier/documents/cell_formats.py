"""Applies a cell's number format to its value, which openpyxl does not do."""

from __future__ import annotations

import calendar
import datetime
import re
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

_NUMBER = re.compile(r"([^#0]*)([#0,]*[#0])(?:\.(0+))?(,*)([^#0E]*)")
_DATE_PART = re.compile(r'(?i)"[^"]*"|\\.|am/pm|y+|m+|d+|h+|s+')


def format_cell(value: Any, code: str | None) -> str:
    """Return the formatted value, followed by the raw value in brackets if the two differ."""
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper()
    # openpyxl's text for the built-in Accounting format lacks the semicolons.
    code = re.sub(r"(?<=[_\\]\))(?=_\()", ";", code or "")
    # Keep the currency sign of `[$€-407]`. Remove colours, conditions and padding.
    code = re.sub(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].", lambda m: m[1] or "", code)
    plain, formatted = str(value), None
    if isinstance(value, (datetime.datetime, datetime.time)):
        plain, formatted = (
            plain.removesuffix(" 00:00:00"),
            _format_date(value, code.partition(";")[0]),
        )
    elif isinstance(value, (int, float)):
        plain = f"{value:.15g}" if isinstance(value, float) else plain
        formatted = _format_number(Decimal(plain), code)
    return plain if formatted in (None, plain) else f"{formatted} ({plain})"


def _format_number(value: Decimal, code: str) -> str | None:
    """Apply separators, decimals, percent, currency, scaling and the formats for 0 or less."""
    sections = code.replace('"', "").replace("\\", "").split(";")
    negative = sections[1] if value < 0 and sections[1:] else ""
    section = negative or sections[0]
    if value == 0 and sections[2:] and sections[2] != "General":
        section = sections[2]
        # A section without digits shows only its text, such as a dash. `?` is padding.
        if "0" not in section and "#" not in section:
            return section.replace("?", "").strip() or "[blank]"
    found = _NUMBER.fullmatch(section)
    if not found or not abs(value) < 10**15:
        return None
    before, whole, decimals, scale, after = found.groups("")
    size = abs(value) * (100 if "%" in after else 1) / 1000 ** len(scale)
    size = size.quantize(Decimal(10) ** -min(len(decimals), 10), ROUND_HALF_UP)
    digits = f"{size:,f}" if "," in whole else f"{size:f}".zfill(whole.count("0"))
    sign = "-" if value < 0 and not negative else ""
    return f"{sign}{before}{digits}{after}".strip()


def _format_date(value: datetime.datetime | datetime.time, code: str) -> str | None:
    """Format a date with English names. Return None if the format depends on the locale."""
    if code in ("mm-dd-yy", "m/d/yy h:mm"):
        return None
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date(1900, 1, 1), value)
    moment, twelve_hour = value, "am/pm" in code.lower()

    def part(found: re.Match[str]) -> str:
        text, width = found[0].lower(), len(found[0])
        if text[0] in '"\\':
            return found[0].strip('"').removeprefix("\\")
        if text == "am/pm":
            return "AM" if moment.hour < 12 else "PM"
        if text[0] in "md" and width > 2:
            month, day = calendar.month_name[moment.month], calendar.day_name[moment.weekday()]
            return (month if text[0] == "m" else day)[: 3 if width == 3 else None]
        before, after = code[: found.start()], code[found.end() :]
        is_minutes = re.search(r"(?i)h\W*$", before) or re.match(r"(?i)\W*s", after)
        number = {
            "y": moment.year if width > 2 else moment.year % 100,
            "m": moment.minute if is_minutes else moment.month,
            "d": moment.day,
            "h": (moment.hour % 12 or 12) if twelve_hour else moment.hour,
            "s": moment.second,
        }[text[0]]
        return str(number).zfill(width)

    return _DATE_PART.sub(part, code)
