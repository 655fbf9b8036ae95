"""Measure the product's intervals and verdicts on simulated suites whose true lift is known.

    python -m benchmarks.simulate_verdicts [--seed N] [--repetitions N] [--processes N]

Prints Markdown tables, and exits 1 if a target is missed. A cell is one scenario at one number of
cases and runs, or under `--runs auto`. Its cases stay fixed, and each repetition draws their runs
afresh.
"""

import argparse
import itertools
import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Literal

from harness.results.model import Round
from harness.results.options import DEFAULT_MARGIN
from harness.results.statistics.interim import is_settled, rounds_for
from harness.results.statistics.lift import LEVEL, Comparison, compare

Runs = int | Literal["auto"]
Pair = tuple[list[float], list[float]]

MAX_FALSE_CLAIMS = 0.05
MAX_MISSES = 0.06
MIN_POWER = 0.85

CASES = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20)
RUNS: tuple[Runs, ...] = (1, 2, 3, 4, 5, "auto")
# A target is met only when the rate clears it by this many standard errors. A cell that is too
# close to call gets further batches of repetitions.
CLEARANCE = 3
MAX_BATCHES = 100
RUBRIC_ITEMS = 5

Reward = Callable[[Random, float], float]
"""Draws one reward with the given mean."""
Means = Callable[[float], tuple[float, float]]
"""The true (with-skill, baseline) means of the case at a place in (0, 1) along the suite."""
RunCounts = Callable[[Random, float, int], tuple[int, int]]
"""The graded (with-skill, baseline) runs of the case at a place, out of those planned."""


def pass_fail(random: Random, mean: float) -> float:
    return float(random.random() < mean)


def rubric(random: Random, mean: float) -> float:
    return sum([random.random() < mean for _ in range(RUBRIC_ITEMS)]) / RUBRIC_ITEMS


def correlated(random: Random, mean: float) -> float:
    """A rubric whose items pass or fail together in half of the runs."""
    return pass_fail(random, mean) if random.random() < 0.5 else rubric(random, mean)


def continuous(random: Random, mean: float) -> float:
    return random.betavariate(4 * mean, 4 * (1 - mean))


def steady(random: Random, mean: float) -> float:
    return mean + random.uniform(-1, 1) * min(0.1, mean, 1 - mean)


def rare_zero(random: Random, mean: float) -> float:
    """The same reward every time, but for one run in ten that scores nothing."""
    return mean / 0.9 if random.random() < 0.9 else 0.0


def flat(with_skill: float, baseline: float) -> Means:
    return lambda _: (with_skill, baseline)


def mixed(place: float) -> tuple[float, float]:
    return place, place


def mixed_rise(place: float) -> tuple[float, float]:
    """Larger on harder cases."""
    return 0.6 + 0.4 * place, place


def opposed(place: float) -> tuple[float, float]:
    """Helps some cases exactly as much as it hurts others."""
    return 1 - place, place


def few_rise(place: float) -> tuple[float, float]:
    """A quarter of the cases gain, and the rest always pass."""
    return (1.0, 0.55) if place <= 0.25 else (1.0, 1.0)


def all_runs(random: Random, place: float, runs: int) -> tuple[int, int]:
    return runs, runs


def lost_runs(random: Random, place: float, runs: int) -> tuple[int, int]:
    with_skill, baseline = (sum(random.random() < 0.7 for _ in range(runs)) for _ in range(2))
    return max(1, with_skill), max(1, baseline)


def lost_where_it_matters(random: Random, place: float, runs: int) -> tuple[int, int]:
    """One baseline run is left in just the cases that gain under `few_rise`."""
    return runs, 1 if place <= 0.25 else runs


@dataclass(frozen=True)
class Scenario:
    name: str
    means: Means
    reward: Reward
    baseline_reward: Reward | None = None
    run_counts: RunCounts = all_runs

    @property
    def has_equal_arms(self) -> bool:
        return not self.baseline_reward and all(len(set(self.means(x))) == 1 for x in (0.1, 0.9))

    @property
    def hides_a_failure(self) -> bool:
        """Behind steady rewards. Its coverage is given as a limit, and has no target."""
        return self.baseline_reward is steady


NO_EFFECT = (
    Scenario("pass/fail, 0.5", flat(0.5, 0.5), pass_fail),
    Scenario("pass/fail, 0.1", flat(0.1, 0.1), pass_fail),
    Scenario("pass/fail, 0.95", flat(0.95, 0.95), pass_fail),
    Scenario("pass/fail, mixed difficulty", mixed, pass_fail),
    Scenario("pass/fail, effects that cancel", opposed, pass_fail),
    Scenario("pass/fail, 0.5, 30% of runs lost", flat(0.5, 0.5), pass_fail, run_counts=lost_runs),
    Scenario("rubric, mixed difficulty", mixed, rubric),
    Scenario("correlated rubric, 0.5", flat(0.5, 0.5), correlated),
    Scenario("continuous, mixed difficulty", mixed, continuous),
    Scenario("pass/fail against steady, 0.8", flat(0.8, 0.8), pass_fail, steady),
    Scenario("rare zeros against steady, 0.85", flat(0.85, 0.85), rare_zero, steady),
)
RISE = Scenario("pass/fail, 0.3 to 0.9", flat(0.9, 0.3), pass_fail)
STEADY_RISE = Scenario("steady, 0.5 to 0.8", flat(0.8, 0.5), steady)
EFFECT = (
    RISE,
    Scenario("pass/fail, 0.1 to 0.9", flat(0.9, 0.1), pass_fail),
    Scenario("pass/fail, 0.02 to 0.98", flat(0.98, 0.02), pass_fail),
    Scenario("pass/fail, 0.99 down to 0.8", flat(0.8, 0.99), pass_fail),
    Scenario("pass/fail, mixed rises", mixed_rise, pass_fail),
    Scenario(
        "pass/fail, a few cases rise and lose runs",
        few_rise,
        pass_fail,
        run_counts=lost_where_it_matters,
    ),
    Scenario("rubric, 0.3 to 0.9", flat(0.9, 0.3), rubric),
    Scenario("correlated rubric, mixed rises", mixed_rise, correlated),
    Scenario("continuous, 0.05 to 0.3", flat(0.3, 0.05), continuous),
    STEADY_RISE,
)


SCENARIOS = NO_EFFECT + EFFECT


def run_suite(
    draws: Sequence[Callable[[int], Pair]], runs: Runs, step: float = 1
) -> tuple[Comparison, int]:
    """Also gives the runs that it took. Each of `draws` makes so many more runs of its case."""
    cases: list[Pair] = [([], []) for _ in draws]
    reached = 0
    for one in rounds_for(len(draws)) if runs == "auto" else [Round(runs=runs, level=LEVEL)]:
        for (new, old), draw in zip(cases, draws, strict=True):
            more = draw(one.runs - reached)
            new += more[0]
            old += more[1]
        reached, comparison = one.runs, compare(cases, one.level, step)
        if is_settled(comparison, DEFAULT_MARGIN):
            break
    return comparison, reached


@dataclass
class Tally:
    repetitions: int = 0
    wrongly_negligible: int = 0
    claims: int = 0
    found: int = 0
    misses: int = 0
    contradictions: int = 0

    def add(self, comparison: Comparison, true_lift: float) -> None:
        low, high = comparison.interval
        implied = "helps" if low > 0 else "hurts" if high < 0 else "inconclusive"
        coherent = comparison.verdict == implied and -1 <= low <= comparison.lift <= high <= 1
        self.repetitions += 1
        self.claims += comparison.verdict != "inconclusive"
        self.found += comparison.verdict == ("helps" if true_lift > 0 else "hurts")
        self.misses += not low <= true_lift <= high
        self.contradictions += not coherent
        matters = abs(true_lift) > DEFAULT_MARGIN
        self.wrongly_negligible += matters and comparison.is_within(DEFAULT_MARGIN)

    def clearly_under(self, count: int, limit: float) -> bool:
        error = math.sqrt(limit * (1 - limit) / self.repetitions)
        return count / self.repetitions + CLEARANCE * error <= limit


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    cases: int
    runs: Runs

    def __str__(self) -> str:
        return f"{self.scenario.name}, {self.cases} × {self.runs}"

    def measure(self, seed: int, batch: int) -> Tally:
        """Repeat in batches until the targets are clearly met, or the batches run out."""
        random, tally = Random(f"{seed} {self}"), Tally()
        places = [(index + 0.5) / self.cases for index in range(self.cases)]
        means = [self.scenario.means(place) for place in places]
        true_lift = math.fsum(with_skill - baseline for with_skill, baseline in means) / self.cases
        draws = [partial(self._draw, random, place) for place in places]
        step = 1 / RUBRIC_ITEMS if self.scenario.reward in (rubric, correlated) else 1
        for _ in range(MAX_BATCHES):
            for _ in range(batch):
                tally.add(run_suite(draws, self.runs, step)[0], true_lift)
            if not self.missed_targets(tally):
                break
        return tally

    def missed_targets(self, tally: Tally) -> list[str]:
        missed = []
        if self.scenario.has_equal_arms and not tally.clearly_under(tally.claims, MAX_FALSE_CLAIMS):
            missed.append("false claims")
        if not (self.scenario.hides_a_failure or tally.clearly_under(tally.misses, MAX_MISSES)):
            missed.append("coverage")
        overlooked = tally.repetitions - tally.found
        if self in POWER_CELLS and not tally.clearly_under(overlooked, 1 - MIN_POWER):
            missed.append("power")
        if tally.contradictions:
            missed.append("verdict and interval agree")
        return missed

    def _draw(self, random: Random, place: float, runs: int) -> Pair:
        scenario = self.scenario
        with_mean, baseline_mean = scenario.means(place)
        with_runs, baseline_runs = scenario.run_counts(random, place, runs)
        baseline_reward = scenario.baseline_reward or scenario.reward
        return (
            [scenario.reward(random, with_mean) for _ in range(with_runs)],
            [baseline_reward(random, baseline_mean) for _ in range(baseline_runs)],
        )


POWER_CELLS = (Cell(RISE, 5, 3), Cell(STEADY_RISE, 6, 3))
SHOWN_SIZES: tuple[tuple[int, Runs], ...] = ((3, 3), (5, 3), (20, 1), (5, "auto"), (20, "auto"))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def render(tallies: dict[Cell, Tally]) -> str:
    def of(scenario: Scenario, auto: bool | None = None) -> list[Tally]:
        own = (cell for cell in tallies if cell.scenario is scenario)
        return [tallies[cell] for cell in own if auto in (None, cell.runs == "auto")]

    def coverage(scenario: Scenario) -> str:
        return f"{min(1 - tally.misses / tally.repetitions for tally in of(scenario)):.1%}"

    def claims(scenario: Scenario, auto: bool) -> str:
        return f"{max(tally.claims / tally.repetitions for tally in of(scenario, auto)):.1%}"

    def found(scenario: Scenario) -> list[str]:
        shown = [tallies[Cell(scenario, *size)] for size in SHOWN_SIZES]
        return [f"{tally.found / tally.repetitions:.0%}" for tally in shown]

    no_effect = table(
        ["no true lift", "most false claims", "the same, `auto`", "least coverage"],
        [[s.name, claims(s, False), claims(s, True), coverage(s)] for s in NO_EFFECT],
    )
    effect = table(
        ["true lift", "least coverage", *(f"found, {n} × {runs}" for n, runs in SHOWN_SIZES)],
        [[scenario.name, coverage(scenario), *found(scenario)] for scenario in EFFECT],
    )
    repetitions = [tally.repetitions for tally in tallies.values()]
    contradictions = sum(tally.contradictions for tally in tallies.values())
    dismissed = max(tally.wrongly_negligible / tally.repetitions for tally in tallies.values())
    return (
        f"{no_effect}\n\n{effect}\n\n"
        f"{len(tallies):,} cells of {min(repetitions):,} to {max(repetitions):,} repetitions. "
        f"Verdict and interval disagreed in {contradictions:,} of {sum(repetitions):,}. "
        f"A lift beyond the margin was called negligible at most {dismissed:.1%} of the time."
    )


def _measure(place: tuple[int, int, Runs], seed: int, batch: int) -> Tally:
    """By its place, since a scenario's functions cannot be sent to another process."""
    return Cell(SCENARIOS[place[0]], *place[1:]).measure(seed, batch)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Measure verdicts on simulated suites.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repetitions", type=int, default=2000, help="in each batch of a cell")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args(arguments)
    if options.repetitions < 1:
        parser.error("--repetitions must be at least 1")

    places = list(itertools.product(range(len(SCENARIOS)), CASES, RUNS))
    measure = partial(_measure, seed=options.seed, batch=options.repetitions)
    with ProcessPoolExecutor(max(1, options.processes)) as pool:
        measured = list((pool.map if options.processes > 1 else map)(measure, places))
    cells = (Cell(SCENARIOS[number], cases, runs) for number, cases, runs in places)
    tallies = dict(zip(cells, measured, strict=True))
    missed = [
        f"Missed: {target} ({cell})."
        for cell, tally in tallies.items()
        for target in cell.missed_targets(tally)
    ]
    print(render(tallies), "\n".join(missed) or "Every target is met.", sep="\n\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
