"""Says once what is true of many places in a suite."""

import re

from harness.utils.formatting import some

_IN_A_FILE = re.compile(r"(.+?)(?:, ((?:case|line) \d+))?(?:, ([\w.]+ \d+))?: (.*)", re.DOTALL)
_OF_A_CASE = re.compile(r"case (.+?): (.*)", re.DOTALL)
_PARTICULARS = re.compile(
    r"""'[^']*'|"[^"]*"|(?<=lists )\S.*(?=, (?:from|where) )|(?<=baseline ).*(?=, which is)"""
)


def without_repeats(warnings: list[str]) -> tuple[str, ...]:
    groups: dict[tuple[str, str], list[re.Match[str] | str]] = {}
    for warning in dict.fromkeys(warnings):
        if found := _OF_A_CASE.fullmatch(warning):
            key = "", _PARTICULARS.sub("", found[2])
        elif (found := _IN_A_FILE.fullmatch(warning)) and (found[2] or found[3]):
            # Some tools keep each case in a file of its own.
            key = found[1] if found[2] else re.sub(r"[^/\\]*$", "", found[1]), found[4]
        else:
            key, found = (warning, ""), None
        groups.setdefault(key, []).append(found or warning)
    return tuple(map(_once, groups.values()))


def _once(group: list[re.Match[str] | str]) -> str:
    first, rest = group[0], [found for found in group[1:] if not isinstance(found, str)]
    if isinstance(first, str):
        return first
    if not rest:
        return first[0]
    if first.re is _OF_A_CASE:
        return f"{first[0]} Likewise: {some(list(dict.fromkeys(found[1] for found in rest)), 3)}."
    return f"{first[0][: first.start(4) - 2]} and {len(rest)} more: {first[4]}"
