"""The `bench eval` command, which runs a package's or plugin's cases as pass-or-fail tests."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError

_RESERVED_ENGINES = ("cursor",)


@flags.with_option_flags("judge", "allow_hosts", "env", "timeout", "concurrency")
def evaluate_package(
    context: typer.Context,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="CASE", help="Cases to run. `diff A B` compares two reports instead."
        ),
    ] = None,
    folder: Annotated[
        Path, typer.Option("--package", metavar="DIR", help="The package's folder.")
    ] = Path("."),
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="An agent, such as claude-code or copilot.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The engine's model.")] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="KIND:NAME", help="Only cases about this skill, hook or agent."),
    ] = None,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Also run without the package, for a lift.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Trials of each case. Default: 1, or 3 with --baseline."),
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Fail if the report cannot be written.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The report's path.")
    ] = None,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Run the cases of the package or plugin in this folder. Exits 1 if one fails."""
    from harness.cli import confirm_cost, running
    from harness.reports.export.package_report import to_report
    from harness.workflows.choose_suites import choose_package_cases
    from harness.workflows.plan_run import plan_run

    names = arguments or []
    if names[:1] == ["diff"] and len(names) > 1:
        _diff(names[1:], as_json=as_json)
        return
    suite = choose_package_cases(folder, names, target)
    engine = engine or (suite.package.engine if suite.package else None)
    if engine in _RESERVED_ENGINES:
        raise BenchError(
            f"Unsupported engine {engine!r}. Use claude-code, codex, copilot or another agent."
        )
    chosen = {"agents": [engine] if engine else [], "models": [model] if model else []}
    options = flags.options_from(context, **chosen, runs=runs or (3 if baseline else 1))
    plan = plan_run(suite, options, os.environ, dry=dry_run)
    if dry_run:
        run = running.dry_run(plan, as_json=as_json)
        if as_json:
            running.report(run, as_json=True)
        return

    confirm_cost.confirm_cost(plan, yes=yes)
    run = running.execute(plan, verbose=verbose)
    result = to_report(run, suite)
    if as_json:
        cli.print_json(result)
    else:
        _show(result)
        if baseline:
            running.report(run, as_json=False)
    try:
        if report or output or not no_report:
            _write(result, output or suite.folder / "reports" / f"{run.manifest.id}.json")
    except BenchError as error:
        # A package is often read-only, so this only warns unless the user asked for a report.
        if report or output:
            raise
        cli.warn(f"{error} Use --output to write the report somewhere else.")
    running.say_cost_and_status(run, resumable=False)
    if not result["complete"]:
        raise typer.Exit(running.exit_code(run))
    raise typer.Exit(cli.FAILED if result["summary"]["failed"] else 0)


def _show(result: dict[str, Any]) -> None:
    from harness.reports.blocks import Alert, Line, Paragraph
    from harness.reports.export.package_report import results_table
    from harness.utils import formatting

    if result["scripted"]:
        cli.show([Alert(formatting.SCRIPTED, "scripted")])
    cli.show([Paragraph(lack, "yellow") for lack in result.get("missing", ())])
    cli.show([results_table(result)])
    for case in (case for case in result["cases"] if case["error"]):
        cli.show([Line(f"{case['name']}: {case['verdict']}: {case['error']}")])
        if case["trial_dir"]:
            cli.show([Line(f"Trial: {case['trial_dir']}", "dim")])
    warnings = [w for part in (*result["cases"], result["judge"]) for w in part["warnings"]]
    cli.show(Paragraph(f"Warning: {warning}", "yellow") for warning in dict.fromkeys(warnings))
    totals = "{passed} passed, {failed} failed, {skipped} skipped.".format(**result["summary"])
    cli.show([Line(totals, "bold")])


def _write(result: dict[str, Any], path: Path) -> None:
    from harness.utils.files import write_json

    try:
        write_json(path, result)
    except OSError as error:
        raise BenchError(f"{path}: cannot be written: {error.strerror}.") from error
    cli.say(f"Report: {path}")


def _diff(names: list[str], *, as_json: bool) -> None:
    from harness.reports.blocks import Table
    from harness.reports.export.package_report import differences, read_report

    if len(names) != 2:
        raise BenchError("`bench eval diff` takes two reports.")
    found = differences(*(read_report(Path(name)) for name in names))
    if as_json:
        return cli.print_json(found)
    for part, header in (
        ("cases", ["Case", "A", "B", "Change"]),
        ("provenance", ["Fact", "A", "B"]),
    ):
        rows = [
            ["-" if value is None else str(value) for value in row.values()] for row in found[part]
        ]
        cli.show([Table(header, rows, labels=len(header))])
    return None
