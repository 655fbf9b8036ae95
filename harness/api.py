"""The public Python API is the names in `__all__`. docs/api.md describes them."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from harness.errors import BenchError
from harness.reports.analysis.summary import Lift, lifts
from harness.reports.find_run import find_run
from harness.results.model import Run, TrialResult
from harness.runs import evaluate as runs
from harness.runs.evaluate import Observer
from harness.runs.options import Options
from harness.runs.planning.plan import Plan
from harness.suites import load
from harness.suites.model.suite import Suite
from harness.workflows.plan_run import plan_run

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


def load_suite(
    path: str | Path,
    *,
    evals: str | Path | None = None,
    cases: Sequence[str] = (),
    tags: Sequence[str] = (),
) -> Suite:
    """Read the suite of a skill, plugin or package. `cases` selects cases by id or glob."""
    return load.load_suite(Path(path), evals=Path(evals) if evals else None, cases=cases, tags=tags)


def plan(
    suite: Suite, options: Options | None = None, *, environ: Mapping[str, str] | None = None
) -> Plan:
    """Find the agents, the judge and their credentials, without running anything.

    Credentials come from `environ`, which defaults to the environment of this process. Raises
    BenchError if anything is missing.
    """
    return plan_run(suite, options or Options(), os.environ if environ is None else environ)


def evaluate(
    suite: Suite | Plan,
    options: Options | None = None,
    *,
    observer: Observer | None = None,
    environ: Mapping[str, str] | None = None,
) -> Run:
    """Run a suite or a plan, and return the stored run.

    Raises BenchError, before any agent runs, if the run cannot start.
    """
    return asyncio.run(evaluate_async(suite, options, observer=observer, environ=environ))


async def evaluate_async(
    suite: Suite | Plan,
    options: Options | None = None,
    *,
    observer: Observer | None = None,
    environ: Mapping[str, str] | None = None,
) -> Run:
    """Run a suite or a plan. If cancelled after trials have begun, return the partial run."""
    if isinstance(suite, Plan) and (options or environ):
        raise BenchError("A plan has its own options and credentials. Pass them to `plan` instead.")
    planned = suite if isinstance(suite, Plan) else plan(suite, options, environ=environ)
    return await runs.evaluate(planned, observer or Observer())


def load_run(reference: str | Path | None = None, jobs_dir: str | Path = "jobs") -> Run:
    """Open a stored run by its id, its folder or its JSON report. The default is the latest."""
    return find_run(None if reference is None else str(reference), Path(jobs_dir))
