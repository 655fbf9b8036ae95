"""The public Python API is the names in `__all__`. docs/api.md describes them."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from harness.errors import BenchError, missing_extra
from harness.reports.analysis.summary import Lift, lifts
from harness.reports.find_run import find_run
from harness.results.model import Kind, Run, TrialResult
from harness.runs import evaluate as runs
from harness.runs.evaluate import Observer
from harness.runs.options import Options
from harness.runs.planning.plan import Plan, make_plan
from harness.runs.planning.resume import plan_resumption
from harness.runs.runner import Cluster
from harness.suites import load
from harness.suites.model.suite import Skill, Suite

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
    """`path` is a skill, plugin or package. `cases` holds ids or globs."""
    return load.load_suite(Path(path), evals=Path(evals) if evals else None, cases=cases, tags=tags)


def plan(
    suite: Suite, options: Options | None = None, *, environ: Mapping[str, str] | None = None
) -> Plan:
    """Finds the agents, the judge and their credentials, and runs nothing. Credentials come from
    `environ`, by default the process's. Raises BenchError for whatever is missing."""
    return plan_run(suite, options or Options(), os.environ if environ is None else environ)


def evaluate(
    suite: Suite | Plan,
    options: Options | None = None,
    *,
    observer: Observer | None = None,
    environ: Mapping[str, str] | None = None,
) -> Run:
    """Runs a suite, or a plan that was made for one, and returns the stored run.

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
    """As `evaluate`. Once trials have begun, cancelling it returns the run as far as it got."""
    if isinstance(suite, Plan) and (options or environ):
        raise BenchError("A plan has its options and credentials already.")
    planned = suite if isinstance(suite, Plan) else plan(suite, options, environ=environ)
    return await runs.evaluate(planned, observer or Observer())


def load_run(reference: str | Path | None = None, jobs_dir: str | Path = "jobs") -> Run:
    """`reference` is a run's id or folder, or a JSON report. None means the latest run."""
    return find_run(None if reference is None else str(reference), Path(jobs_dir))


def plan_run(
    suite: Suite,
    options: Options,
    env: Mapping[str, str],
    *,
    dry: bool = False,
    kind: Kind = "skill-eval",
    rivals: tuple[Skill, ...] = (),
) -> Plan:
    """Not public: `plan`, with what only the product's own commands need."""
    cluster = _dask_cluster() if options.scheduler else None
    plan_new = partial(make_plan, env=env, dry=dry, kind=kind, rivals=rivals, cluster=cluster)
    if options.resume:
        return plan_resumption(suite, options, kind, plan_new)
    return plan_new(suite, options)


def _dask_cluster() -> Cluster:
    try:
        from harness.cluster.client import DaskCluster
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    return DaskCluster()
