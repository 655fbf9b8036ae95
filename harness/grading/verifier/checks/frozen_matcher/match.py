"""Decides whether an answer gives the ground truth. It compares whole values, not substrings."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .normalise import (
    CURRENCY,
    normalise_characters,
    normalise_loosely,
    normalise_strictly,
    with_24_hours,
    with_iso_dates,
    with_signs,
)

# This matches a letter or digit of a script that puts spaces between words. Thai, Chinese, Japanese
# and Korean do not, so a value may touch the text around it. Listing the scripts with spaces
# compiles five times as fast as excluding the others, and each ground truth has its own pattern.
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
_HYPOTHETICAL = re.compile(r"\b(?:if|unless|whether|why)\b[^.,;:\n]*$")
_DENIED_AFTER = re.compile(
    r"[\"'%]* (?:is|was|would be)(?: wrong|(?: an?)? (?:incorrect|mistake)"
    r"|(?:n't| not) (?:right|correct|the (?:right |correct )?answer))"
)
_CORRECTED = re.compile(r"\W{1,4}(?:but|it is|it's|it should be|actually|rather)\b")
# A number after these words refers to a part of a document, so it is not an answer.
_LABEL = re.compile(r"\b(?:see|in|per|from) (?:table|figure|fig\.|appendix|exhibit|footnote) $")
_SELF_CORRECTION = re.compile(r"\W{1,4}(?:wait|sorry|correction|actually|i mean)\W{1,4}(\w+)")
_STATED = re.compile(rf"\banswer(?: is:?|:)\s*({_NUMBER})(?=\.?[ \t]*$|\. )", re.MULTILINE)
_OPPOSITES = {"yes": "no", "no": "yes", "true": "false", "false": "true"}
# This follows "no" or "none" when that word is the answer, unlike in "no way to know".
_STANDS_ALONE = re.compile(
    r"[\"'_]*(?:[ \t]*(?:$|[,;:!?)}|—–(。]|\.(?! ?\d))| -| (?:because|since|it|they|you|we|i)\b)",
    re.MULTILINE,
)


def holds(text: str, truth: str) -> bool:
    """Return whether the text contains the value, even if the text denies it."""
    pairs = _normalised_pairs(text, truth, strict=False)
    return any(re.search(_pattern(wanted), reading) for reading, wanted in pairs)


def gives(answer: str, truth: str) -> bool:
    """Return whether the answer asserts the value. Case, spacing and emphasis do not matter."""
    answer = re.sub(r"~~[^~\n]+~~", "", answer)
    if re.fullmatch("[AI]", truth.strip()):
        # Remove the article "a" and the pronoun "I", which do not choose a lettered option.
        answer = re.sub(r"\b[AaI](?='[a-z]| (?!is\b|because\b|since\b|or\b)\w)", "", answer)
    pairs = _normalised_pairs(answer, truth, strict=True)
    return any(_is_given(reading, wanted) for reading, wanted in pairs)


def _normalised_pairs(text: str, truth: str, strict: bool) -> Iterator[tuple[str, str]]:
    truth = re.sub(r"(?<=\w\w)\.$", "", normalise_characters(truth).casefold().strip())
    if not truth:
        return
    text = normalise_characters(text).casefold()
    if re.fullmatch(r"v?\d+(?:\.\d+)+", truth):
        truth = truth.removeprefix("v")
        # 3.10 equals 3.1 as a number, but not as a version.
        text = _VERSION.sub(lambda found: f" {truth}" if found[1] == truth else "", text)
    elif re.search(r"\d:\d\d|\d ?[ap]\.?m\b", truth):
        text, truth = with_24_hours(text), with_24_hours(truth)
    if truth.startswith("-"):
        text = with_signs(text)
    has_date = _DATE.search(with_iso_dates(truth))
    unformatted = re.sub(r"\*\*|`", "", text)
    for form in dict.fromkeys([unformatted, text] if strict else [text, unformatted]):
        wanted = truth
        if has_date:
            form, wanted = with_iso_dates(form), with_iso_dates(truth)
        elif strict and re.fullmatch(r"\d{1,3}(?:\.0+)?", truth):
            form = _DATE.sub(r"\1", _without_list_marks(form))
        yield normalise_strictly(form), normalise_strictly(wanted)
        if strict or re.search(r"\d", truth):
            yield normalise_loosely(form), normalise_loosely(wanted)
        # A distinctive amount may appear without its currency, but not with a different currency.
        amount = re.fullmatch(rf"[{CURRENCY}](\d+(?:\.\d+)?)", normalise_strictly(wanted))
        if amount and (len(amount[1]) > 2 or re.search(rf"\b{amount[1]}\.00\b", form)):
            yield re.sub(rf"[{CURRENCY}][\d.]+", "", normalise_strictly(form)), amount[1]
        if strict and not re.search(r"\*\*|`", truth):
            return


def _without_list_marks(text: str) -> str:
    """Remove the numbers of list items, which are recognised by being consecutive."""
    numbers = [int(found[found.lastindex or 0]) for found in _LIST_MARK.finditer(text)]
    known, ones = set(numbers), numbers.count(1)

    def is_list_number(number: int) -> bool:
        return bool({number - 1, number + 1} & known) or (number == 1 and ones > 1)

    return _LIST_MARK.sub(lambda m: "" if is_list_number(int(m[m.lastindex or 0])) else m[0], text)


def _is_given(text: str, truth: str) -> bool:
    given = False
    for found in re.finditer(_pattern(truth), text):
        before, end = text[max(0, found.start() - 80) : found.start()], found.end()
        after, correction = text[end : end + 40], _SELF_CORRECTION.match(text, end)
        if denial := _DENIED_BEFORE.search(before):
            if _CORRECTED.match(text, end) and not _HYPOTHETICAL.search(before, 0, denial.end()):
                given = False
        elif _DENIED_AFTER.match(text, end) or (
            correction and correction[1] == _OPPOSITES.get(truth)
        ):
            given = False
        elif not (_is_incidental(before, after, truth, text) or _is_hedged(before, after, truth)):
            given = given or truth not in ("no", "none") or bool(_STANDS_ALONE.match(text, end))
    return given and not _states_other_answer(text, truth)


def _is_incidental(before: str, after: str, truth: str, text: str) -> bool:
    """Return whether a match is only part of a phrase like "false positives" or "10-15 days"."""
    if truth in ("true", "false"):
        return bool(re.match(r" (?:positive|negative|alarm)s?\b", after))
    if not re.fullmatch(_NUMBER, truth):
        return False
    upper = re.match(r"[-–](\d+(?:\.\d+)?) [a-z]", after)
    if upper and truth.replace(".", "").isdigit():
        return float(upper[1]) > float(truth)
    return bool(_LABEL.search(before) and set(re.findall(r"\d+", text)) - {truth})


def _is_hedged(before: str, after: str, truth: str) -> bool:
    """Detect an answer that offers two alternatives, like "9.41 or 12.80" or "yes or no"."""
    if re.fullmatch(_NUMBER, truth):
        other, joined = _NUMBER, ",? or (?:maybe |perhaps )?"
    elif truth in _OPPOSITES:
        other, joined = _OPPOSITES[truth], "(?: or | and |/)"
    else:
        return False
    beside = re.search(rf"(?<![\w.])({other}){joined}[{CURRENCY}]?$", before)
    beside = beside or re.match(rf"%?{joined}({other})(?![a-z])", after)
    return bool(beside and beside[1].strip(CURRENCY) != truth.strip(CURRENCY))


def _states_other_answer(text: str, truth: str) -> bool:
    if re.fullmatch(_NUMBER, truth):
        stated = _STATED.findall(text)
        return bool(stated) and stated[-1].strip(f"{CURRENCY}%") != truth.strip(f"{CURRENCY}%")
    if truth not in _OPPOSITES:
        return False
    text = re.sub(rf"\A\W*{_OPPOSITES[truth]}(?={_SELF_CORRECTION.pattern})", "x", text)
    either = rf"({truth}|{_OPPOSITES[truth]})(?=[ \t]*(?:$|[.,;:!—–]))"
    stated = re.findall(rf"(?m)\banswer(?: is:?|:)\s*{either}", text)[-1:]
    return any(word != truth for word in stated or re.findall(rf"\A\W*{either}", text))


def _pattern(truth: str) -> str:
    middle = r"\s+".join(map(re.escape, truth.split()))
    # A list may have "and" before its last member.
    middle = re.sub(r",\\s\+(?:and\\s\+)?", lambda _: r"(?:,|,?\s+and\s)\s*", middle)
    middle = re.sub(r"(?<!\(\?:),(?![?|])", r",\\s*", middle)
    if re.fullmatch(rf"{_NUMBER} ?[^\W\d]+", truth):
        middle = re.sub(r"(?<=\d)(?:\\s\+)?(?=[^\W\d])", r"\\s?", middle)  # 2.4 kg equals 2.4kg.
    if re.match(r"-\d", truth):
        middle = rf"-[{CURRENCY}]?{middle[2:]}"
    return _left_boundary(truth) + middle + _right_boundary(truth)


def _left_boundary(truth: str) -> str:
    guard = rf"(?<!{_WORD})(?<!{_WORD}_)" if re.match(rf"{_WORD}|[-.]\d", truth) else ""
    if truth[0].isdigit():
        # Do not match the end of 3.42, 1,042 or 1/42.
        guard += r"(?<!\d[.,:/])"
    if re.match(rf"[{CURRENCY}]?\d", truth):
        # Do not match a negative number. After a letter or a digit, "-" is only a hyphen.
        guard += rf"(?:(?<!-)|(?<={_WORD}-))(?<!-[{CURRENCY}])"
    return guard


def _right_boundary(truth: str) -> str:
    guard = rf"(?!_?{_WORD})" if re.match(_WORD, truth[-1]) else ""
    if re.fullmatch(_NUMBER, truth):
        guard = rf"(?:{guard}|(?=(?:[kcm]?[gm]|ms|s|h|[kmgt]b|px|ml|min)\b)(?!m\b))"
    # Do not match 42 in 42.5 or 42,000.
    return rf"{guard}(?![.,:/]\d)" if truth[-1].isdigit() else guard
