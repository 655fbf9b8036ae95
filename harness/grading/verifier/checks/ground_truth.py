"""Finds a ground truth in an answer: by its value, whole, and not by accident."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .normalise import CURRENCY, narrowly, plain, widely, with_24_hours, with_iso_dates, with_signs

# Letters and digits of the scripts that put spaces between words. In Thai, Chinese, Japanese or
# Korean, a value stands directly against the text around it. Naming the others makes a class that
# compiles five times as fast, and each ground truth has a pattern of its own.
_WORD = r"(?:[^\W_](?<=[\x00-\u0dff\u10a0-\u177f\u1800-\u2e7f]))"
_NUMBER = rf"-?[{CURRENCY}]?\d+(?:\.\d+)?%?"
_DATE = re.compile(r"\b(\d{4})-\d\d-\d\d\b")
_VERSION = re.compile(r"\b(?:v|(?:version|python|node|ruby|perl|php|lua|go) )(\d+(?:\.\d+)+)")
_LIST_MARK = re.compile(
    r"(?m)^[ \t#>*-]*(?:step )?\(?(\d{1,3})[.):](?=[ \t]+\S)|^\| *(\d{1,3}) *(?=\|)"
    r"|(?<=\s)\(?(\d\d?)\)(?= \w)|(?<=[\w.,] )\[\^?(\d\d?)\]|(?<=[a-z.])\[\^?(\d\d?)\]"
    r"|(?<=[.:;,] )(\d\d?)\.(?= [a-z])"
)
_DENIED_BEFORE = re.compile(
    r"(?:\bnot|n't|\bnever|\bcannot|rather than|instead of|no longer|\bneither|\bnor|≠|!=|不是)"
    r"(?:\s+(?:be|considered|deemed|say|confirm|yet|fully|entirely"
    r"|exactly|quite|really|actually|equal(?: to)?|cost|total|charge|come to|an?|the"
    rf"|in|at))*\s*[\"'{CURRENCY}]*$|\bnon-$"
)
_SUPPOSED = re.compile(r"\b(?:if|unless|whether|why)\b[^.,;:\n]*$")
_DENIED_AFTER = re.compile(
    r"[\"'%]* (?:is|was|would be)(?: wrong|(?: an?)? (?:incorrect|mistake)"
    r"|(?:n't| not) (?:right|correct|the (?:right |correct )?answer))"
)
_CORRECTED = re.compile(r"\W{1,4}(?:but|it is|it's|it should be|actually|rather)\b")
# These number a part of a document, and count nothing.
_LABEL = re.compile(r"\b(?:see|in|per|from) (?:table|figure|fig\.|appendix|exhibit|footnote) $")
_SECOND_THOUGHT = re.compile(r"\W{1,4}(?:wait|sorry|correction|actually|i mean)\W{1,4}(\w+)")
_STATED = re.compile(rf"\banswer(?: is:?|:)\s*({_NUMBER})(?=\.?[ \t]*$|\. )", re.MULTILINE)
_OPPOSITES = {"yes": "no", "no": "yes", "true": "false", "false": "true"}
# What follows "no" or "none" when it is the answer, and not the start of "no way to know".
_STANDS_ALONE = re.compile(
    r"[\"'_]*(?:[ \t]*(?:$|[,;:!?)}|—–(。]|\.(?! ?\d))| -| (?:because|since|it|they|you|we|i)\b)",
    re.MULTILINE,
)


def holds(text: str, truth: str) -> bool:
    """Whether the value is there at all, whatever is said of it."""
    return any(
        re.search(_pattern(wanted), reading) for reading, wanted in _readings(text, truth, False)
    )


def gives(answer: str, truth: str) -> bool:
    """Whether it is given as the answer. Case, spacing and Markdown emphasis do not matter."""
    answer = re.sub(r"~~[^~\n]+~~", "", answer)
    if re.fullmatch("[AI]", truth.strip()):
        # As an article or a pronoun it is no choice among lettered options.
        answer = re.sub(r"\b[AaI](?='[a-z]| (?!is\b|because\b|since\b|or\b)\w)", "", answer)
    return any(_is_given(reading, wanted) for reading, wanted in _readings(answer, truth, True))


def _readings(text: str, truth: str, strict: bool) -> Iterator[tuple[str, str]]:
    truth = re.sub(r"(?<=\w\w)\.$", "", plain(truth).casefold().strip())
    if not truth:
        return
    text = plain(text).casefold()
    if re.fullmatch(r"v?\d+(?:\.\d+)+", truth):
        truth = truth.removeprefix("v")
        # 3.10 is 3.1 as a number, and not as a version.
        text = _VERSION.sub(lambda found: f" {truth}" if found[1] == truth else "", text)
    elif re.search(r"\d:\d\d|\d ?[ap]\.?m\b", truth):
        text, truth = with_24_hours(text), with_24_hours(truth)
    if truth.startswith("-"):
        text = with_signs(text)
    has_date = _DATE.search(with_iso_dates(truth))
    for form in dict.fromkeys([text, re.sub(r"\*\*|`", "", text)][:: -1 if strict else 1]):
        wanted = truth
        if has_date:
            form, wanted = with_iso_dates(form), with_iso_dates(truth)
        elif strict and re.fullmatch(r"\d{1,3}(?:\.0+)?", truth):
            form = _DATE.sub(r"\1", _without_list_marks(form))
        yield narrowly(form), narrowly(wanted)
        if strict or re.search(r"\d", truth):
            yield widely(form), widely(wanted)
        # An amount needs no currency if its digits say enough, but may not have another.
        amount = re.fullmatch(rf"[{CURRENCY}](\d+(?:\.\d+)?)", narrowly(wanted))
        if amount and (len(amount[1]) > 2 or re.search(rf"\b{amount[1]}\.00\b", form)):
            yield re.sub(rf"[{CURRENCY}][\d.]+", "", narrowly(form)), amount[1]
        if strict and not re.search(r"\*\*|`", truth):
            return


def _without_list_marks(text: str) -> str:
    """A number that counts on from the one before it is a list's, and says nothing."""
    marks = [(found, int(found[found.lastindex or 0])) for found in _LIST_MARK.finditer(text)]
    numbers = [number for _, number in marks]
    known, ones = set(numbers), numbers.count(1)

    def counts_on(number: int) -> bool:
        return bool({number - 1, number + 1} & known) or (number == 1 and ones > 1)

    return _LIST_MARK.sub(lambda m: "" if counts_on(int(m[m.lastindex or 0])) else m[0], text)


def _is_given(text: str, truth: str) -> bool:
    given = False
    for found in re.finditer(_pattern(truth), text):
        before, end = text[max(0, found.start() - 80) : found.start()], found.end()
        if denial := _DENIED_BEFORE.search(before):
            taken_back = _CORRECTED.match(text, end) and not _SUPPOSED.search(
                before, 0, denial.end()
            )
            given = given and not taken_back
        elif _DENIED_AFTER.match(text, end) or _is_taken_back(text, end, truth):
            given = False
        elif _is_passing(before, text[end : end + 40], truth, text):
            continue
        elif not _is_one_of_two(before, text[end : end + 40], truth):
            given = given or truth not in ("no", "none") or bool(_STANDS_ALONE.match(text, end))
    return given and not _states_another(text, truth)


def _is_taken_back(text: str, end: int, truth: str) -> bool:
    return bool((then := _SECOND_THOUGHT.match(text, end)) and then[1] == _OPPOSITES.get(truth))


def _is_passing(before: str, after: str, truth: str, text: str) -> bool:
    """As in "false positives", "10-15 days", and "see table 2" where another number follows."""
    if truth in ("true", "false"):
        return bool(re.match(r" (?:positive|negative|alarm)s?\b", after))
    if not re.fullmatch(_NUMBER, truth):
        return False
    if (upper := re.match(r"[-–](\d+(?:\.\d+)?) [a-z]", after)) and truth.replace(
        ".", ""
    ).isdigit():
        return float(upper[1]) > float(truth)
    return bool(_LABEL.search(before) and set(re.findall(r"\d+", text)) - {truth})


def _is_one_of_two(before: str, after: str, truth: str) -> bool:
    """As in "9.41 or 12.80", and "yes or no"."""
    if re.fullmatch(_NUMBER, truth):
        other, joined = _NUMBER, ",? or (?:maybe |perhaps )?"
    elif truth in _OPPOSITES:
        other, joined = _OPPOSITES[truth], "(?: or | and |/)"
    else:
        return False
    beside = re.search(rf"(?<![\w.])({other}){joined}[{CURRENCY}]?$", before)
    beside = beside or re.match(rf"%?{joined}({other})(?![a-z])", after)
    return bool(beside and beside[1].strip(CURRENCY) != truth.strip(CURRENCY))


def _states_another(text: str, truth: str) -> bool:
    if re.fullmatch(_NUMBER, truth):
        stated = _STATED.findall(text)
        return bool(stated) and stated[-1].strip(f"{CURRENCY}%") != truth.strip(f"{CURRENCY}%")
    if truth not in _OPPOSITES:
        return False
    text = re.sub(rf"\A\W*{_OPPOSITES[truth]}(?={_SECOND_THOUGHT.pattern})", "x", text)
    either = rf"({truth}|{_OPPOSITES[truth]})(?=[ \t]*(?:$|[.,;:!—–]))"
    stated = re.findall(rf"(?m)\banswer(?: is:?|:)\s*{either}", text)[-1:]
    return any(word != truth for word in stated or re.findall(rf"\A\W*{either}", text))


def _pattern(truth: str) -> str:
    middle = r"\s+".join(map(re.escape, truth.split()))
    # A list may have "and" before its last member.
    middle = re.sub(r",\\s\+(?:and\\s\+)?", lambda _: r"(?:,|,?\s+and\s)\s*", middle)
    middle = re.sub(r"(?<!\(\?:),(?![?|])", r",\\s*", middle)
    if re.fullmatch(rf"{_NUMBER} ?[^\W\d]+", truth):
        middle = re.sub(r"(?<=\d)(?:\\s\+)?(?=[^\W\d])", r"\\s?", middle)  # 2.4 kg is 2.4kg.
    if re.match(r"-\d", truth):
        middle = rf"-[{CURRENCY}]?{middle[2:]}"
    return _before(truth) + middle + _after(truth)


def _before(truth: str) -> str:
    guard = rf"(?<!{_WORD})(?<!{_WORD}_)" if re.match(rf"{_WORD}|[-.]\d", truth) else ""
    if truth[0].isdigit():
        # Not the end of 3.42, 1,042 or 1/42.
        guard += r"(?<!\d[.,:/])"
    if re.match(rf"[{CURRENCY}]?\d", truth):
        # Not a negative number. After a letter or a digit, the sign is a hyphen.
        guard += rf"(?:(?<!-)|(?<={_WORD}-))(?<!-[{CURRENCY}])"
    return guard


def _after(truth: str) -> str:
    guard = rf"(?!_?{_WORD})" if re.match(_WORD, truth[-1]) else ""
    if re.fullmatch(_NUMBER, truth):
        guard = rf"(?:{guard}|(?=(?:[kcm]?[gm]|ms|s|h|[kmgt]b|px|ml|min)\b)(?!m\b))"
    # 42.5 and 42,000 are other numbers.
    return rf"{guard}(?![.,:/]\d)" if truth[-1].isdigit() else guard
