"""Finds a ground truth in an answer, as a whole value and not as part of another."""

from __future__ import annotations

import re
import unicodedata

# Letters and digits of the scripts that put spaces between words. In Thai, Chinese, Japanese or
# Korean, a value stands directly against the text around it.
_WORD = r"[^\W_\u0e00-\u109f\u1780-\u17ff\u2e80-\U0010ffff]"


def holds(answer: str, truth: str) -> bool:
    """Letter case, spacing, Markdown emphasis and Unicode form do not matter."""
    truth = _plain(truth)
    if not truth:
        return False
    pattern = re.compile(_before(truth) + re.escape(truth) + _after(truth))
    return any(pattern.search(_plain(text)) for text in (answer, re.sub(r"\*\*|`", "", answer)))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFC", text).casefold()
    return " ".join(
        text.translate({0x2212: "-", 0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"'}).split()
    )


def _before(truth: str) -> str:
    guard = rf"(?<!{_WORD})(?<!{_WORD}_)" if re.match(rf"{_WORD}|[-.]\d", truth) else ""
    if truth[0].isdigit():
        # Not the end of 3.42, .42, 1,042 or 1/42.
        guard += r"(?<!\d[.,:/])(?<![\s(]\.)(?<!^\.)"
    if re.match(r"[$€£¥]?\d", truth):
        # Not a negative number. After a letter or a digit, the sign is a hyphen.
        guard += rf"(?:(?<!-)|(?<={_WORD}-))(?<!-[$€£¥])"
    return guard


def _after(truth: str) -> str:
    guard = rf"(?!_?{_WORD})" if re.match(_WORD, truth[-1]) else ""
    if not truth[-1].isdigit():
        return guard
    # 42.0 is 42, and 5.10 is 5.1, but 42.5 and 42,000 are other numbers.
    zeros = ""
    if re.fullmatch(r"[-$€£¥]*[\d,]+", truth):
        zeros = r"(?:\.0+)?"
    elif re.fullmatch(r"[-$€£¥]*[\d,]*\.\d+", truth):
        zeros = "0*"
    return rf"{zeros}{guard}(?![.,:/]\d)"
