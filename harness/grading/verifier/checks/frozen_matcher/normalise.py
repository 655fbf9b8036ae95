"""Rewrites numbers, amounts and dates in one standard form, so that equal values match."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

CURRENCY = "$€£¥₹"
_CODES = {"usd": "$", "dollar": "$", "eur": "€", "euro": "€", "gbp": "£", "jpy": "¥", "yen": "¥"}
_CODES.update({"inr": "₹", "rupee": "₹"})
_SCALES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "million": 6, "b": 9, "bn": 9, "billion": 9}
_SCALES.update({"trillion": 12, "万": 4, "亿": 8, "億": 8})
_UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_SPELLED = {word: n for n, word in enumerate(_UNITS.split())}
_SPELLED.update({word: 10 * n for n, word in enumerate(_TENS.split(), 2)})
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_DECIMAL = r"\d+(?:\.\d+)?"
_START = r"(?<![A-Za-z\d_])(?<!\d[.,:/])"
_END = r"(?![.,:/]?\d)"
_GROUPED = re.compile(
    rf"{_START}[1-9]\d{{0,2}}(?:(?:,\d\d)*,\d{{3}}(?:,\d{{3}})*|(?:['_\u00a0\u202f\u2009]\d{{3}})+"
    rf"| 0\d\d(?: \d{{3}})*)(?:\.\d+)?{_END}"
)
_CONTINENTAL = re.compile(
    rf"{_START}(?:[1-9]\d{{0,2}}(?:[. \u00a0\u202f]\d{{3}})+,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}}){{2,}}"
    rf"|[1-9]\d{{0,2}}(?: \d{{3}})+(?:\.\d+)?|\d+,(?:\d\d?|\d{{4,}})|0,\d+"
    rf"|[1-9]\d{{0,2}}\.\d{{3}}(?=\s?(?:€|eur))|(?<=€)[1-9]\d{{0,2}}\.\d{{3}}){_END}"
)
_METRES = r"(\d)m(?= (?:long|wide|high|tall|deep|thick|away|apart|above|below|from)\b)"
_ONE_WORD = "|".join(sorted(_SPELLED, key=len, reverse=True))
_LARGE_WORD = "hundred|thousand|million|billion"
_WORDS = re.compile(
    rf"\b(?:{_ONE_WORD})(?:(?:[ -]|(?<=d) and )(?:{_ONE_WORD}|{_LARGE_WORD}))*\b(?!-[a-z])"
)
# After these words, "one" is a pronoun and not a number.
_PRONOUN = re.compile(r"\b(?:no|the|this|that|which|any|each|every|some) (?:\w+ )?$")


def normalise_characters(text: str) -> str:
    """Convert typographic quotes, minus signs and the digits of other scripts to ASCII."""
    text = unicodedata.normalize("NFC", text)
    text = text.translate({0x2212: "-", 0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"'})
    full_width = "[\uff04\uff05\uff10-\uff19]"
    text = re.sub(full_width, lambda m: unicodedata.normalize("NFKC", m[0]), text)
    return re.sub(r"(?![0-9])\d", lambda found: str(int(found[0])), text)


def normalise_strictly(text: str) -> str:
    """Rewrite only unambiguous forms. For example, `$70,000.00` and `70000 USD` become `$70000`."""
    text = re.sub(r"\\(?:text|mathrm)\{([^{}]*)\}|\\(?=[$%])", lambda m: m[1] or "", text)
    text = re.sub(r"\\[dt]?frac\{(\d+)\}\{(\d+)\}", r"\1/\2", text)
    text = _GROUPED.sub(lambda found: re.sub(r"[^\d.]", "", found[0]), text.replace("{,}", ","))
    text = re.sub(_METRES, r"\1 m", text)
    text = re.sub(rf"(?:^|(?<=[\s({CURRENCY}=-]))\.(?=\d+{_END})", "0.", text)
    text = re.sub(rf"{_START}(\d+\.\d+){_END}", lambda m: m[1].rstrip("0").rstrip("."), text)
    codes = "|".join(_CODES)
    leading_code = rf"\b({codes}) ?(?=[{CURRENCY}]? ?-?\d)[{CURRENCY}]?"
    text = re.sub(leading_code, lambda m: _CODES[m[1]], text)
    trailing_code = rf"[{CURRENCY}]?{_START}({_DECIMAL})\s?(?:({codes})s?\b|([€£₹])(?! ?\d))"
    text = re.sub(trailing_code, lambda m: (_CODES.get(m[2]) or m[3]) + m[1], text)
    text = re.sub(rf"([{CURRENCY}])\s?(-?)(?=\d)", r"\2\1", text)
    return re.sub(r"(?<=\d)\s?(?:%|per ?cent\b)", "%", text)


def normalise_loosely(text: str) -> str:
    """Rewrite ambiguous forms too: `70k`, `seventy thousand`, `7e4`, `9,41`, `15%` and `1/2`."""
    text = re.sub(_METRES, r"\1 m", _CONTINENTAL.sub(_from_continental, text))
    text = _GROUPED.sub(lambda found: re.sub(r"[^\d.]", "", found[0]), text)
    text = _WORDS.sub(_from_words, text)
    text = re.sub(rf"([{CURRENCY}]{_DECIMAL}) ?mm\b", r"\1 million", text)
    scales = "|".join(sorted(_SCALES, key=len, reverse=True))
    text = re.sub(rf"{_START}({_DECIMAL})( ?)({scales})(?![a-z])", _scaled, text)
    power = rf"{_START}({_DECIMAL})(?:e| ?[x×*] ?10\^)([-+]?\d\d?)\b"
    text = re.sub(power, lambda m: _format_decimal(Decimal(m[1]).scaleb(int(m[2]))), text)
    text = re.sub(rf"{_START}([1-9]\d?)/([1-9]\d?){_END}", _from_fraction, normalise_strictly(text))
    return re.sub(rf"{_START}({_DECIMAL})%", _from_percent, text)


def with_iso_dates(text: str) -> str:
    month = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
    day, year = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r",? (?P<year>\d{4})\b"

    def iso(found: re.Match[str]) -> str:
        return f"{found['year']}-{_MONTHS.index(found['month']) + 1:02}-{int(found['day']):02}"

    for form in (rf"\b{month} {day}{year}", rf"\b{day}(?: of)? {month}{year}"):
        text = re.sub(form, iso, text)
    text = re.sub(r"(?<=\d{4}-\d\d-\d\d)t(?=\d)", " ", text)
    return re.sub(r"\b(\d{4})/(\d\d)/(\d\d)\b", r"\1-\2-\3", text)


def with_24_hours(text: str) -> str:
    def clock(found: re.Match[str]) -> str:
        return f"{int(found[1]) % 12 + 12 * (found[3] == 'p'):02}:{found[2] or '00'}"

    text = re.sub(rf"{_START}(1[0-2]|0?[1-9])(?::(\d\d))? ?([ap])\.?m\b", clock, text)
    return re.sub(rf"{_START}(?=\d:\d\d\b)", "0", text)


def with_signs(text: str) -> str:
    """Write a decrease, or an amount in accountants' brackets, as a negative number."""
    falls = r"\b(?:fell|dropped|decreased|declined|down|minus|negative|(?:loss|drop|decrease) of)"
    text = re.sub(rf"{falls}(?: by)? (?=[{CURRENCY}]?\d)", " -", text)
    return re.sub(rf"\(([{CURRENCY}]\d[\d,.]*|\d+[,.][\d,.]+%?|\d+%)\)", r" -\1", text)


def _format_decimal(value: Decimal) -> str:
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _from_continental(found: re.Match[str]) -> str:
    text = "".join(found[0].split())
    return text if " " in found[0] and "," not in text else text.replace(".", "").replace(",", ".")


def _from_words(found: re.Match[str]) -> str:
    before, after = found.string[max(0, found.start() - 30) : found.start()], found.end()
    if found[0] == "one" and (_PRONOUN.search(before) or found.string.startswith(" of", after)):
        return found[0]
    total = group = 0
    for word in re.findall("[a-z]+", found[0]):
        if word == "hundred":
            group *= 100
        elif word in _SCALES:
            total, group = total + group * 10 ** _SCALES[word], 0
        elif word != "and":
            # "one two" is two numbers.
            if group % 10 or (group % 100 and _SPELLED[word] > 9):
                return found[0]
            group += _SPELLED[word]
    return str(total + group)


def _scaled(found: re.Match[str]) -> str:
    # With a space, "5 m" means metres, and "5 b" could mean anything.
    if found[2] and found[3] in ("m", "b"):
        return found[0]
    return _format_decimal(Decimal(found[1]).scaleb(_SCALES[found[3]]))


def _from_fraction(found: re.Match[str]) -> str:
    numerator, denominator = int(found[1]), int(found[2])
    exact = numerator < denominator and numerator * 10**6 % denominator == 0
    return _format_decimal(Decimal(numerator) / denominator) if exact else found[0]


def _from_percent(found: re.Match[str]) -> str:
    """Convert a percentage below 100 to a fraction. "100%" stays, so that it cannot match 1."""
    return _format_decimal(Decimal(found[1]) / 100) if 0 < Decimal(found[1]) < 100 else found[0]
