"""The checks that search a target's text.

A match counts even if part of the target could not be read. The lack of a match counts only if
every part that could contain one was read. Otherwise the check is ungradable.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

from ..case_file import ContainsParams, JsonSchemaParams, OrderParams, Params, RegexParams
from ..errors import Ungradable
from ..evidence.collect import Evidence, clip
from . import match
from .match import CheckResult
from .targets import TargetText, file_text, files_matching, has_wildcard, output_text, target_text

UNANSWERED = "The agent was stopped before it gave an answer."
_SAID_EARLIER = (
    " It would pass on an earlier message. To check all that the agent said in the turn, set "
    '"target": "answer".'
)
_CONTEXT_CHARS = 150


@dataclass(frozen=True)
class Search:
    find: Callable[[str], CheckResult]
    sought: str
    wanted: bool = True
    needs_whole_text: bool = False
    locate: Callable[[str], int | None] = lambda text: None
    """Returns where the first match starts. Only a search for unwanted text needs it."""

    def run(self, target: TargetText) -> CheckResult:
        # A corrupt file fails every check, unless the wanted text may be in another part.
        if target.damage and not (self.wanted and target.parts):
            return False, target.damage
        found, evidence = self.find(target.text)
        if not found and not self.needs_whole_text:
            in_other_forms = (result for result in map(self.find, target.other_forms) if result[0])
            found, evidence = next(in_other_forms, (found, evidence))
        for gap in target.gaps:
            if (self.needs_whole_text or not found) and re.search(gap.hides, self.sought):
                raise Ungradable(gap.why)
        if self.wanted and not found:
            read = clip(" ".join(target.text[:100_000].split()), 300)
            evidence += f" It reads: {read}" if read else " It is empty."
        if found and not self.wanted:
            evidence += self._place(target)
        return found == self.wanted, evidence

    def _place(self, target: TargetText) -> str:
        """Quote the line with the match, so that an author can see if the check is too broad."""
        for part in target.parts or [target]:
            for text in (part.text, *part.other_forms):
                start = self.locate(text)
                if start is None:
                    continue
                before = text[max(0, start - _CONTEXT_CHARS) : start].rpartition("\n")[2]
                line = before + text[start : start + _CONTEXT_CHARS].partition("\n")[0]
                number = text.count("\n", 0, start) + 1
                place = f"line {number} of {part.name}" if text is part.text else part.name
                return f" It is in {place}: {line.strip()}"
        return ""


def contains(params: ContainsParams, wanted: bool = True) -> Search:
    value, ignore_case = params["value"], params.get("ignore_case", False)
    find = partial(match.contains, value=value, ignore_case=ignore_case)
    locate = partial(match.position, pattern=re.escape(value), flags="i" if ignore_case else "")
    return Search(find, value, wanted, locate=locate)


def regex(params: RegexParams) -> Search:
    mode, _, number = params.get("match", "contains").partition(":")
    pattern, flags, count = params["pattern"], params.get("flags", ""), int(number or 0) or None
    wanted = mode == "contains" or bool(count)
    find = partial(match.regex, pattern=pattern, flags=flags, count=count)
    locate = partial(match.position, pattern=pattern, flags=flags)
    return Search(find, pattern, wanted, needs_whole_text=bool(count), locate=locate)


def order(params: OrderParams) -> Search:
    patterns = params.get("patterns") or [re.escape(value) for value in params["values"]]
    flags = params.get("flags", "")
    return Search(lambda text: match.in_order(text, patterns, flags), " ".join(patterns))


def json_schema(params: JsonSchemaParams) -> Search:
    def fits(text: str) -> CheckResult:
        try:
            value = match.json_in(text)
        except ValueError as error:
            return False, f"Not checked, since {error}."
        return match.json_schema(value, params["schema"])

    return Search(fits, "")


def on_target(make: Callable[[Params], Search]) -> Callable[[Evidence, Params], CheckResult]:
    def check(seen: Evidence, params: Params) -> CheckResult:
        target: Any = params.get("target") or "last_message"
        search, text = make(params), target_text(seen, target)
        # A missing file or answer fails every check, even `not_contains`.
        if text is None:
            return False, f"There is no file {target['path']}."
        is_answer = target in ("last_message", "messages", "output")
        # Remarks that the agent made while it worked are no answer if it never finished.
        if seen.unanswered and (target == "answer" or (is_answer and not text.text.strip())):
            return False, UNANSWERED
        result = search.run(text)
        if target == "output" and seen.written.generated and result[0] != search.wanted:
            result = _search_generated_files(seen, search, result)
        passed, evidence = result
        if not passed and target in ("last_message", "output") and _said_earlier(seen, search):
            evidence += _SAID_EARLIER
        return passed, evidence

    return check


def _said_earlier(seen: Evidence, search: Search) -> bool:
    if not search.wanted or seen.unanswered:
        return False
    try:
        return any(search.find(message.text)[0] for message in seen.answer_messages[:-1])
    except Ungradable:
        return False  # A pattern that is too slow for a hint must not cost the check its grade.


def _search_generated_files(seen: Evidence, search: Search, result: CheckResult) -> CheckResult:
    """Repeat a search that found nothing, this time including files that may be build output."""
    written = seen.written
    wider = search.run(output_text(seen, written.deliverables + written.generated))
    if result[0] and not wider[0]:
        raise Ungradable(
            f"it is found only among {len(written.generated)} files that a build may have left, "
            f"such as {written.generated[0]}. Name their folder in the prompt, or give a `target`"
        )
    return wider if wider[0] else result


def file_content(seen: Evidence, params: Params) -> CheckResult:
    """Pass if any file in the glob matches (all, with `every`). Unchanged files count too."""
    search, glob = (regex if "pattern" in params else contains)(params), params["path"]
    result, first_error = (False, f"There is no file {glob}."), None
    # A path without a wildcard may also pass through a link.
    is_literal = not (has_wildcard(glob) or "[" in glob or glob.endswith("/"))
    for name in [glob] if is_literal else files_matching(seen, glob, seen.workspace.files):
        if content := seen.content(name):
            try:
                passed, evidence = search.run(file_text(name, content))
            except Ungradable as error:
                first_error = first_error or error
                continue
            result = passed, f"{name}: {evidence}"
            if passed != params.get("every", False):
                return result
    if first_error:
        raise first_error
    seen.workspace.require_collected(glob, seen.workspace.path(glob))
    return result
