"""Choose the held-out cases, which the search never sees."""

import math
from collections.abc import Mapping, Sequence

from harness.suites.model.suite import Case
from harness.utils.files import digest, tree_digest

FEWEST_TO_SPLIT = 4


def hold_out(cases: Sequence[Case], labels: Mapping[str, bool]) -> set[str]:
    """Return the ids of a third of the cases, rounded up.

    The choice depends only on their content, so a second improvement is never tested on cases that
    the first one learned from. Cases with the same prompt and files stay together. `labels` says
    which queries should trigger the skill, and each label is split separately.
    """
    groups: dict[str, list[str]] = {}
    for case in cases:
        asked = " ".join(case.said.casefold().split()) + tree_digest(case.fixtures.items())
        groups.setdefault(digest(asked.encode()), []).append(case.id)
    if len(groups) < FEWEST_TO_SPLIT:
        return set()
    held: set[str] = set()
    for label in (True, False, None):
        side = [ids for _, ids in sorted(groups.items()) if labels.get(ids[0]) is label]
        count = math.ceil(len(side) / 3) if len(side) > 1 else 0
        held.update(name for ids in side[:count] for name in ids)
    return held
