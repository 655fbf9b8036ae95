"""Finds a case's answer or wording in a candidate.

What the skill said already is never held against a candidate. Nor is what several cases expect
alike, such as a heading, since that is a convention which the skill should teach.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.grading.verifier.checks.ground_truth import holds
from harness.suites.model.suite import Case, Check
from harness.utils.formatting import clip

# So many words in a row are a copy, and so is the whole of a text that has the fewest.
_COPIED_WORDS = 8
_FEWEST_WORDS = 4
_LIST_NUMBER = re.compile(r"^[\s#>*]*(?:step )?\d{1,2}[.):](?=\s)", re.MULTILINE | re.IGNORECASE)
_FIGURE = re.compile(r"(?<![\w.,-])\d+(?:[.,]\d+)*(?![\w-])")
_EVERYDAY = re.compile(r"\W*(\w{0,2}|yes|true|false|none|null|pass|fail)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Copy:
    case: str
    what: str


@dataclass(frozen=True)
class _Marks:
    """What would give one case away."""

    answers: set[str]
    """Values that are a copy wherever they stand."""
    common: set[str]
    """Values, such as `3` or `yes`, that are a copy only on a line that has one of `cues`."""
    cues: set[str]
    phrases: set[str]


class CopyDetector:
    def __init__(self, cases: Sequence[Case], known: str) -> None:
        """`known` is what the skill says already."""
        self._known = _LIST_NUMBER.sub("", known)
        self._known_words = f" {' '.join(_words(known))} "
        # Cases with one prompt and one answer count once.
        distinct = {(case.said, *sorted(_expected(case))): case for case in cases}.values()
        self._expecting = Counter(value for case in distinct for value in _expected(case))
        self._answering = Counter(value for case in distinct for value in _answers(case))
        self._saying = Counter(phrase for case in distinct for phrase in _phrases(case))
        self._asking = Counter(word for case in distinct for word in set(_words(case.said)))
        self._marks = {case.id: self._marks_of(case) for case in cases}

    def _marks_of(self, case: Case) -> _Marks:
        answers, own = _answers(case), {v for v in _expected(case) if self._expecting[v] == 1}
        # A word that answers several cases is a label, which the skill may well define.
        common = {v for v in answers if v.isalpha() and v.isascii() and self._answering[v] > 1}
        common |= {v for v in own - answers if re.fullmatch(r"[a-z]+|\d{1,3}", v)}
        common |= {v for v in answers | own if _EVERYDAY.fullmatch(v)}
        # A ground truth of two digits is rare enough in prose.
        common -= {v for v in answers if re.fullmatch(r"\d\d", v)}
        cues = {
            word
            for word in _words(case.said)
            if self._asking[word] == 1
            and (len(word) > 3 or (len(word) > 1 and word.isdigit()))
            and f" {word} " not in self._known_words
        }
        phrases = {
            phrase
            for phrase in _phrases(case)
            if self._saying[phrase] == 1 and f" {phrase} " not in self._known_words
        }
        return _Marks((answers | own) - common, common, cues, phrases)

    def find(self, text: str) -> Copy | None:
        """The first, in the order of the cases."""
        text = _LIST_NUMBER.sub("", text)
        old = set(self._known.splitlines())
        lines = [(line, set(_words(line))) for line in text.splitlines() if line not in old]
        words = f" {' '.join(_words(text))} "
        for case, marks in self._marks.items():
            near = [(line, marks.cues & own) for line, own in lines if marks.cues & own]
            for value in sorted(marks.answers | marks.common):
                if value in marks.answers and not holds(self._known, value):
                    found = holds(text, value)
                else:
                    found = any(
                        holds(line, value) and cues - {*_words(value)} for line, cues in near
                    )
                if found:
                    return Copy(case, f"the answer {clip(value, 80)!r}")
            if phrase := min((p for p in marks.phrases if f" {p} " in words), default=None):
                return Copy(case, f"the words {phrase!r}")
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def _answers(case: Case) -> set[str]:
    """Ground truths. With a rubric, one is the first paragraph of the judge's reference."""
    values = {str(check.params["value"]) for check in case.checks if check.type == "answer"}
    first = (case.reference or "").partition("\n\n")[0].strip()
    return values | ({first} if 0 < len(_words(first)) < _COPIED_WORDS else set())


def _expected(case: Case) -> set[str]:
    """Literal values that a passing trial must produce, and the figures in the judge's prose."""
    values = {value for check in case.checks if not check.skill_use for value in _literals(check)}
    prose = [case.reference, *(t for item in case.rubric for t in (item.text, item.reference))]
    figures = {figure for text in prose for figure in _FIGURE.findall(text or "")}
    # `EUR 9.41` is given away by its figure alone.
    figures |= {f for value in values | _answers(case) for f in _FIGURE.findall(value) if "." in f}
    return {v for v in values | (figures - {*_FIGURE.findall(case.said)}) if v.strip()}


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
        if len(words) >= _FEWEST_WORDS:
            starts = range(max(1, len(words) - _COPIED_WORDS + 1))
            found |= {" ".join(words[start : start + _COPIED_WORDS]) for start in starts}
    return found
