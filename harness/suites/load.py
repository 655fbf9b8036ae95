"""Finds a skill's suite, reads it, and selects cases."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from harness.errors import BenchError
from harness.suites.evals_json import read_suite
from harness.suites.model import Suite
from harness.suites.skill import find_skill_file


def load_suite(root: Path, *, cases: Sequence[str] = ()) -> Suite:
    """`cases` holds ids or globs. With none, every case is kept."""
    if root.is_file() and root.name.lower() == "skill.md":
        root = root.parent
    find_skill_file(root)
    path = root / "evals" / "evals.json"
    if not path.is_file():
        raise BenchError(
            f"{path}: not found. A skill needs a suite there, such as "
            '{"cases": [{"question": "...", "ground_truth": "..."}]}.'
        )
    suite = read_suite(root, path)
    _refuse_duplicate_ids(suite)
    suite = _select(suite, cases)
    ungraded = (
        f"case {case.id}: it has neither `expected_behavior` nor `ground_truth`, so its reward "
        "is always 0."
        for case in suite.cases
        if not case.scored
    )
    return replace(suite, warnings=(*suite.warnings, *ungraded))


def _refuse_duplicate_ids(suite: Suite) -> None:
    seen: dict[str, int] = {}
    for number, case in enumerate(suite.cases, 1):
        # Ids name folders, and many file systems ignore letter case and Unicode form.
        first = seen.setdefault(unicodedata.normalize("NFC", case.id).casefold(), number)
        if first != number:
            raise BenchError(
                f"{suite.sources[0]}: duplicate id {case.id!r} in cases {first} and {number}. "
                "Give each case its own."
            )


def _select(suite: Suite, patterns: Sequence[str]) -> Suite:
    ids = [case.id for case in suite.cases]
    kept: set[str] = set()
    for pattern in patterns:
        matched = [pattern] if pattern in ids else [i for i in ids if fnmatchcase(i, pattern)]
        if not matched:
            raise BenchError(
                f"--case {pattern!r} matches no case. The suite has: {', '.join(ids)}."
            )
        kept.update(matched)
    return replace(suite, cases=tuple(c for c in suite.cases if not patterns or c.id in kept))
