"""The permutation test, which swaps the arms' labels within each case.

If the skill changes nothing, every way to assign a case's rewards to the two arms is as likely as
the observed one. The test counts these ways, so it assumes nothing about the rewards' distribution.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

CaseRewards = tuple[Sequence[float], Sequence[float]]

# Rewards that share no coarse step are rounded. That ignores the labels, so the test stays exact.
_FINEST_STEPS = 360
_ROUNDED_STEPS = 24
_MOST_BITS = 2**20
_MOST_SUMS = 5_000_000
_ROUNDING = 1e-9
# In standard deviations. The verdict depends on the exact count only between these two.
_NEAR, _FAR = 1.5, 6


def spread(cases: Sequence[CaseRewards]) -> float:
    """Return the standard deviation of the lift over all permutations."""
    variance = 0.0
    for new, old in cases:
        pooled = [*new, *old]
        mean = math.fsum(pooled) / len(pooled)
        squares = math.fsum([(reward - mean) ** 2 for reward in pooled])
        variance += squares / (len(pooled) - 1) * (1 / len(new) + 1 / len(old))
    return math.sqrt(variance) / len(cases)


def ways_of(cases: Sequence[CaseRewards]) -> int:
    return math.prod(math.comb(len(new) + len(old), len(new)) for new, old in cases)


def chance_of(cases: Sequence[CaseRewards], lift: float) -> float:
    """Return the one-sided p-value: the share of permutations at least as extreme as `lift`."""
    if abs(lift) < _ROUNDING:
        return 0.5
    distance = abs(lift) / spread(cases)
    if distance < _NEAR:
        return NormalDist().cdf(-distance)
    if distance > _FAR and all(len(new) == len(old) for new, old in cases):
        return math.exp(-(distance**2) / 4)  # Hoeffding's bound, on trials taken in pairs.
    whole = _in_whole_steps(cases if lift < 0 else [(old, new) for new, old in cases])
    ways = ways_of(whole)
    seen = sum(sum(new) for new, _ in whole)
    bits = ways.bit_length() + 1
    sums = sum(len(new) ** 2 * len(old) * max(*new, *old) for new, old in whole)
    if bits * seen > _MOST_BITS or sums > _MOST_SUMS:
        # Counting this many is slow, so use the normal distribution with a continuity correction.
        totals = [math.fsum(new) / len(new) - math.fsum(old) / len(old) for new, old in whole]
        half_step = max(1 / len(new) + 1 / len(old) for new, old in whole) / 2
        return NormalDist().cdf((math.fsum(totals) + half_step) / len(whole) / spread(whole))
    # A polynomial is held as one integer, with `bits` for the count of each total up to `seen`.
    counts, kept = 1, (1 << bits * (seen + 1)) - 1
    for new, old in whole:
        terms = _totals(tuple(sorted([*new, *old])), len(new))
        counts = sum([count * counts << bits * total for total, count in terms]) & kept
    return counts % ((1 << bits) - 1) / ways


def _in_whole_steps(cases: Sequence[CaseRewards]) -> list[tuple[list[int], list[int]]]:
    """Scale the rewards to integers, so that the with-skill sum alone determines the lift."""
    # A case whose rewards are all equal is left out, because no permutation changes it.
    scaled = []
    for new, old in cases:
        least, weight = min([*new, *old]), 1 / len(new) + 1 / len(old)
        scaled.append([[(reward - least) * weight for reward in arm] for arm in (new, old)])
    step = _step({value for arms in scaled for arm in arms for value in arm})
    whole = [[[round(value / step) for value in arm] for arm in arms] for arms in scaled]
    return [(new, old) for new, old in whole if any(new) or any(old)]


def _step(values: set[float]) -> float:
    step = widest = max(values)
    for value in values:
        while value > widest * _ROUNDING:
            step, value = value, abs(math.remainder(step, value))
        if widest > step * _FINEST_STEPS:
            return widest / _ROUNDED_STEPS
    return step


@lru_cache(maxsize=4096)
def _totals(values: tuple[int, ...], drawn: int) -> list[tuple[int, int]]:
    """Return each possible sum of `drawn` of the values, with the number of ways to reach it."""
    by_size: list[dict[int, int]] = [{0: 1}, *({} for _ in range(drawn))]
    for place, value in enumerate(values):
        fewest = max(1, drawn - (len(values) - place - 1))
        for size in range(min(drawn, place + 1), fewest - 1, -1):
            larger = by_size[size]
            for total, count in by_size[size - 1].items():
                larger[total + value] = larger.get(total + value, 0) + count
    return list(by_size[drawn].items())
