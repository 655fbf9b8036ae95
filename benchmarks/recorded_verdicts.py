"""Measure how often suites like the published ones get a verdict.

    python -m benchmarks.recorded_verdicts FOLDER [--seed N] [--repetitions N]

FOLDER holds `rewards.tsv` and `sources.tsv`: rewards that skill authors have published. A table's
first 20 cases are taken as true means, each item is drawn by itself, and repositories weigh alike.
"""

import argparse
import csv
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from statistics import fmean

from benchmarks.simulate_verdicts import MAX_FALSE_CLAIMS, Pair, Runs, run_suite, table
from harness.results.options import DEFAULT_MARGIN
from harness.results.statistics.interim import is_settled

MOST_CASES = 20
LEAST_VERDICTS, LEAST_SETTLED, MOST_RUNS = 0.75, 0.88, 3.5


@dataclass(frozen=True)
class Case:
    items: int
    with_skill: float
    baseline: float

    def draw(self, random: Random, equal: bool, runs: int) -> Pair:
        def arm(mean: float) -> list[float]:
            passed = (sum(random.random() < mean for _ in range(self.items)) for _ in range(runs))
            return [count / self.items for count in passed]

        return arm(self.baseline if equal else self.with_skill), arm(self.baseline)


@dataclass
class Shares:
    verdicts: float = 0
    settled: float = 0
    runs: float = 0


def read_tables(folder: Path) -> list[tuple[float, list[Case]]]:
    """Each with its weight."""

    def rows(name: str) -> list[dict[str, str]]:
        with (folder / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file, delimiter="\t"))

    def mean(rewards: str) -> float:
        return min(0.98, max(0.02, fmean(map(float, rewards.split(",")))))

    tables: dict[str, list[Case]] = defaultdict(list)
    for row in rows("rewards.tsv"):
        case = Case(int(row["items"]), mean(row["with_skill"]), mean(row["baseline"]))
        tables[row["table"]].append(case)
    sources = {row["table"]: row["repository"] for row in rows("sources.tsv")}
    sizes = Counter(sources[name] for name in tables)
    return [
        (1 / sizes[sources[name]] / len(sizes), cases[:MOST_CASES])
        for name, cases in tables.items()
    ]


def measure(folder: Path, runs: Runs, seed: int, repetitions: int, *, equal: bool) -> Shares:
    random, shares = Random(seed), Shares()
    for weight, cases in read_tables(folder):
        draws = [partial(case.draw, random, equal) for case in cases]
        step, weight = fmean(1 / case.items for case in cases), weight / repetitions
        for _ in range(repetitions):
            comparison, reached = run_suite(draws, runs, step)
            shares.verdicts += weight * (comparison.verdict != "inconclusive")
            shares.settled += weight * is_settled(comparison, DEFAULT_MARGIN)
            shares.runs += weight * reached
    return shares


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Measure verdicts on published suites.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repetitions", type=int, default=500, help="of each table")
    asked = parser.parse_args(arguments)
    plans: tuple[Runs, ...] = (3, "auto")
    found = {
        (runs, equal): measure(asked.folder, runs, asked.seed, asked.repetitions, equal=equal)
        for equal in (False, True)
        for runs in plans
    }
    rows = [
        [
            f"`--runs {runs}`{', both arms at the baseline' * equal}",
            *(f"{shares.verdicts:.1%}", f"{shares.settled:.1%}", f"{shares.runs:.1f}"),
        ]
        for (runs, equal), shares in found.items()
    ]
    print(table(["", "verdicts", "or within ±0.1", "mean runs"], rows))
    fixed, auto = found[3, False], found["auto", False]
    false = max(found[runs, True].verdicts for runs in plans)
    met = fixed.verdicts >= LEAST_VERDICTS and auto.settled >= LEAST_SETTLED
    return 0 if met and auto.runs <= MOST_RUNS and false <= MAX_FALSE_CLAIMS else 1


if __name__ == "__main__":
    sys.exit(main())
