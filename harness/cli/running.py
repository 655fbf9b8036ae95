"""Runs a plan from the command line: live progress, signals, the report and the exit code."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import structlog
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

from harness import api
from harness.cli.common import (
    FAILED,
    INCOMPLETE,
    INTERRUPTED,
    console,
    print_json,
    say,
    say_command,
    show,
    warn,
)
from harness.cli.signals import until_signalled
from harness.errors import BenchError
from harness.gateway.metering.spending import Spent
from harness.reports.analysis.gates import Gates, TriggerGates
from harness.reports.analysis.verdicts import arm_name, risk_of_resuming, runs_to_try
from harness.reports.blocks import Line, Paragraph
from harness.reports.export.json_document import to_document
from harness.reports.views import run_parts, run_terminal
from harness.results.model import Manifest, Run, Slot, StopReason, TrialResult
from harness.runs import evaluate as runs
from harness.runs.planning.plan import Plan
from harness.utils import formatting
from harness.utils.log import logging_to


class _ProgressDisplay(runs.Observer):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar = progress.add_task("Starting", total=None, spent="")
        self._spent = Spent()
        self._total = self._ended = 0
        self._running: set[str] = set()

    def preparing(self, step: str) -> None:
        self._progress.update(self._bar, description=step)
        if self._progress.disable:
            say(step)

    def noted(self, message: str) -> None:
        say(message, "yellow")

    def spent(self, more: Spent) -> None:
        self._spent += more
        self._progress.update(self._bar, spent=self._so_far)

    @property
    def _so_far(self) -> str:
        usd = self._spent.usd
        return f"{self._spent.tokens:,} tokens" if usd is None else f"${usd:.2f}"

    def started(self, manifest: Manifest, pending: int) -> None:
        show(run_terminal.describe_plan(manifest), stderr=True)
        self._total, self._ended = pending, 0
        self._arms = {arm: arm_name(Run(manifest, [], None), arm) for arm in manifest.arms}
        self._progress.reset(self._bar, total=self._total, spent=self._so_far)

    def added(self, slots: list[Slot]) -> None:
        self._total += len(slots)
        self._progress.update(self._bar, total=self._total)
        last = slots[-1]
        say(f"{last.agent} {last.model}: no verdict yet. Continuing to {last.run} runs per case.")

    def trial_started(self, slot: Slot) -> None:
        self._running.add(slot.dir)
        self._progress.update(self._bar, description=f"{len(self._running)} running")

    def trial_ended(self, result: TrialResult) -> None:
        self._running.discard(result.dir)
        self._ended += 1
        self._progress.update(self._bar, advance=1, description=f"{len(self._running)} running")
        line = f"[{self._ended}/{self._total}] {result.agent} {result.model} "
        line += f"{result.task_name}, {self._arms[result.arm]}: "
        line += formatting.number(result.rewards.reward) if result.counts else result.status
        line += f" ({result.problem})" if result.problem else ""
        line += " [reused]" if result.cached else ""
        line += f" [{self._so_far} so far]" if self._progress.disable and self._spent.usd else ""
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
        TextColumn("{task.fields[spent]}"),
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
        yield _ProgressDisplay(progress)


def publish_or_warn(run: Run) -> None:
    """Write the run's HTML report and history. Only warn on failure, as the results are saved."""
    from harness.workflows.publish import publish

    try:
        publish(run)
    except BenchError as error:
        warn(error)


def dry_run(plan: Plan, *, as_json: bool) -> Run:
    run = runs.dry_run(plan)
    show(run_terminal.describe_plan(run.manifest), stderr=as_json)
    if as_json:
        return run
    skipped = {trial.task_name: trial.error for trial in run.trials if trial.skipped_case}
    for case in run.manifest.cases:
        note = f" (skipped: {skipped[case.id]})" if case.id in skipped else ""
        show([Line(f"  Case: {case.id}{note}")])
    return run


def report(run: Run, *, as_json: bool) -> None:
    if as_json:
        print_json(to_document(run))
    else:
        show(run_terminal.render(run))


def execute(plan: Plan, *, verbose: bool) -> Run:
    with live_progress(verbose=verbose) as observer:
        run = until_signalled(api.evaluate_async(plan, observer=observer))
    publish_or_warn(run)
    return run


def say_how_to_resume(lead: str) -> None:
    say(lead)
    say_command(["bench", *(word for word in sys.argv[1:] if word != "--resume"), "--resume"])


def say_next_step(run: Run, named: Path, skill: Path, *, as_json: bool) -> None:
    """Suggest what to do next. `named` is the folder that the user typed: `skill` or a parent."""
    runs = runs_to_try(run)
    if not runs:
        if run.complete:
            show([Paragraph(run_terminal.next_step(run), "bold")], stderr=as_json)
        return
    kept = list[str]()
    for before, word in pairwise(sys.argv):
        if "--runs" not in (before, word.partition("=")[0]) and word != "--resume":
            is_folder = named != skill and Path(word) == named and not before.startswith("--")
            kept.append(str(skill) if is_folder else word)
    say(risk_of_resuming(run))
    say("Next: add more runs. You pay only for the new ones:", "bold")
    say_command(["bench", *kept, "--resume", "--runs", str(runs)])


def say_cost_and_status(run: Run, *, resumable: bool = True) -> None:
    say(run_parts.spending(run))
    stopped, reason = run.manifest.stopped, run.manifest.stop_reason
    if stopped and reason != StopReason.INTERRUPTED:
        say(f"Stopped: {stopped}", "bold red")
    if resumable and any(not (trial.counts or trial.skipped_case) for trial in run.trials):
        first = "" if reason == StopReason.INTERRUPTED else "Fix the cause first. "
        first = "After the reset, " if reason == StopReason.RATE_LIMITED else first
        say_how_to_resume(f"{first}--resume runs only what is missing:")


def exit_code(run: Run, gates: Gates | TriggerGates | None = None) -> int:
    """Return the exit code for a run, and print each gate that it failed."""
    failures = gates.failures(run) if gates else []
    for warning in gates.warnings(run) if gates else []:
        say(f"Warning: {warning}", "yellow")
    for failure in failures:
        say(f"Gate failed: {failure}", "bold red")
    if run.manifest.stop_reason == StopReason.INTERRUPTED:
        return INTERRUPTED
    if not run.complete:
        return INCOMPLETE
    return FAILED if failures else 0
