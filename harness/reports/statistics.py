"""The lift, its interval and its verdict.

Cases are fixed and runs are random, so every claim is about the suite's own cases. The interval is
a t interval on the noise that the runs showed, widened for outcomes too rare to have shown up.
docs/statistics.md explains the method, and benchmarks/simulate_verdicts.py measures it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["helps", "hurts", "inconclusive"]
CaseRewards = tuple[Sequence[float], Sequence[float]]

# An outcome of probability ln(40) / N is absent from N trials 2.5% of the time: one tail of a 95%
# interval. It can move a mean reward by that much, however well the observed runs agree.
_UNSEEN = math.log(40)
_LARGEST_VARIANCE = 0.25  # of a reward in [0, 1]
_Z_80 = 0.841621
_Z_975 = 1.959964
_T_975 = {1: 12.706205, 2: 4.302653, 3: 3.182446, 4: 2.776445}
# Coarse on purpose: the estimate rests on a lift that is itself uncertain.
_MORE_RUNS = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50)


@dataclass(frozen=True)
class Comparison:
    """What the rewards of two arms say about a skill."""

    lift: float
    """Mean over cases of (mean with the skill - mean without). Cases weigh equally."""
    interval: tuple[float, float]
    """95% interval for the lift, within [-1, 1]."""
    verdict: Verdict
    """`helps` if the interval lies above 0, `hurts` if below."""
    more_runs: int | None
    """Further runs per case and arm likely to settle an inconclusive verdict, if the observed lift
    is real. None if the verdict is settled, or if no practical number would settle it."""


def compare(cases: Sequence[CaseRewards]) -> Comparison:
    """Compare the arms, given one (with-skill rewards, baseline rewards) pair per case.

    Run counts may differ. Raises ValueError for no cases, an empty arm or a reward outside [0, 1].
    """
    _check_cases(cases)
    lifts = [_mean(with_skill) - _mean(baseline) for with_skill, baseline in cases]
    lift = _mean(lifts)
    noise = _measure_noise(cases, lifts)
    half_width = noise.half_width()
    low, high = max(-1.0, lift - half_width), min(1.0, lift + half_width)
    if low > 0:
        return Comparison(lift, (low, high), "helps", None)
    if high < 0:
        return Comparison(lift, (low, high), "hurts", None)
    return Comparison(lift, (low, high), "inconclusive", _runs_to_settle(lift, noise))


def pass_at_k(passes: int, trials: int, k: int) -> float:
    """Unbiased estimate of the chance that at least one of k trials passes."""
    _check_counts(passes, trials, k)
    draws = math.comb(trials, k)
    return (draws - math.comb(trials - passes, k)) / draws


def pass_all_k(passes: int, trials: int, k: int) -> float:
    """Unbiased estimate of pass^k, the chance that all of k trials pass."""
    _check_counts(passes, trials, k)
    return math.comb(passes, k) / math.comb(trials, k)


def normalised_gain(with_skill: float, baseline: float) -> float | None:
    """The lift as a share of the room above the baseline. None if there is no room."""
    if baseline >= 1 or math.isclose(baseline, 1):
        return None
    return (with_skill - baseline) / (1 - baseline)


@dataclass(frozen=True)
class _Noise:
    """All that the interval's width depends on, now or after more runs."""

    cases: int
    run_counts: tuple[Counter[int], Counter[int]]
    """For each arm, how many cases have each number of runs."""
    variances: dict[int, float]
    """For each number of runs, the variance of one reward, summed over those cases and arms."""
    freedom: int

    def half_width(self, more: int = 0) -> float:
        """Half the interval's width, had each case `more` further runs in each arm."""
        variance = sum(total / (runs + more) for runs, total in self.variances.items())
        seen = _t_975(self.freedom + 2 * self.cases * more) * math.sqrt(variance) / self.cases
        unseen = _UNSEEN / min(_effective_trials(arm, more) for arm in self.run_counts)
        return math.hypot(seen, unseen)

    def drift(self, more: int) -> float:
        """Standard deviation of the change that `more` further runs would make to the lift."""
        variance = sum(total * more / (runs + more) ** 2 for runs, total in self.variances.items())
        return math.sqrt(variance) / self.cases


def _measure_noise(cases: Sequence[CaseRewards], lifts: Sequence[float]) -> _Noise:
    count, overall = len(cases), _mean(lifts)
    variances: defaultdict[int, float] = defaultdict(float)
    freedom = unrepeated = 0
    for arms, lift in zip(cases, lifts, strict=True):
        if len(arms[0]) > 1 and len(arms[1]) > 1:
            for rewards in arms:
                variances[len(rewards)] += _variance(rewards)
                freedom += len(rewards) - 1
            continue
        # One run has no spread, so the case's distance from the overall lift stands in for it.
        # That counts real differences between cases as noise, which widens the interval.
        unrepeated += 1
        variance = _LARGEST_VARIANCE
        if count > 1:
            spread = (lift - overall) ** 2 * count / (count - 1)
            variance = spread / sum(1 / len(rewards) for rewards in arms)
        for rewards in arms:
            variances[len(rewards)] += variance
    freedom += min(unrepeated, count - 1)
    run_counts = Counter(len(arm) for arm, _ in cases), Counter(len(arm) for _, arm in cases)
    return _Noise(count, run_counts, variances, max(freedom, 1))


def _effective_trials(run_counts: Counter[int], more: int) -> float:
    """The number of trials in an arm, discounted when its cases have unequal run counts.

    A trial weighs more in a case with few runs. This is one over the average weight of a trial,
    with each case counted by its share of the variance.
    """
    shares = weights = 0.0
    for runs, cases in run_counts.items():
        shares += cases / (runs + more)
        weights += cases / (runs + more) ** 2
    return run_counts.total() * shares / weights


def _runs_to_settle(lift: float, noise: _Noise) -> int | None:
    """The fewest further runs that give a verdict four times in five, if `lift` is the truth."""
    for more in _MORE_RUNS:
        if abs(lift) - _Z_80 * noise.drift(more) > noise.half_width(more):
            return more
    return None


def _t_975(freedom: int) -> float:
    """The 97.5% point of Student's t, to within 0.001."""
    if freedom in _T_975:
        return _T_975[freedom]
    # Fisher's expansion about the normal quantile, in powers of 1 / freedom.
    x = 1 / freedom
    return _Z_975 + x * (2.372271 + x * (2.822499 + x * (2.555850 + x * 1.589534)))


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values)


def _variance(values: Sequence[float]) -> float:
    mean = _mean(values)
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
