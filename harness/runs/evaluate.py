"""A whole run: prepare, run every trial, and return what was stored."""

import asyncio
import contextlib
import shutil
import tempfile
from pathlib import Path

import structlog

from harness.errors import BenchError, describe_error
from harness.gateway.metering.spending import Spent
from harness.results.endings import RULES, Ending
from harness.results.model import CASE_SKIPPED, Run, SandboxInfo, Slot, TrialResult
from harness.results.store import RunPaths, load_run, not_run, now
from harness.runs.environment.choose_sandbox import SandboxRequest, require_engine
from harness.runs.local_runner import LocalRunner
from harness.runs.observer import Observer, completed
from harness.runs.planning.estimate_cost import estimate
from harness.runs.planning.network_warnings import out_of_reach
from harness.runs.planning.plan import Plan
from harness.runs.planning.reuse_baseline import find_reusable
from harness.runs.planning.rounds import Rounds
from harness.runs.runner import TrialRunner
from harness.runs.schedule import longer_arm_first, run_all
from harness.runs.trial.context import open_context
from harness.suites.dependencies.declared import own_dockerfile
from harness.suites.dependencies.missing import likely_missing
from harness.tasks.generate import write_tasks, write_tests
from harness.tasks.read import read_task
from harness.utils.files import make_jobs_dir, mark_as_output
from harness.utils.log import log, logging_to_file

__all__ = ["INTERRUPTED", "Observer", "dry_run", "evaluate"]

INTERRUPTED = "interrupted"
# Trials that wait for a grade while others run.
_GRADING_BACKLOG = 32
# This many broken sandboxes or outages in a row mean that the engine or the provider is gone.
_BROKEN_IN_A_ROW = 8


class _Stop(Exception):
    """No further trial could succeed."""


class _Spending(Observer):
    """Keeps the total, and passes on what is told while trials are being set up and run."""

    def __init__(self, observer: Observer, before: Spent) -> None:
        self._observer, self.total = observer, before

    def preparing(self, step: str) -> None:
        self._observer.preparing(step)

    def noted(self, message: str) -> None:
        log.info("noted", message=message)
        self._observer.noted(message)

    def spent(self, more: Spent) -> None:
        self.total += more
        self._observer.spent(more)


def dry_run(plan: Plan) -> Run:
    """A dry run: makes the tasks, to find faults in them, and keeps and runs nothing."""
    manifest = plan.manifest
    with tempfile.TemporaryDirectory() as folder:
        write_tasks(plan.suite, Path(folder), plan.tasks, manifest.warnings)
    missing = [*likely_missing(plan.suite), *out_of_reach(plan)]
    manifest.warnings = list(dict.fromkeys([*manifest.warnings, *missing]))
    if own_dockerfile(plan.suite) and not plan.cluster:
        require_engine(plan.options.sandbox, SandboxRequest(manifest.id, plan.options.base_image))
    manifest.notes.append(estimate(plan).sentence())
    return Run(manifest, [_unrun(plan, slot) for slot in manifest.trials], None)


def _unrun(plan: Plan, slot: Slot) -> TrialResult:
    if slot.dir in plan.skipped:
        return not_run(slot, plan.skipped[slot.dir], CASE_SKIPPED)
    return not_run(slot, "a dry run")


async def evaluate(plan: Plan, observer: Observer) -> Run:
    """Raises BenchError, and stores nothing new, if the run cannot start.

    Once trials have begun, cancelling it returns the run as far as it got.
    """
    store, manifest = plan.store, plan.manifest
    new, observer = not store.manifest.exists(), completed(observer)
    spending = _Spending(observer, Spent() if new else load_run(store.folder).spent)
    # If it is killed, what its trials used is all that is known.
    manifest.spent = None
    async with contextlib.AsyncExitStack() as stack:
        try:
            runner = await _set_up(plan, spending, stack)
        except BaseException as error:
            if new:
                shutil.rmtree(store.folder, ignore_errors=True)
            if isinstance(error, OSError):
                place = error.filename or store.folder
                raise BenchError(
                    f"{place}: {error.strerror}. --jobs-dir moves the results."
                ) from error
            raise
        observer.started(manifest, len(plan.pending))
        manifest.stopped = await _run_trials(plan, runner, observer) if runner else None
        manifest.finished = now()
        manifest.spent = None if plan.cluster else spending.total
        try:
            store.save(manifest)
        except OSError as error:
            manifest.stopped = manifest.stopped or _unwritable(error)
    return load_run(store.folder, manifest)


async def _set_up(
    plan: Plan, observer: Observer, stack: contextlib.AsyncExitStack
) -> TrialRunner | None:
    store, manifest = plan.store, plan.manifest
    make_jobs_dir(plan.options.jobs_dir)
    mark_as_output(store.skill_results.parent)
    stack.enter_context(store.claimed())
    for left_by_a_kill in store.drafts():
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    _write_tasks(plan)
    stack.enter_context(logging_to_file(store.log))
    runner = await _open_runner(plan, observer, stack) if plan.pending else None
    if runner:
        manifest.warnings = list(dict.fromkeys([*manifest.warnings, *runner.info.warnings]))
    if runner and manifest.judge:
        manifest.judge.check = runner.info.judge_check
    if runner and not manifest.regraded_from:
        _note_sandbox(plan, runner.info.sandbox)
        if not manifest.fresh:
            plan.earlier.update(find_reusable(plan, runner.info.conditions, plan.pending))
    for slot in manifest.trials:
        if slot.dir in plan.skipped:
            with store.drafting() as paths:
                store.keep(paths, _unrun(plan, slot))
    store.save(manifest)
    return runner


async def _open_runner(
    plan: Plan, observer: Observer, stack: contextlib.AsyncExitStack
) -> TrialRunner:
    if plan.cluster:
        observer.preparing("Preparing the workers")
        return await stack.enter_async_context(plan.cluster.open(plan))
    task = read_task(plan.store.task(plan.pending[0].task_name, plan.pending[0].arm))
    context = await stack.enter_async_context(open_context(plan, task, observer))
    return LocalRunner(context, network=plan.tasks.network, trials=len(plan.pending))


def _write_tasks(plan: Plan) -> None:
    store, manifest = plan.store, plan.manifest
    if not manifest.regraded_from:
        write_tasks(plan.suite, store.tasks, plan.tasks, manifest.warnings)
        manifest.warnings = list(dict.fromkeys([*manifest.warnings, *out_of_reach(plan)]))
        return
    # The agents saw the old skill and fixtures, so only the tests are new.
    old = RunPaths(store.folder.with_name(manifest.regraded_from))
    shutil.copytree(old.tasks, store.tasks)
    for case in plan.suite.cases:
        # Trials of release 0.1 kept only what they changed of this.
        if old.set_up(case.id).is_dir():
            shutil.copytree(old.set_up(case.id), store.set_up(case.id))
        for arm in manifest.arms:
            if store.task(case.id, arm).exists():
                task = read_task(store.task(case.id, arm))
                shutil.rmtree(task.tests)
                write_tests(plan.suite, case, task.tests, plan.tasks, task.workdir, task.places)


def _note_sandbox(plan: Plan, sandbox: SandboxInfo) -> None:
    before = plan.manifest.sandbox
    # Each worker of a cluster builds the image for itself, and so has another id for it.
    if before and (
        before.name != sandbox.name or (before.image != sandbox.image and not plan.cluster)
    ):
        raise BenchError(
            f"The sandbox or its image has changed since run {plan.manifest.id}, which used "
            f"{before.name}. Leave out --resume to start a new run."
        )
    plan.manifest.sandbox = sandbox


async def _run_trials(plan: Plan, runner: TrialRunner, observer: Observer) -> str | None:
    """Returns why it stopped early, if it did."""
    broken, manifest = 0, plan.manifest
    due = {slot.dir for slot in plan.pending}
    stored = load_run(plan.store.folder, manifest).trials if manifest.rounds else []
    rounds = Rounds(manifest, (trial for trial in stored if trial.dir not in due))

    def in_order(slots: list[Slot]) -> list[Slot]:
        # Where few run at once, or a budget may cut the run short, pairs stay together.
        paired = plan.options.concurrency or plan.budget
        return slots if paired else longer_arm_first(slots, runner.info.agents_at_most)

    def next_round(result: TrialResult) -> list[Slot]:
        slots = [] if manifest.regraded_from else rounds.after(result)
        if slots:
            plan.store.save(manifest)
            if not manifest.fresh:
                plan.earlier.update(find_reusable(plan, runner.info.conditions, slots))
            observer.added(slots)
        return in_order(slots)

    async def run_one(slot: Slot) -> list[Slot]:
        nonlocal broken
        structlog.contextvars.bind_contextvars(trial=slot.dir)
        result = await runner.run(
            slot, plan.earlier.get(slot.dir), lambda: observer.trial_started(slot)
        )
        log.info(
            "trial ended", ending=result.ending, reward=result.rewards.reward, error=result.problem
        )
        observer.trial_ended(result)
        if plan.cluster and not result.cached:
            observer.spent(result.spent(agent=slot.dir not in plan.earlier))
        down = result.ending in (Ending.SANDBOX_FAILED, Ending.PROVIDER_OUTAGE)
        broken = broken + 1 if down else 0
        # A regrade copies old failures, which say nothing about now.
        fresh = slot.dir not in plan.earlier or result.verifier_error
        if fresh and (RULES[Ending(result.ending)].stops_run or broken >= _BROKEN_IN_A_ROW):
            raise _Stop(result.problem)
        return next_round(result)

    try:
        await run_all(
            in_order(plan.pending),
            run_one,
            runner.info.agents_at_most + _GRADING_BACKLOG,
        )
    except _Stop as stop:
        return str(stop)
    except OSError as error:
        return _unwritable(error) if plan.store.cannot_be_written(error) else describe_error(error)
    except asyncio.CancelledError:
        return INTERRUPTED
    return None


def _unwritable(error: OSError) -> str:
    return f"results could not be written: {error.strerror or error}. Fix that, then use --resume"
