"""Detect a candidate that copies a case's answer or wording.

Text that the original skill contains is allowed. So is a value that several cases expect, such as
a heading, because that is a convention which the skill should teach.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.grading.verifier.checks.frozen_matcher.match import holds
from harness.suites.model.suite import Case, Check
from harness.utils.formatting import clip

# A run of _COPIED_WORDS words is a copy. So is a whole shorter text of at least _MIN_WORDS.
_COPIED_WORDS = 8
_MIN_WORDS = 4
_LIST_NUMBER = re.compile(r"^[\s#>*]*(?:step )?\d{1,2}[.):](?=\s)", re.MULTILINE | re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.,-])\d+(?:[.,]\d+)*(?![\w-])")
_EVERYDAY = re.compile(r"\W*(\w{0,2}|yes|true|false|none|null|pass|fail)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Copy:
    case: str
    what: str


@dataclass(frozen=True)
class _Clues:
    answers: set[str]
    """Expected values that count as copied wherever they appear in a candidate."""
    common: set[str]
    """Everyday values, such as `3` or `yes`. They count only beside a word unique to the case."""
    cues: set[str]
    phrases: set[str]


class CopyDetector:
    def __init__(self, cases: Sequence[Case], original: str) -> None:
        self._original = _LIST_NUMBER.sub("", original)
        self._original_words = f" {' '.join(_words(original))} "
        # Cases with the same prompt and the same answer count once.
        distinct = {(case.said, *sorted(_expected(case))): case for case in cases}.values()
        self._value_counts = Counter(value for case in distinct for value in _expected(case))
        self._answer_counts = Counter(value for case in distinct for value in _answers(case))
        self._phrase_counts = Counter(phrase for case in distinct for phrase in _phrases(case))
        self._word_counts = Counter(word for case in distinct for word in set(_words(case.said)))
        self._clues = {case.id: self._clues_for(case) for case in cases}

    def _clues_for(self, case: Case) -> _Clues:
        answers = _answers(case)
        own = {v for v in _expected(case) if self._value_counts[v] == 1}
        # A word that answers several cases is a label, which the skill may well define.
        common = {v for v in answers if v.isalpha() and v.isascii() and self._answer_counts[v] > 1}
        common |= {v for v in own - answers if re.fullmatch(r"[a-z]+|\d{1,3}", v)}
        common |= {v for v in answers | own if _EVERYDAY.fullmatch(v)}
        # Two-digit numbers are rare in prose, so such a ground truth counts anywhere.
        common -= {v for v in answers if re.fullmatch(r"\d\d", v)}
        cues = {
            word
            for word in _words(case.said)
            if self._word_counts[word] == 1
            and (len(word) > 3 or (len(word) > 1 and word.isdigit()))
            and f" {word} " not in self._original_words
        }
        phrases = {
            phrase
            for phrase in _phrases(case)
            if self._phrase_counts[phrase] == 1 and f" {phrase} " not in self._original_words
        }
        return _Clues((answers | own) - common, common, cues, phrases)

    def find(self, text: str) -> Copy | None:
        """Return the first answer or phrase that `text` copies from a case, or None."""
        text = _LIST_NUMBER.sub("", text)
        old = set(self._original.splitlines())
        lines = [(line, set(_words(line))) for line in text.splitlines() if line not in old]
        words = f" {' '.join(_words(text))} "
        for case, clues in self._clues.items():
            near = [(line, clues.cues & own) for line, own in lines if clues.cues & own]
            for value in sorted(clues.answers | clues.common):
                if value in clues.answers and not holds(self._original, value):
                    found = holds(text, value)
                else:
                    found = any(
                        holds(line, value) and cues - {*_words(value)} for line, cues in near
                    )
                if found:
                    return Copy(case, f"the answer {clip(value, 80)!r}")
            if phrase := min((p for p in clues.phrases if f" {p} " in words), default=None):
                return Copy(case, f"the words {phrase!r}")
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def _answers(case: Case) -> set[str]:
    """Return a case's expected answers. The judge's reference adds its first paragraph if short."""
    values = set(map(str, case.answers))
    first = (case.reference or "").partition("\n\n")[0].strip()
    return values | ({first} if 0 < len(_words(first)) < _COPIED_WORDS else set())


def _expected(case: Case) -> set[str]:
    """Return the literal values and numbers that would give away a case's answer."""
    values = {value for check in case.checks if not check.skill_use for value in _literals(check)}
    prose = [case.reference, *(t for item in case.rubric for t in (item.text, item.reference))]
    figures = {figure for text in prose for figure in _NUMBER.findall(text or "")}
    # The number alone is enough to reveal an answer such as `EUR 9.41`.
    figures |= {f for value in values | _answers(case) for f in _NUMBER.findall(value) if "." in f}
    return {v for v in values | (figures - {*_NUMBER.findall(case.said)}) if v.strip()}


def _literals(check: Check) -> Iterator[str]:
    params = check.params
    wanted = check.type in ("contains", "regex", "order", "file_content")
    if not wanted or params.get("match") in ("not_contains", "count:0"):
        return
    yield from map(str, [params.get("value", ""), *(params.get("values") or [])])
    for pattern in [params.get("pattern", ""), *(params.get("patterns") or [])]:
        bare = re.sub(r"\\s[*+]?", " ", re.sub(r"\\b|^\^|(?<!\\)\$$", "", pattern))
        if not re.search(r"[][\\()*+?{}|]", re.sub(r"\\\W", "", bare)):
            yield re.sub(r"\\(\W)", r"\1", bare).strip()


def _phrases(case: Case) -> set[str]:
    found = set()
    said = (case.prompt, *case.conversation.turns)
    for text in (*said, case.reference, *(item.reference for item in case.rubric)):
        words = _words(text or "")
        if len(words) >= _MIN_WORDS:
            starts = range(max(1, len(words) - _COPIED_WORDS + 1))
            found |= {" ".join(words[start : start + _COPIED_WORDS]) for start in starts}
    return found
