"""Writes the numbers, amounts and dates of a text in one way, so that equal values read alike."""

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

_PLAIN = r"\d+(?:\.\d+)?"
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
# In these, "one" stands for a thing and counts nothing.
_PRONOUN = re.compile(r"\b(?:no|the|this|that|which|any|each|every|some) (?:\w+ )?$")


def plain(text: str) -> str:
    """One form for quotation marks, signs and digits."""
    text = unicodedata.normalize("NFC", text)
    text = text.translate({0x2212: "-", 0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"'})
    text = re.sub(
        "[\uff04\uff05\uff10-\uff19]", lambda m: unicodedata.normalize("NFKC", m[0]), text
    )
    return re.sub(r"(?![0-9])\d", lambda found: str(int(found[0])), text)


def narrowly(text: str) -> str:
    """Only what can be read in no other way: `$70,000.00` and `70000 USD` become `$70000`."""
    text = re.sub(r"\\(?:text|mathrm)\{([^{}]*)\}|\\(?=[$%])", lambda m: m[1] or "", text)
    text = re.sub(r"\\[dt]?frac\{(\d+)\}\{(\d+)\}", r"\1/\2", text)
    text = _GROUPED.sub(lambda found: re.sub(r"[^\d.]", "", found[0]), text.replace("{,}", ","))
    text = re.sub(_METRES, r"\1 m", text)
    text = re.sub(rf"(?:^|(?<=[\s({CURRENCY}=-]))\.(?=\d+{_END})", "0.", text)
    text = re.sub(rf"{_START}(\d+\.\d+){_END}", lambda m: m[1].rstrip("0").rstrip("."), text)
    codes = "|".join(_CODES)
    text = re.sub(
        rf"\b({codes}) ?(?=[{CURRENCY}]? ?-?\d)[{CURRENCY}]?", lambda m: _CODES[m[1]], text
    )
    text = re.sub(
        rf"[{CURRENCY}]?{_START}({_PLAIN})\s?(?:({codes})s?\b|([€£₹])(?! ?\d))",
        lambda found: (_CODES.get(found[2]) or found[3]) + found[1],
        text,
    )
    text = re.sub(rf"([{CURRENCY}])\s?(-?)(?=\d)", r"\2\1", text)
    return re.sub(r"(?<=\d)\s?(?:%|per ?cent\b)", "%", text)


def widely(text: str) -> str:
    """Also `70k`, `seventy thousand`, `7e4`, `9,41`, `15%` and `1/2`, which have other readings."""
    text = re.sub(_METRES, r"\1 m", _CONTINENTAL.sub(_from_continental, text))
    text = _GROUPED.sub(lambda found: re.sub(r"[^\d.]", "", found[0]), text)
    text = _WORDS.sub(_from_words, text)
    text = re.sub(rf"([{CURRENCY}]{_PLAIN}) ?mm\b", r"\1 million", text)
    scales = "|".join(sorted(_SCALES, key=len, reverse=True))
    text = re.sub(rf"{_START}({_PLAIN})( ?)({scales})(?![a-z])", _scaled, text)
    power = rf"{_START}({_PLAIN})(?:e| ?[x×*] ?10\^)([-+]?\d\d?)\b"
    text = re.sub(power, lambda m: _digits(Decimal(m[1]).scaleb(int(m[2]))), text)
    text = re.sub(rf"{_START}([1-9]\d?)/([1-9]\d?){_END}", _from_fraction, narrowly(text))
    return re.sub(rf"{_START}({_PLAIN})%", _from_percent, text)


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
    """A fall, and an amount in brackets as accountants write a loss, are below zero."""
    falls = r"\b(?:fell|dropped|decreased|declined|down|minus|negative|(?:loss|drop|decrease) of)"
    text = re.sub(rf"{falls}(?: by)? (?=[{CURRENCY}]?\d)", " -", text)
    return re.sub(rf"\(([{CURRENCY}]\d[\d,.]*|\d+[,.][\d,.]+%?|\d+%)\)", r" -\1", text)


def _digits(value: Decimal) -> str:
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
    # "5 m" is metres, and "5 b" anything.
    if found[2] and found[3] in ("m", "b"):
        return found[0]
    return _digits(Decimal(found[1]).scaleb(_SCALES[found[3]]))


def _from_fraction(found: re.Match[str]) -> str:
    above, below = int(found[1]), int(found[2])
    exact = above < below and not above * 10**6 % below
    return _digits(Decimal(above) / below) if exact else found[0]


def _from_percent(found: re.Match[str]) -> str:
    """A stray 100% must not pass for 1."""
    return _digits(Decimal(found[1]) / 100) if 0 < Decimal(found[1]) < 100 else found[0]
