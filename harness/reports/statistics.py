"""The lift, its interval and its verdict. Cases are fixed; runs are random."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["helps", "hurts", "inconclusive"]


@dataclass(frozen=True)
class Comparison:
    lift: float
    interval: tuple[float, float]
    verdict: Verdict
    more_runs: int | None


def compare(cases: Sequence[tuple[Sequence[float], Sequence[float]]]) -> Comparison:
    """Compare one (with-skill rewards, baseline rewards) pair per case."""
    if not cases or not all(arm and all(0 <= x <= 1 for x in arm) for c in cases for arm in c):
        raise ValueError("every case needs rewards between 0 and 1 in both arms")
    lift = sum(sum(a) / len(a) - sum(b) / len(b) for a, b in cases) / len(cases)
    pad = 1 / len(cases)
    variance = 0.0
    for arm in (arm for case in cases for arm in case):
        size = len(arm) + 2 * pad
        mean = (sum(arm) + pad) / size
        variance += ((sum(x * x for x in arm) + pad) / size - mean**2) / len(arm)
    half = 1.96 * math.sqrt(variance) / len(cases)
    low, high = max(-1.0, lift - half), min(1.0, lift + half)
    verdict: Verdict = "helps" if low > 0 else "hurts" if high < 0 else "inconclusive"
    return Comparison(lift, (low, high), verdict, None)


def pass_at_k(passes: int, trials: int, k: int) -> float:
    return 1 - math.comb(trials - passes, k) / math.comb(trials, k)


def pass_all_k(passes: int, trials: int, k: int) -> float:
    return math.comb(passes, k) / math.comb(trials, k)


def normalised_gain(with_skill: float, baseline: float) -> float | None:
    return None if baseline >= 1 else (with_skill - baseline) / (1 - baseline)
