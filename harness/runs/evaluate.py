"""Carry out a plan: prepare, run every trial, and return the stored run."""

import asyncio
import contextlib
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import structlog

from harness.diagnostics import Diagnostic, InputError, Place, grouped
from harness.errors import BenchError, describe_error
from harness.gateway.metering.spending import Spent
from harness.results.endings import RULES, Ending
from harness.results.model import CASE_SKIPPED, Run, Slot, StopReason, TrialResult
from harness.results.store import load_run, not_run
from harness.runs.environment.choose_sandbox import SandboxRequest, require_engine
from harness.runs.local_runner import LocalRunner
from harness.runs.observer import Observer, with_all_methods
from harness.runs.planning.estimate_cost import estimate
from harness.runs.planning.plan import Plan
from harness.runs.runner import TrialRunner
from harness.runs.schedule import longer_arm_first, run_all
from harness.runs.state import RunState
from harness.runs.trial.context import open_context
from harness.runs.trial.script_preflight import distinct_scripts, how_to_leave_out
from harness.suites.dependencies.declared import own_dockerfile
from harness.suites.dependencies.missing import likely_missing
from harness.tasks.read import read_task
from harness.utils.files import make_jobs_dir, mark_as_output
from harness.utils.log import log, logging_to_file
from harness.utils.threads import in_thread

__all__ = ["Observer", "dry_run", "evaluate"]

# This many trials may wait for a grade while other agents run.
_GRADING_BACKLOG = 32
# This many broken sandboxes or outages in a row mean that the engine or the provider is down.
_MAX_FAILURES_IN_A_ROW = 8
# Scripts need a processor all the time, so more of them would only make each one too slow.
_MAX_SCRIPTS_AT_ONCE = 8


class _Stop(Exception):
    """Ends the run early, because no further trial could succeed."""


class _RunnerObserver(Observer):
    """Passes a runner's events on, logs its notes, and adds its spending to the run's total."""

    def __init__(self, observer: Observer, state: RunState) -> None:
        self._observer, self._state = observer, state

    def preparing(self, step: str) -> None:
        self._observer.preparing(step)

    def noted(self, message: str) -> None:
        log.info("noted", message=message)
        self._observer.noted(message)

    def spent(self, more: Spent) -> None:
        self._state.spent += more
        self._observer.spent(more)


def dry_run(plan: Plan) -> Run:
    """Generate the tasks to find problems in them, without storing or running anything."""
    state = RunState(plan)
    with tempfile.TemporaryDirectory() as folder:
        state.add_diagnostics(plan.write_tasks(Path(folder)))
    state.add_diagnostics(likely_missing(plan.suite))
    manifest = state.manifest
    if own_dockerfile(plan.suite) and not plan.cluster:
        require_engine(plan.options.sandbox, SandboxRequest(manifest.id, plan.options.base_image))
    manifest.notes.append(estimate(plan).sentence())
    return Run(manifest, [_placeholder(plan, slot) for slot in manifest.trials], None)


def _placeholder(plan: Plan, slot: Slot) -> TrialResult:
    if slot.dir in plan.skipped:
        return not_run(slot, plan.skipped[slot.dir], CASE_SKIPPED)
    return not_run(slot, "a dry run")


async def evaluate(plan: Plan, observer: Observer) -> Run:
    """Run the plan's pending trials and return the stored run. The plan is not changed.

    If the run cannot start, raise BenchError and store nothing new. If the task is cancelled
    after trials have begun, return the run as far as it got.
    """
    store, state, observer = plan.store, RunState(plan), with_all_methods(observer)
    async with contextlib.AsyncExitStack() as stack:
        try:
            runner = await _set_up(state, _RunnerObserver(observer, state), stack)
        except BaseException as error:
            if state.is_new:
                shutil.rmtree(store.folder, ignore_errors=True)
            if isinstance(error, OSError):
                place = error.filename or store.folder
                raise BenchError(
                    f"{place}: {error.strerror}. --jobs-dir moves the results."
                ) from error
            raise
        observer.started(state.manifest, len(plan.pending))
        if runner:
            await _run_trials(state, runner, observer)
        try:
            state.finish()
        except OSError as error:
            state.stop(StopReason.FAILED, _unwritable(error))
    return load_run(store.folder, state.manifest)


async def _set_up(
    state: RunState, observer: Observer, stack: contextlib.AsyncExitStack
) -> TrialRunner | None:
    plan, store = state.plan, state.plan.store
    make_jobs_dir(plan.options.jobs_dir)
    mark_as_output(store.skill_results.parent)
    stack.enter_context(store.claimed())
    for left_by_a_kill in store.drafts():
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    state.add_diagnostics(plan.write_tasks(store.tasks))
    stack.enter_context(logging_to_file(store.log))
    runner = await _open_runner(plan, observer, stack) if plan.pending else None
    if runner:
        state.record_runner(runner.info)
        await _try_scripts(state, runner, observer)
    for slot in plan.manifest.trials:
        if slot.dir in plan.skipped:
            with store.drafting() as paths:
                store.keep(paths, _placeholder(plan, slot))
    state.begin()
    return runner


async def _open_runner(
    plan: Plan, observer: Observer, stack: contextlib.AsyncExitStack
) -> TrialRunner:
    if plan.cluster:
        observer.preparing("Preparing the workers")
        return await stack.enter_async_context(plan.cluster.open(plan))
    task = read_task(plan.store.task(plan.pending[0].task_name, plan.pending[0].arm))
    context = await stack.enter_async_context(open_context(plan, task, observer))
    return LocalRunner(context, expected_trials=len(plan.pending))


async def _try_scripts(state: RunState, runner: TrialRunner, observer: Observer) -> None:
    """Try the check scripts of the cases in which an agent will run. Raise if one is broken."""
    paid_for = [slot for slot in state.plan.pending if slot.dir not in state.earlier]
    scripts = await in_thread(lambda: distinct_scripts(state.plan.store, paid_for))
    if not scripts:
        return
    observer.preparing("Trying the check scripts")
    found: dict[int, list[Diagnostic]] = {}

    async def try_one(number: int) -> None:
        script = scripts[number]
        found[number] = [
            replace(problem, place=Place(case=case))
            for problem in await runner.try_script(script.slot, script.index)
            # Every case that must be left out is named. A warning is given once.
            for case in script.cases[: None if problem.severity == "error" else 1]
        ]

    at_once = runner.info.max_agents
    if not state.plan.cluster:
        at_once = min(at_once, _MAX_SCRIPTS_AT_ONCE)
    await run_all(range(len(scripts)), try_one, at_once)
    in_order = (problem for number in sorted(found) for problem in found[number])
    problems = grouped(in_order, key=lambda problem: f"{problem.severity} {problem.message}")
    if errors := [problem for problem in problems if problem.severity == "error"]:
        first, *others = errors
        broken = {str(one.place.case) for error in errors for one in (error, *error.repeats)}
        advice = how_to_leave_out(broken, [case.id for case in state.plan.suite.cases])
        message = "\n".join([first.message, *map(str, others), *advice])
        raise InputError(first.place, message, first.code)
    state.add_diagnostics(problems)


async def _run_trials(state: RunState, runner: TrialRunner, observer: Observer) -> None:
    plan, failures_in_a_row = state.plan, 0

    def in_order(slots: list[Slot]) -> list[Slot]:
        # Pairs stay together if few trials run at once, or if a budget may cut the run short.
        paired = plan.options.concurrency or plan.budget
        return slots if paired else longer_arm_first(slots, runner.info.max_agents)

    async def run_one(slot: Slot) -> list[Slot]:
        nonlocal failures_in_a_row
        structlog.contextvars.bind_contextvars(trial=slot.dir)
        earlier = state.earlier.get(slot.dir)
        result = await runner.run(slot, earlier, lambda: observer.trial_started(slot))
        log.info(
            "trial ended", ending=result.ending, reward=result.rewards.reward, error=result.problem
        )
        observer.trial_ended(result)
        if plan.cluster and not result.cached:
            observer.spent(result.spent(agent=not earlier))
        down = result.ending in (Ending.SANDBOX_FAILED, Ending.PROVIDER_OUTAGE)
        failures_in_a_row = failures_in_a_row + 1 if down else 0
        fatal = RULES[Ending(result.ending)].stops_run
        # A failure that was copied from a stored trial says nothing about the present.
        is_recent = not earlier or result.verifier_error
        if is_recent and (fatal or failures_in_a_row >= _MAX_FAILURES_IN_A_ROW):
            reason = StopReason.RATE_LIMITED if result.limit_resets else StopReason.FAILED
            state.stop(reason, str(result.problem))
            raise _Stop
        added = state.record_trial(result, runner.info)
        if added:
            observer.added(added)
        return in_order(added)

    try:
        with contextlib.suppress(_Stop):
            await run_all(
                in_order(plan.pending), run_one, runner.info.max_agents + _GRADING_BACKLOG
            )
    except OSError as error:
        cause = _unwritable(error) if plan.store.cannot_be_written(error) else describe_error(error)
        state.stop(StopReason.FAILED, cause)
    except asyncio.CancelledError:
        state.stop(StopReason.INTERRUPTED, "interrupted")


def _unwritable(error: OSError) -> str:
    return f"results could not be written: {error.strerror or error}. Fix that, then use --resume"
