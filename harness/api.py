"""The public Python API. docs/api.md describes it; all other modules are internal."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.errors import BenchError
from harness.reports.find import find_run
from harness.reports.summary import summarise
from harness.results.model import Run, TrialResult
from harness.runs import evaluate as runs
from harness.runs.evaluate import Observer
from harness.runs.options import Options
from harness.runs.plan import Plan
from harness.suites import load
from harness.suites.model import Suite

__all__ = [
    "BenchError",
    "Lift",
    "Observer",
    "Options",
    "Plan",
    "Run",
    "Suite",
    "TrialResult",
    "evaluate",
    "evaluate_async",
    "lifts",
    "load_run",
    "load_suite",
    "plan",
]


@dataclass(frozen=True)
class Lift:
    """One agent and model. A figure that was not measured is None."""

    agent: str
    model: str
    with_skill: float | None
    baseline: float | None
    lift: float | None
    outcome_lift: float | None
    interval: tuple[float, float] | None
    verdict: str


def load_suite(
    path: str | Path,
    *,
    evals: str | Path | None = None,
    cases: Sequence[str] = (),
    tags: Sequence[str] = (),
) -> Suite:
    """`path` is a skill, plugin or package. `cases` holds ids or globs."""
    return load.load_suite(Path(path), evals=Path(evals) if evals else None, cases=cases, tags=tags)


def plan(
    suite: Suite, options: Options | None = None, *, environ: Mapping[str, str] | None = None
) -> Plan:
    """Finds the agents, the judge and their credentials, and runs nothing. Credentials come from
    `environ`, by default the process's. Raises BenchError for whatever is missing."""
    return runs.plan_run(suite, options or Options(), os.environ if environ is None else environ)


def evaluate(
    suite: Suite | Plan,
    options: Options | None = None,
    *,
    observer: Observer | None = None,
    environ: Mapping[str, str] | None = None,
) -> Run:
    """Runs a suite, or a plan that was made for one, and returns the stored run.

    Raises BenchError, before any model call, if the run cannot start.
    """
    return asyncio.run(evaluate_async(suite, options, observer=observer, environ=environ))


async def evaluate_async(
    suite: Suite | Plan,
    options: Options | None = None,
    *,
    observer: Observer | None = None,
    environ: Mapping[str, str] | None = None,
) -> Run:
    """As `evaluate`. Once trials have begun, cancelling it returns the run as far as it got."""
    if isinstance(suite, Plan) and (options or environ):
        raise BenchError("A plan has its options and credentials already.")
    planned = suite if isinstance(suite, Plan) else plan(suite, options, environ=environ)
    return await runs.evaluate(planned, observer or Observer())


def load_run(reference: str | Path | None = None, jobs_dir: str | Path = "jobs") -> Run:
    """`reference` is a run's id or folder, or a JSON report. None means the latest run."""
    return find_run(None if reference is None else str(reference), Path(jobs_dir))


def lifts(run: Run) -> list[Lift]:
    return [
        Lift(
            agent=row.agent,
            model=row.model,
            with_skill=row.arms["with-skill"].reward,
            baseline=row.arms["baseline"].reward if "baseline" in row.arms else None,
            lift=row.lift,
            outcome_lift=row.outcome_lift,
            interval=row.outcome.interval if row.outcome else None,
            verdict=row.verdict,
        )
        for row in summarise(run)
    ]
