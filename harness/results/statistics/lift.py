"""The lift, its interval and its verdict.

Cases are fixed and runs are random, so every claim is about the suite's own cases. The verdict is
that of a permutation test. The interval is a t interval on the noise that the runs showed, widened
for outcomes too rare to have shown up, and brought in line with the verdict.
docs/statistics.md explains the method, and benchmarks/simulate_verdicts.py measures it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import Literal

from harness.results.statistics.permutation import CaseRewards, chance_of, spread, ways_of

Verdict = Literal["helps", "hurts", "inconclusive"]

LEVEL = 0.04
"""The significance level. It is 4%, so that a false-verdict rate under 5% can be demonstrated."""
# An outcome of probability ln(40) / N is absent from N trials 2.5% of the time. If it is absent at
# one analysis, it was absent at all earlier ones, so repeated analyses need no correction.
_UNSEEN = math.log(40)
# Items fail together, so even a suite of many small items allows for steps of this size.
_LEAST_STEP = 0.25
_LARGEST_VARIANCE = 0.25  # of a reward in [0, 1]
_ROUNDING = 1e-9
_NORMAL_FROM = 500
_Z_80 = 0.841621
# Coarse on purpose: the estimate rests on a lift that is itself uncertain.
_MORE_RUNS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50)


@dataclass(frozen=True)
class Comparison:
    lift: float
    """Mean over cases of (mean with the skill - mean without). Cases weigh equally."""
    interval: tuple[float, float]
    """95% interval for the lift, within [-1, 1]."""
    verdict: Verdict
    """`helps` if the interval lies above 0, `hurts` if below."""
    more_runs: int | None
    """Further runs per case and arm likely to settle an inconclusive verdict, if the observed lift
    is real. None if the verdict is settled, or if no practical number would settle it."""

    def is_within(self, margin: float) -> bool:
        return -margin <= self.interval[0] and self.interval[1] <= margin


def compare(cases: Sequence[CaseRewards], level: float = LEVEL, step: float = 1) -> Comparison:
    """Compare the arms, given one (with-skill rewards, baseline rewards) pair per case.

    `step` is how far one failed item moves a reward, if that is known. Run counts may differ.
    Raises ValueError for no cases, an empty arm or a reward outside [0, 1].
    """
    _check_cases(cases)
    lifts = [fmean(with_skill) - fmean(baseline) for with_skill, baseline in cases]
    lift, tail = fmean(lifts), level / 2
    trials = min(_effective_trials([len(arms[side]) for arms in cases]) for side in (0, 1))
    unseen = _UNSEEN / trials * _step(cases, step)
    error, freedom = _standard_error(cases, lifts)
    half_width = math.hypot(_t(tail, freedom) * error, unseen)
    near, far = abs(lift) - half_width, min(1.0, abs(lift) + half_width)
    chance = chance_of(cases, lift) if ways_of(cases) > 2 / LEVEL else _hoeffding_bound(cases, lift)
    settled = chance < tail
    if settled != (near > 0):
        # Move the end nearest 0 to agree with the test, taking z to be proportional to the lift.
        by_the_test = abs(lift) * (1 - _z(tail) / max(_z(chance), _ROUNDING))
        near = by_the_test if settled else max(by_the_test, -half_width)
    near = max(-1.0, near)
    interval = (near, far) if lift >= 0 else (-far, -near)
    if settled:
        return Comparison(lift, interval, "helps" if lift > 0 else "hurts", None)
    return Comparison(lift, interval, "inconclusive", _runs_to_settle(cases, lift))


def pass_at_k(passes: int, trials: int, k: int) -> float:
    """Return an unbiased estimate of the chance that at least one of k trials passes."""
    _check_counts(passes, trials, k)
    draws = math.comb(trials, k)
    return (draws - math.comb(trials - passes, k)) / draws


def pass_all_k(passes: int, trials: int, k: int) -> float:
    """Return an unbiased estimate of pass^k, the chance that all of k trials pass."""
    _check_counts(passes, trials, k)
    return math.comb(passes, k) / math.comb(trials, k)


def normalised_gain(with_skill: float, baseline: float) -> float | None:
    """Return the lift as a share of the room above the baseline, or None if there is no room."""
    if baseline >= 1 or math.isclose(baseline, 1):
        return None
    return (with_skill - baseline) / (1 - baseline)


def _hoeffding_bound(cases: Sequence[CaseRewards], lift: float) -> float:
    """Return a p-value from Hoeffding's bound, for when there are too few trials to permute."""
    trials = len(cases) * min(len(arm) for arms in cases for arm in arms)
    shares = ((1 + lift) / 2, (1 - lift) / 2)
    return 2 * math.exp(-2 * trials * sum(p * math.log(2 * p) for p in shares if p > 0))


def _step(cases: Sequence[CaseRewards], known: float) -> float:
    """Estimate how much one failure lowers a reward, from `known` and the gaps between rewards."""
    seen = sorted({0.0, 1.0, *(reward for arms in cases for arm in arms for reward in arm)})
    gaps = (high - low for low, high in pairwise(seen) if high - low > _ROUNDING)
    return max(_LEAST_STEP, min(known, *gaps))


def _standard_error(cases: Sequence[CaseRewards], lifts: Sequence[float]) -> tuple[float, int]:
    """Return the standard error of the lift, and its degrees of freedom."""
    count, overall = len(cases), fmean(lifts)
    variance, freedom, unrepeated = 0.0, 0, 0
    for (new, old), lift in zip(cases, lifts, strict=True):
        if len(new) > 1 and len(old) > 1:
            variance += _variance(new) / len(new) + _variance(old) / len(old)
            freedom += len(new) + len(old) - 2
        elif count == 1:
            variance += _LARGEST_VARIANCE * (1 / len(new) + 1 / len(old))
        else:
            # One run has no spread, so the case's distance from the overall lift stands in for it.
            # That counts real differences between cases as noise, which widens the interval.
            unrepeated += 1
            variance += (lift - overall) ** 2 * count / (count - 1)
    return math.sqrt(variance) / count, max(1, freedom + min(unrepeated, count - 1))


def _effective_trials(run_counts: Sequence[int]) -> float:
    """Return the number of trials in an arm, discounted when its cases have unequal run counts.

    A trial weighs more in a case with few runs. This is one over the average weight of a trial,
    with each case counted by its share of the variance.
    """
    shares = sum([1 / runs for runs in run_counts])
    return len(run_counts) * shares / sum([1 / runs**2 for runs in run_counts])


def _runs_to_settle(cases: Sequence[CaseRewards], lift: float) -> int | None:
    """Return the fewest further runs that give 80% power, if `lift` is the true lift."""
    if abs(lift) < _ROUNDING:
        return None
    runs = 2 / fmean([1 / len(new) + 1 / len(old) for new, old in cases])
    distance = abs(lift) / spread(cases)
    for more in _MORE_RUNS:
        total = runs + more
        if distance * math.sqrt(total / runs) > _z(LEVEL / 2) + _Z_80 * math.sqrt(more / total):
            return more
    return None


def _z(tail: float) -> float:
    return -NormalDist().inv_cdf(min(0.5, max(tail, 1e-300)))


@cache
def _t(tail: float, freedom: int) -> float:
    """Return the quantile of Student's t distribution that has probability `tail` above it."""
    if freedom > _NORMAL_FROM:
        return _z(tail)
    low, high = 0.0, math.pi / 2
    for _ in range(40):
        # The distribution function is a finite series in this angle's cosine.
        angle = (low + high) / 2
        odd, cosine = freedom % 2, math.cos(angle)
        term, series = cosine**odd, 0.0
        for power in range(odd, freedom - 1, 2):
            series += term
            term *= cosine**2 * (power + 1) / (power + 2)
        inside = series * math.sin(angle)
        inside = (angle + inside) * 2 / math.pi if odd else inside
        low, high = (angle, high) if inside < 1 - 2 * tail else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _variance(values: Sequence[float]) -> float:
    mean = fmean(values)
    return math.fsum([(value - mean) ** 2 for value in values]) / (len(values) - 1)


def _check_cases(cases: Sequence[CaseRewards]) -> None:
    if not cases:
        raise ValueError("no cases to compare: at least one must be graded in both arms")
    for number, arms in enumerate(cases, 1):
        for arm, rewards in zip(("with-skill", "baseline"), arms, strict=True):
            if not rewards:
                raise ValueError(f"case {number} has no {arm} rewards: leave the case out")
            for reward in rewards:
                if not 0 <= reward <= 1:  # also true of NaN
                    raise ValueError(f"case {number} has a {arm} reward outside [0, 1]: {reward}")


def _check_counts(passes: int, trials: int, k: int) -> None:
    if not 0 <= passes <= trials:
        raise ValueError(f"passes must be between 0 and the {trials} trials, not {passes}")
    if not 1 <= k <= trials:
        raise ValueError(f"k must be between 1 and the {trials} trials, not {k}")
