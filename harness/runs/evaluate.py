"""A whole run: prepare, run every trial, and return what was stored."""

import asyncio
import contextlib
import shutil
import tempfile
from pathlib import Path

import structlog

from harness.errors import BenchError
from harness.files import mark_as_output
from harness.gateway import llm
from harness.gateway.server import open_gateway
from harness.log import log, logging_to_file
from harness.runs.endings import RULES, Ending
from harness.runs.plan import Plan
from harness.runs.results import Manifest, Run, SandboxInfo, Slot, TrialResult
from harness.runs.rig import Rig, prepare
from harness.runs.schedule import run_all
from harness.runs.store import RunPaths, load_run, not_run, now
from harness.runs.trial import run_trial
from harness.sandboxes.choose import Needs, choose_sandbox
from harness.tasks.generate import write_tasks
from harness.tasks.task import read_task
from harness.threads import in_thread

INTERRUPTED = "interrupted"


class Observer:
    """Told of a run's progress. These do nothing; override the ones that matter."""

    def preparing(self, step: str) -> None: ...

    def started(self, manifest: Manifest) -> None: ...

    def trial_started(self, slot: Slot) -> None: ...

    def trial_ended(self, result: TrialResult) -> None: ...


class _Stop(Exception):
    """No further trial could succeed."""


def rehearse(plan: Plan) -> Run:
    """A dry run: makes the tasks, to find faults in them, and keeps and runs nothing."""
    with tempfile.TemporaryDirectory() as folder:
        write_tasks(plan.suite, Path(folder), plan.options.tasks, plan.manifest.warnings)
    return Run(plan.manifest, [not_run(slot, "a dry run") for slot in plan.manifest.trials], None)


async def evaluate(plan: Plan, observer: Observer) -> Run:
    """Raises BenchError, and stores nothing, if the run cannot start.

    Once trials have begun, cancelling it returns the run as far as it got.
    """
    store = RunPaths.new(plan.options.jobs_dir, plan.suite.skill.name, plan.manifest.id)
    async with contextlib.AsyncExitStack() as stack:
        try:
            rig = await _set_up(plan, store, observer, stack)
        except BaseException:
            shutil.rmtree(store.folder, ignore_errors=True)
            raise
        observer.started(plan.manifest)
        plan.manifest.stopped = await _run_trials(plan, rig, store, observer)
        plan.manifest.finished = now()
        store.save(plan.manifest)
    return load_run(store.folder)


async def _set_up(
    plan: Plan, store: RunPaths, observer: Observer, stack: contextlib.AsyncExitStack
) -> Rig:
    options, manifest = plan.options, plan.manifest
    needs = Needs(
        manifest.id,
        options.base_image,
        [plan.suite.skill.root, plan.suite.folder, options.jobs_dir],
    )
    sandbox = await in_thread(
        lambda: choose_sandbox(options.sandbox, needs, manifest.notes), abandon=True
    )
    gateway = await stack.enter_async_context(open_gateway())
    stack.push_async_callback(sandbox.close)
    for target in plan.targets.values():
        await gateway.check(target.route)

    try:
        mark_as_output(store.skill_results.parent)
        tasks = write_tasks(plan.suite, store.tasks, options.tasks, manifest.warnings)
    except OSError as error:
        raise BenchError(
            f"{error.filename}: {error.strerror}. --jobs-dir moves the results."
        ) from error
    stack.enter_context(logging_to_file(store.log))
    if plan.judge:
        stack.callback(asyncio.create_task(llm.load()).cancel)

    agents = list(dict.fromkeys(target.agent for target in plan.targets.values()))
    rig = await prepare(
        sandbox, gateway, read_task(next(iter(tasks.values()))), agents, observer.preparing
    )
    manifest.sandbox = SandboxInfo(
        name=sandbox.name, version=sandbox.version(), network=options.network
    )
    store.save(manifest)
    return rig


async def _run_trials(plan: Plan, rig: Rig, store: RunPaths, observer: Observer) -> str | None:
    """Returns why it stopped early, if it did."""

    async def run_one(slot: Slot) -> None:
        structlog.contextvars.bind_contextvars(trial=slot.dir)
        observer.trial_started(slot)
        result = await run_trial(slot, plan, rig, store)
        log.info(
            "trial ended", ending=result.ending, reward=result.rewards.reward, error=result.problem
        )
        observer.trial_ended(result)
        if RULES[Ending(result.ending)].stops_run:
            raise _Stop(result.problem)

    try:
        await run_all(plan.manifest.trials, run_one, plan.options.concurrency)
    except _Stop as stop:
        return str(stop)
    except OSError as error:
        return f"results could not be written: {error}"
    except asyncio.CancelledError:
        return INTERRUPTED
    return None
