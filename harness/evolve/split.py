"""Chooses the cases that the search never sees."""

from collections.abc import Mapping, Sequence

from harness.suites.model.suite import Case
from harness.utils.files import digest, tree_digest

FEWEST_TO_SPLIT = 4


def hold_out(cases: Sequence[Case], labels: Mapping[str, bool]) -> set[str]:
    """The ids of a third of the cases, rounded up. The choice depends on their content alone, so
    that improving a skill twice does not test the second result on what the first was taught.

    Cases that ask the same thing stay together. Each of `labels`, which tell queries that should
    trigger from those that should not, is split by itself.
    """
    twins: dict[str, list[str]] = {}
    for case in cases:
        asked = " ".join(case.said.casefold().split()) + tree_digest(case.fixtures.items())
        twins.setdefault(digest(asked.encode()), []).append(case.id)
    if len(twins) < FEWEST_TO_SPLIT:
        return set()
    held: set[str] = set()
    for label in (True, False, None):
        side = [ids for _, ids in sorted(twins.items()) if labels.get(ids[0]) is label]
        count = -(-len(side) // 3) if len(side) > 1 else 0
        held.update(name for ids in side[:count] for name in ids)
    return held
