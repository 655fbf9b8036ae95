"""Gives every case a unique id, and selects cases by id and tag."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TypeVar

from harness.diagnostics import Diagnostics, InputError
from harness.errors import BenchError
from harness.suites.formats.evals_json.read import Numbered
from harness.suites.model.suite import Case, Suite, Trigger
from harness.suites.parse.fields import slug, suggest
from harness.utils.formatting import some

Item = TypeVar("Item", Case, Trigger)


def _folded(case_id: str) -> str:
    # Ids name folders, and many file systems ignore letter case, Unicode form and a final dot.
    return unicodedata.normalize("NFC", case_id).casefold().rstrip(".")


def with_unique_ids(
    entries: Sequence[Numbered], kind: type[Item], diagnostics: Diagnostics
) -> tuple[Item, ...]:
    """Return the cases or the triggers, as `kind` says, without copies and with unique ids."""
    kept: list[tuple[Numbered, Item]] = []
    by_id: dict[str, list[Numbered]] = {}
    for entry in entries:
        if not isinstance(entry.item, kind):
            continue
        rivals = by_id.setdefault(_folded(entry.item.id), [])
        twins = []
        for rival in rivals:
            same_file = (rival.source, rival.listed_in) == (entry.source, entry.listed_in)
            if same_file and rival.own_id and entry.own_id:
                raise InputError(
                    entry.source,
                    f"duplicate id {entry.item.id!r} in {rival.label} and "
                    f"{entry.label}. Give each a different id.",
                )
            if not same_file and rival.item == entry.item:
                twins.append(rival)
        if twins:
            diagnostics.at(entry.source, entry=entry.label).warn(
                "duplicate-case", f"this is also in {twins[0].source}, so it runs once."
            )
        else:
            rivals.append(entry)
            kept.append((entry, entry.item))
    taken = {name for name, rivals in by_id.items() if len(rivals) == 1}
    numbers: Counter[str] = Counter()
    items = []
    for entry, item in kept:
        rivals, name = by_id[_folded(item.id)], item.id
        if len(rivals) > 1:
            if rivals[0].source != rivals[-1].source:
                # A plugin's case is a folder, so the folder above it tells it from the others.
                prefix = entry.source.parent.name if entry.source.is_dir() else entry.source.stem
                name = slug(f"{prefix} {name}")
            elif entry.listed_in and rivals[0].listed_in != rivals[-1].listed_in:
                name = slug(f"{entry.listed_in.stem} {name}")
            stem = name
            while _folded(name) in taken:
                numbers[stem] += 1
                name = f"{stem}-{numbers[stem] + 1}"
            taken.add(_folded(name))
        items.append(replace(item, id=name))
    return tuple(items)


def refuse_duplicate_ids(suite: Suite) -> None:
    counts = Counter(_folded(case.id) for case in suite.cases)
    if twice := next((name for name, count in counts.items() if count > 1), None):
        raise InputError(suite.folder, f"duplicate id {twice!r}. Give each case its own name.")


def select(suite: Suite, patterns: Sequence[str], tags: Sequence[str]) -> Suite:
    """Keep the cases and triggers that match one of `patterns` and have one of `tags`."""
    everything: list[Case | Trigger] = [*suite.cases, *suite.triggers]
    kept = everything
    if patterns:
        chosen = {id(item) for pattern in patterns for item in _matching(pattern, everything)}
        kept = [item for item in kept if id(item) in chosen]
    known = sorted({tag for item in everything for tag in item.tags})
    for tag in tags:
        if tag not in known:
            raise BenchError(
                f"--tag {tag!r} matches no case. The suite's tags: {some(known, 40) or 'none'}."
                f"{suggest(tag, known)}"
            )
    kept = [item for item in kept if not tags or set(tags) & set(item.tags)]
    if everything and not kept:
        raise BenchError("No case matches both --case and --tag. Leave one of them out.")
    return replace(
        suite,
        cases=tuple(item for item in kept if isinstance(item, Case)),
        triggers=tuple(item for item in kept if isinstance(item, Trigger)),
    )


def _matching(pattern: str, items: list[Case | Trigger]) -> list[Case | Trigger]:
    def names(item: Case | Trigger) -> list[str]:
        return [item.id, item.name] if isinstance(item, Case) and item.name else [item.id]

    matched = (
        [item for item in items if item.id == pattern]
        or [item for item in items if pattern in names(item)]
        or [item for item in items if any(fnmatchcase(name, pattern) for name in names(item))]
    )
    if not matched:
        ids = list(dict.fromkeys(item.id for item in items))
        raise BenchError(f"--case {pattern!r} matches no case. The suite has: {some(ids, 40)}.")
    return matched
