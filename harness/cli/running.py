"""Runs a plan from the command line: live progress, signals, the report and the exit code."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar

import structlog
import typer
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

from harness.cli.common import INCOMPLETE, INTERRUPTED, console, print_json, say, show
from harness.log import logging_to
from harness.reports import terminal, words
from harness.reports.document import to_document
from harness.runs import evaluate as runs
from harness.runs.results import Manifest, Run, Slot, TrialResult

T = TypeVar("T")


class _Live(runs.Observer):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar = progress.add_task("Starting", total=None)
        self._total = self._running = self._ended = 0

    def preparing(self, step: str) -> None:
        self._progress.update(self._bar, description=step)
        if self._progress.disable:
            say(step)

    def started(self, manifest: Manifest) -> None:
        show(terminal.describe_plan(manifest), stderr=True)
        self._total, self._ended = len(manifest.trials), 0
        self._progress.reset(self._bar, total=self._total)

    def trial_started(self, slot: Slot) -> None:
        self._running += 1
        self._progress.update(self._bar, description=f"{self._running} running")

    def trial_ended(self, result: TrialResult) -> None:
        self._running -= 1
        self._ended += 1
        self._progress.update(self._bar, advance=1, description=f"{self._running} running")
        line = f"[{self._ended}/{self._total}] {result.agent} {result.model} "
        line += f"{result.task_name} {result.arm}: "
        line += words.number(result.rewards.reward) if result.counts else result.status
        line += f" ({result.problem})" if result.problem else ""
        say(line + (" [scripted]" if result.scripted else ""), "dim" if result.counts else "red")


class _ToConsole(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record), "dim")


@contextlib.contextmanager
def live_progress(*, verbose: bool) -> Iterator[runs.Observer]:
    columns = (
        SpinnerColumn("line"),
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
    )
    screen = console(stderr=True)
    progress = Progress(
        *columns,
        TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    )
    handler = _ToConsole(logging.DEBUG if verbose else logging.WARNING)
    with progress, logging_to(handler, structlog.dev.ConsoleRenderer(colors=False)):
        yield _Live(progress)


def until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """Ctrl-C and SIGTERM cancel the work once, and it is then left to clean up."""

    async def main() -> T:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def stop(*_: object) -> None:
            loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())

        for name in (signal.SIGINT, signal.SIGTERM):
            signal.signal(name, stop)
        return await task

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        say("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def report(run: Run, *, as_json: bool) -> None:
    if as_json:
        print_json(to_document(run))
    else:
        show(terminal.render(run))


def exit_code(run: Run) -> int:
    if run.manifest.stopped == runs.INTERRUPTED:
        return INTERRUPTED
    return 0 if run.complete else INCOMPLETE
