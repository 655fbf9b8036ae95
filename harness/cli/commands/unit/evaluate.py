"""The `eval-skills eval` and `eval-skills run` commands."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.cli.commands.unit import catalogue, options
from harness.cli.commands.unit.options import Invocation, show_line, with_global_options
from harness.errors import BenchError
from harness.utils.formatting import clip

if TYPE_CHECKING:
    from harness.unit.plan import UnitPlan
    from harness.unit.results.model import SkillReport, TaskResult
    from harness.unit.skills.selection import Candidate

_SHOWN_FAILURES = 5
_DEFAULT_GATE = 0.7
_FORMATS = ("json", "markdown", "html")
_FORMAT_HELP = "Any of json, markdown and html. [json markdown]"
_SANDBOXES = ("auto", "docker", "bubblewrap")
_SANDBOX_HELP = (
    "auto, docker or bubblewrap. Without it, skills run on this machine with your rights."
)

_Benchmark = Annotated[
    str | None,
    typer.Option("--benchmark", metavar="ID|FILE", help="What to test against. [coding-easy]"),
]
_Tasks = Annotated[Path | None, options.file_option("--tasks", "Tasks, in place of a benchmark.")]
_Concurrency = Annotated[
    int | None, options.count_option("--concurrency", "Tasks at a time. [4]", most=256)
]
_Timeout = Annotated[
    int | None,
    typer.Option("--timeout", min=1, max=86_400_000, metavar="MS", help="For each task. [30000]"),
]
_Retries = Annotated[
    int | None, options.count_option("--retries", "After an error or timeout. [0]", 0, 100)
]
_Runs = Annotated[int | None, options.count_option("--runs", "Runs per task. [1]", most=1000)]
_Evaluator = Annotated[
    str | None,
    typer.Option("--evaluator", metavar="TYPE", help="For tasks that name no scorer. [exact]"),
]
_Formats = Annotated[
    list[str] | None, options.choice_option("--format", "NAME...", _FORMATS, _FORMAT_HELP)
]
_OutputDir = Annotated[
    Path | None, options.folder_option("--output-dir", "For reports. [./reports]")
]
_BenchmarksDir = Annotated[
    Path | None, options.folder_option("--benchmarks-dir", "Benchmarks by id. [./benchmarks]")
]
_Sandbox = Annotated[
    str | None, options.choice_option("--sandbox", "[NAME]", _SANDBOXES, _SANDBOX_HELP)
]


@with_global_options
def evaluate_skills(
    invocation: Invocation,
    skills: Annotated[
        list[Path],
        typer.Option("--skills", metavar="PATH...", help="skill.json files, or folders of them."),
    ],
    benchmark: _Benchmark = None,
    tasks: _Tasks = None,
    concurrency: _Concurrency = None,
    timeout_ms: _Timeout = None,
    retries: _Retries = None,
    runs: _Runs = None,
    evaluator: _Evaluator = None,
    formats: _Formats = None,
    output_dir: _OutputDir = None,
    exit_on_fail: Annotated[
        bool, typer.Option("--exit-on-fail", help="Exit with 1 if a skill is under the threshold.")
    ] = False,
    min_completion: Annotated[
        float, options.rate_option("The threshold for --exit-on-fail.")
    ] = _DEFAULT_GATE,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check, and run nothing.")] = False,
    benchmarks_dir: _BenchmarksDir = None,
    store: options.Store = None,
    sandbox: _Sandbox = None,
) -> None:
    """Run skills against a benchmark, and write reports."""
    from harness.unit.plan import make_plan
    from harness.unit.skills.discover import callables, discover

    settings, warnings = invocation.settings(), invocation.warnings
    found = discover(skills, warnings).all_valid()
    chosen = callables(found, ", ".join(map(str, skills)), warnings)
    plan = make_plan(chosen, settings, warnings, tasks, timeout_ms, sandbox)
    if dry_run:
        _dry_run(invocation, plan)
        return
    reports = _execute(invocation, plan)
    if invocation.as_json:
        cli.print_json([report.document() for report in reports])
    _write_and_exit(plan, reports, threshold=min_completion if exit_on_fail else 0)


@with_global_options
def run_pipeline(
    invocation: Invocation,
    query: options.Query = "",
    skills_dir: options.SkillsDir = None,
    benchmark: _Benchmark = None,
    top_k: options.TopK = None,
    min_completion: options.Minimum = None,
    strategy: options.StrategyFile = None,
    formats: _Formats = None,
    output_dir: _OutputDir = None,
    concurrency: _Concurrency = None,
    timeout_ms: _Timeout = None,
    runs: _Runs = None,
    store: options.Store = None,
    sandbox: _Sandbox = None,
) -> None:
    """Find, evaluate, select and report in one go."""
    from harness.unit.plan import make_plan
    from harness.unit.reports import tables
    from harness.unit.skills import selection
    from harness.unit.skills.discover import callables, discover
    from harness.unit.skills.search import search

    settings, warnings = invocation.settings(), invocation.warnings
    rules = selection.read_strategy(strategy, min_completion, top_k, warnings)
    known = discover([Path(settings.skills_dir)], warnings).all_valid()
    found = [hit.skill for hit in search(known, {}, query=query)]
    if known and not found:
        raise BenchError(f"{settings.skills_dir}: no skill matches {query!r}. `find` lists them.")
    chosen = callables(found, settings.skills_dir, warnings)
    plan = make_plan(chosen, settings, warnings, longest_ms=timeout_ms, sandbox=sandbox)
    reports = _execute(invocation, plan)
    tested = [skill for skill in found if skill.callable]
    picked = selection.select(tested, selection.PastResults(reports), rules, warnings)
    catalogue.say_left_out(picked)
    if invocation.as_json:
        selected = [candidate.document() for candidate in picked.chosen]
        cli.print_json({"reports": [report.document() for report in reports], "selected": selected})
    else:
        show_line(f"Selected {len(picked.chosen)} of {len(tested)}.", "bold")
        if picked.chosen:
            cli.show([tables.ranking(picked.chosen)])
    _write_and_exit(plan, reports, picked.chosen)


def _dry_run(invocation: Invocation, plan: "UnitPlan") -> None:
    if not invocation.as_json:
        for line in (*plan.describe(), "Everything is valid, and nothing was run."):
            show_line(line)
        return
    cli.print_json(
        {
            "skills": [skill.id for skill in plan.skills],
            "benchmarkId": plan.benchmark.id,
            "tasks": len(plan.benchmark.tasks),
            "runs": plan.settings.runs,
            "total": plan.size,
            "concurrency": plan.settings.concurrency,
            "timeoutMs": plan.settings.timeout_ms,
        }
    )


def _execute(invocation: Invocation, plan: "UnitPlan") -> list["SkillReport"]:
    from harness.cli.signals import until_signalled
    from harness.unit.evaluate import evaluate
    from harness.unit.reports import render, tables
    from harness.unit.results import store

    # Check now that the results can be written, and not only after all the work.
    render.prepare_folder(Path(plan.settings.output_dir))
    store.save(Path(plan.settings.store), [])
    invocation.warn()
    for line in plan.describe():
        cli.say(line)
    with _progress(plan.size, verbose=invocation.verbose) as on_call:
        reports = until_signalled(evaluate(plan, invocation.warnings, on_call))
    # Save before printing, since a reader such as `head` may end this program.
    store.save(Path(plan.settings.store), reports)
    if not invocation.as_json:
        cli.show([tables.overview(reports)])
    for report in reports:
        if not invocation.as_json:
            _show_failures(report)
        for caution in tables.cautions(report):
            cli.say(caution, "yellow")
    return reports


@contextlib.contextmanager
def _progress(total: int, *, verbose: bool) -> Iterator[Callable[["TaskResult"], None]]:
    from rich.progress import Progress

    from harness.unit.reports.tables import millis

    screen = cli.console(stderr=True)
    quiet = not screen.is_terminal
    progress = Progress(console=screen, transient=True, redirect_stdout=False, disable=quiet)
    bar = progress.add_task("Calling", total=total)

    def on_call(result: "TaskResult") -> None:
        progress.advance(bar)
        if verbose:
            ending = result.status if result.error else "answered"
            name = f"{result.skill_id} {result.task_id} run {result.run_id}"
            cli.say(f"{name}: {ending} ({millis(result.latency_ms)})", "dim")

    with contextlib.nullcontext() if quiet else progress:
        yield on_call


def _show_failures(report: "SkillReport") -> None:
    from harness.unit.reports.tables import explanation

    failed = {r.task_id: r for r in report.task_results if r.status != "pass"}
    for result in list(failed.values())[:_SHOWN_FAILURES]:
        why = clip(" ".join(explanation(result).split()), 300)
        show_line(f"{report.skill_id} {result.task_id}: {result.status}: {why}")
    if len(failed) > _SHOWN_FAILURES:
        show_line(f"{report.skill_id}: the report has {len(failed) - _SHOWN_FAILURES} more.")


def _write_and_exit(
    plan: "UnitPlan",
    reports: list["SkillReport"],
    chosen: "list[Candidate] | None" = None,
    threshold: float = 0,
) -> None:
    from harness.unit.reports import render

    settings = plan.settings
    for path in render.write_reports(reports, settings.formats, Path(settings.output_dir), chosen):
        cli.say(f"Wrote {path}")
    if any(report.summary.ungraded for report in reports):
        raise typer.Exit(cli.INCOMPLETE)
    rates = {report.label: report.summary.completion_rate or 0 for report in reports}
    under = {label: rate for label, rate in rates.items() if rate < threshold}
    for label, rate in under.items():
        cli.say(f"{label} completed {rate:.1%}, under the threshold of {threshold:.1%}.", "red")
    raise typer.Exit(cli.FAILED if under else 0)
