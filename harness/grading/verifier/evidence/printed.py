"""Works out what a command printed of a skill, and removes that from a longer output.

The same call may have run a script that repeats a line of the skill. So only the lines that the
reader selected are removed, in their order, and each of them once.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from difflib import Match, SequenceMatcher
from typing import Literal

from ..errors import Ungradable
from ..time_limit import MATCH_SECONDS, within_time
from .readers import PRINTERS, SEARCHERS, Reader

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LINE_NUMBER = re.compile(r"\s*\d+[:\t→-]")
_RANGE = re.compile(r"\s*(\d+)(?:,(\d+|\$))?p\s*")
# A shorter run of a skill's lines may be there by chance.
_MIN_RUN = 3
_FIELDS_BEFORE_NAME = 8
# With any other option, what a program prints is not worked out exactly.
_KNOWN_OPTIONS = {
    **dict.fromkeys(SEARCHERS, frozenset("ABCEFHPRehimnrsv")),
    **dict.fromkeys(("head", "tail"), frozenset(("n", "lines"))),
    "cat": frozenset("n"),
    "nl": frozenset("b"),
    "sed": frozenset("en"),
    "ls": frozenset("1AFahl"),
}


@dataclass(frozen=True)
class Printed:
    lines: list[str]
    """The lines, each with its line end."""
    name: str = ""
    """The file's name, which `grep` may put before each line."""
    layout: Literal["plain", "numbered", "names", "long listing"] = "plain"
    is_exact: bool = True
    """If it is False, some unknown part of the lines was printed."""

    @classmethod
    def of(cls, text: str, name: str) -> Printed:
        return cls(_LINE.findall(text), name)

    def through(self, reader: Reader) -> Printed:
        """Return what is left after a reader has selected from the lines."""
        lines = _selected(self.lines, reader) if self.is_exact else None
        left = replace(self, is_exact=False) if lines is None else replace(self, lines=lines)
        left = left if has_known_options(reader) else replace(left, is_exact=False)
        has_option = reader.program in (*PRINTERS, *SEARCHERS) and "n" in reader.options
        return replace(left, layout="numbered") if has_option or reader.program == "nl" else left

    def removed_from(self, output: str, *, last: bool) -> tuple[str, bool]:
        """Remove the first copy of the lines, or the `last`. `output` must end with a line end.

        Also return whether all of the lines were there.
        """
        text = "".join(self.lines)
        if not text.strip():
            return output, False
        find = f"\n{output}".rfind if last else f"\n{output}".find
        if self.layout == "plain" and (start := find(f"\n{text}")) >= 0:
            return output[:start] + output[start + len(text) :], True
        direction = -1 if last else 1
        lines = _LINE.findall(output)[::direction]
        expected = [line.strip() for line in self.lines[::direction]]
        filled = [number for number, line in enumerate(expected) if line]
        runs = self._runs(lines, expected, min(_MIN_RUN, len(filled)))
        found = {number for run in runs for number in range(run.b, run.b + run.size)}
        if not self.is_exact:
            runs = sorted(runs, key=lambda run: -run.size)[:1]
        elif filled[0] not in found and filled[-1] not in found:
            # A shortened text keeps one of its ends, so something else printed these lines.
            return output, False
        is_whole = len(runs) == 1 and found.issuperset(filled)
        return "".join(_without(lines, runs)[::direction]), is_whole

    def parts_removed_from(self, output: str) -> str:
        """Remove every run of the lines from an output that shows some unknown part of them."""
        lines, expected = _LINE.findall(output), [line.strip() for line in self.lines]
        forms = (self, replace(self, layout="numbered"))
        rests = (_without(lines, form._runs(lines, expected, _MIN_RUN)) for form in forms)
        return min(map("".join, rests), key=len)

    def _runs(self, lines: list[str], expected: list[str], least: int) -> list[Match]:
        matcher = SequenceMatcher(None, list(map(self._bare, lines)), expected)
        runs = matcher.get_matching_blocks()
        return [run for run in runs if sum(map(bool, expected[run.b : run.b + run.size])) >= least]

    def _bare(self, line: str) -> str | None:
        """Remove what the reader adds to a line. Return None if the line is not in its layout."""
        if self.layout == "long listing":
            fields = line.partition(" -> ")[0].split(None, _FIELDS_BEFORE_NAME)
            if len(fields) <= _FIELDS_BEFORE_NAME:
                return "total" if fields[:1] == ["total"] else None
            line = fields[-1]
        if self.layout in ("names", "long listing"):
            return line.strip().rstrip("/*@:").rpartition("/")[2].rpartition("── ")[2]
        path, name, rest = line.partition(self.name)
        if name and " " not in path and rest[:1] in (":", "-"):
            line = rest[1:]
        if self.layout == "numbered" and line.strip() not in ("", "--"):
            number = _LINE_NUMBER.match(line)
            return line[number.end() :].strip() if number else None
        return line.strip()


def has_known_options(reader: Reader) -> bool:
    # In `grep -2`, the number is that of the lines around a match.
    has_context = reader.program in SEARCHERS and reader.options.get("n")
    return not has_context and reader.options.keys() <= _KNOWN_OPTIONS.get(reader.program, set())


def _without(lines: list[str], runs: list[Match]) -> list[str]:
    removed = {number for run in runs for number in range(run.a, run.a + run.size)}
    return [line for number, line in enumerate(lines) if number not in removed]


def _selected(lines: list[str], reader: Reader) -> list[str] | None:
    """Return the lines that a reader prints, or None if that cannot be worked out."""
    program, options = reader.program, reader.options
    if reader.is_indirect:
        return None
    if program in PRINTERS:
        return lines
    if program in ("wc", "stat", "file", "du", "realpath", "readlink"):
        return []
    count = options.get("n") or options.get("lines") or "10"
    if program in ("head", "tail") and "c" not in options and _is_count(count.lstrip("+")):
        if program == "head":
            return lines[: int(count)]
        return lines[max(0, int(count) - 1 if count[0] == "+" else len(lines) - int(count)) :]
    if program == "sed" and "n" in options:
        return _in_ranges(lines, ";".join(reader.scripts))
    if program in SEARCHERS:
        try:
            return within_time(MATCH_SECONDS, _matching, lines, reader)
        except (Ungradable, re.error, ValueError, OverflowError, RecursionError):
            return None
    return None


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def _in_ranges(lines: list[str], script: str) -> list[str] | None:
    selected = []
    for found in map(_RANGE.fullmatch, script.split(";")):
        if not found or not _is_count(found[1]):
            return None
        last = found[2] or found[1]
        selected += lines[int(found[1]) - 1 : int(last) if _is_count(last) else None]
    return selected


def _matching(lines: list[str], reader: Reader) -> list[str]:
    options, patterns = reader.options, reader.scripts
    if not options.keys().isdisjoint(("l", "c", "q", "files")):
        return []
    if "F" in options or reader.program == "fgrep":
        patterns = list(map(re.escape, patterns))
    elif reader.program == "grep" and options.keys().isdisjoint("EP"):
        # In a basic pattern, these signs are special only after a backslash.
        swap = {sign: f"\\{sign}" for sign in "|(){}+?"}
        swap.update({escaped: sign for sign, escaped in swap.items()})
        patterns = [re.sub(r"\\?.", lambda m: swap.get(m[0], m[0]), one) for one in patterns]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pattern = re.compile("|".join(patterns), re.IGNORECASE if "i" in options else 0)
    hits = [n for n, line in enumerate(lines) if bool(pattern.search(line)) != ("v" in options)]
    hits = hits[: int(options["m"])] if "m" in options else hits
    before, after = (int(options.get(side) or options.get("C") or 0) for side in "BA")
    selected: list[str] = []
    end = 0
    for hit in hits:
        if selected and (before or after) and hit - before > end:
            selected.append("--\n")
        selected += lines[max(end, hit - before) : hit + after + 1]
        end = hit + after + 1
    return selected
