"""The `eval-skills eval` and `eval-skills run` commands."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.cli.commands.unit import catalogue, options
from harness.cli.commands.unit.options import Invocation, show_line, show_table, with_global_options
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.unit.plan import UnitPlan
    from harness.unit.results.model import SkillReport, TaskResult
    from harness.unit.skills.selection import Candidate

_SHOWN_FAILURES = 5
_DEFAULT_GATE = 0.7

_Benchmark = Annotated[
    str | None,
    typer.Option("--benchmark", metavar="ID|FILE", help="What to test against. [coding-easy]"),
]
_Tasks = Annotated[Path | None, options.file_option("--tasks", "Tasks, in place of a benchmark.")]
_Concurrency = Annotated[
    int | None,
    typer.Option("--concurrency", min=1, max=256, metavar="N", help="Tasks at a time. [4]"),
]
_Timeout = Annotated[
    int | None,
    typer.Option("--timeout", min=1, max=86_400_000, metavar="MS", help="For each task. [30000]"),
]
_Retries = Annotated[
    int | None,
    typer.Option("--retries", min=0, max=100, metavar="N", help="After an error or timeout. [0]"),
]
_Runs = Annotated[
    int | None, typer.Option("--runs", min=1, max=1000, metavar="N", help="Runs per task. [1]")
]
_Evaluator = Annotated[
    str | None,
    typer.Option("--evaluator", metavar="TYPE", help="For tasks that name no scorer. [exact]"),
]
_Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        metavar="NAME...",
        callback=options.one_of("json", "markdown", "html"),
        help="Any of json, markdown and html. [json markdown]",
    ),
]
_OutputDir = Annotated[
    Path | None, options.folder_option("--output-dir", "For reports. [./reports]")
]
_BenchmarksDir = Annotated[
    Path | None, options.folder_option("--benchmarks-dir", "Benchmarks by id. [./benchmarks]")
]
_Sandbox = Annotated[
    str | None,
    typer.Option(
        "--sandbox",
        metavar="[NAME]",
        callback=options.one_of("auto", "docker", "bubblewrap"),
        help="auto, docker or bubblewrap. Without it, skills run on this machine with your rights.",
    ),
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
    timeout: _Timeout = None,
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

    settings = invocation.settings(
        benchmark=benchmark,
        concurrency=concurrency,
        timeout_ms=timeout,
        retries=retries,
        runs=runs,
        evaluator=evaluator,
        formats=formats or None,
        output_dir=output_dir,
        benchmarks_dir=benchmarks_dir,
        store=store,
    )
    warnings = invocation.warnings
    chosen = callables(
        discover(skills, warnings).all_valid(), ", ".join(map(str, skills)), warnings
    )
    plan = make_plan(chosen, settings, warnings, tasks=tasks, longest_ms=timeout, sandbox=sandbox)
    if dry_run:
        _dry_run(invocation, plan)
        return
    reports = _execute(invocation, plan)
    if invocation.as_json:
        cli.print_json([report.document() for report in reports])
    _write_reports(plan, reports)
    _exit(reports, min_completion if exit_on_fail else 0)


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
    timeout: _Timeout = None,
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

    settings = invocation.settings(
        skills_dir=skills_dir,
        benchmark=benchmark,
        formats=formats or None,
        output_dir=output_dir,
        concurrency=concurrency,
        timeout_ms=timeout,
        runs=runs,
        store=store,
    )
    warnings = invocation.warnings
    rules = catalogue.read_strategy(invocation, strategy, min_completion, top_k)
    known = discover([Path(settings.skills_dir)], warnings).all_valid()
    found = [hit.skill for hit in search(known, {}, query=query)]
    if known and not found:
        raise BenchError(f"{settings.skills_dir}: no skill matches {query!r}. `find` lists them.")
    chosen = callables(found, settings.skills_dir, warnings)
    plan = make_plan(chosen, settings, warnings, longest_ms=timeout, sandbox=sandbox)
    reports = _execute(invocation, plan)
    tested = [skill for skill in found if skill.callable]
    picked = selection.select(tested, selection.PastResults(reports), rules, warnings)
    catalogue.explain(picked)
    if invocation.as_json:
        selected = [candidate.document() for candidate in picked.chosen]
        cli.print_json({"reports": [report.document() for report in reports], "selected": selected})
    else:
        show_line(f"Selected {len(picked.chosen)} of {len(tested)}.", "bold")
        if picked.chosen:
            show_table(tables.ranking(picked.chosen))
    _write_reports(plan, reports, picked.chosen)
    _exit(reports, 0)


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
    from harness.unit.reports import render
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
    _show(reports, tables_too=not invocation.as_json)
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


def _show(reports: list["SkillReport"], *, tables_too: bool) -> None:
    from harness.unit.reports import tables
    from harness.utils.formatting import clip

    if tables_too:
        show_table(tables.overview(reports))
    for report in reports:
        failed = {r.task_id: r for r in report.task_results if r.status != "pass" and tables_too}
        for result in list(failed.values())[:_SHOWN_FAILURES]:
            why = clip(" ".join(tables.explanation(result).split()), 300)
            show_line(f"{report.skill_id} {result.task_id}: {result.status}: {why}")
        if len(failed) > _SHOWN_FAILURES:
            show_line(f"{report.skill_id}: the report has {len(failed) - _SHOWN_FAILURES} more.")
        for caution in tables.cautions(report):
            cli.say(caution, "yellow")


def _write_reports(
    plan: "UnitPlan", reports: list["SkillReport"], chosen: "list[Candidate] | None" = None
) -> None:
    from harness.unit.reports import render

    settings = plan.settings
    for path in render.write_reports(reports, settings.formats, Path(settings.output_dir), chosen):
        cli.say(f"Wrote {path}")


def _exit(reports: list["SkillReport"], threshold: float) -> None:
    if any(report.summary.ungraded for report in reports):
        raise typer.Exit(cli.INCOMPLETE)
    rates = {report.label: report.summary.completion_rate or 0 for report in reports}
    under = {label: rate for label, rate in rates.items() if rate < threshold}
    for label, rate in under.items():
        cli.say(f"{label} completed {rate:.1%}, under the threshold of {threshold:.1%}.", "red")
    raise typer.Exit(cli.FAILED if under else 0)
