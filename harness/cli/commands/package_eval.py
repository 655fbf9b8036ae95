"""`bench eval`: a package's or a plugin's own cases, as pass or fail."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.api import Suite

_RESERVED_ENGINES = ("cursor",)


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
    judge: flags.Judge = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="KIND:NAME", help="Only cases about this skill, hook or agent."),
    ] = None,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Also run without the package, for a lift.")
    ] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Default: 1, and 3 with --baseline.")
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Fail if evals/reports/ cannot take the report.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it here.")
    ] = None,
    sandbox: cli.SandboxName = "auto",
    base_image: cli.BaseImage = None,
    allow_hosts: flags.AllowHosts = None,
    env: flags.Env = None,
    timeout: cli.Timeout = None,
    concurrency: flags.Concurrency = "auto",
    max_cost: flags.MaxCost = None,
    max_tokens: flags.MaxTokens = None,
    jobs_dir: cli.JobsDir = Path("jobs"),
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Run the cases of the package or plugin in this folder. Exits 1 if one fails."""
    from harness.api import plan_run
    from harness.cli import confirm_cost, running
    from harness.reports.render.package_report import to_report

    names = arguments or []
    if names[:1] == ["diff"] and len(names) > 1:
        return _diff(names[1:], as_json=as_json)
    suite = _load(folder, names, target)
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
        return running.report(run, as_json=True) if as_json else None

    confirm_cost.confirm_cost(plan, yes=yes)
    run = running.execute(plan, plan.budget, verbose=verbose)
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
        # A package may well be read-only, and nobody has asked for the report.
        if report or output:
            raise
        cli.say(f"Warning: {error} --output names another place.", "yellow")
    running.sign_off(run, resumable=False)
    if not result["complete"]:
        raise typer.Exit(running.exit_code(run))
    raise typer.Exit(cli.FAILED if result["summary"]["failed"] else 0)


def _load(folder: Path, names: list[str], target: str | None) -> "Suite":
    from harness.suites.load import load_suite
    from harness.suites.skills.package import PACKAGE_FILE, PLUGIN_FILE, is_package

    if not is_package(folder):
        raise BenchError(
            f"{folder.resolve()}: there is no {PACKAGE_FILE} or {PLUGIN_FILE} here. Name the "
            "package with --package. For a single skill, use `bench skills eval`."
        )
    suite = load_suite(folder, cases=names)
    kept = tuple(case for case in suite.cases if target in (None, case.target))
    if not kept:
        known = ", ".join(sorted({case.target for case in suite.cases if case.target})) or "none"
        raise BenchError(f"--target {target} matches no case. The cases' targets are: {known}.")
    return replace(suite, cases=kept)


def _show(result: dict[str, Any]) -> None:
    from harness.reports.render.package_report import results_table
    from harness.reports.render.terminal_widgets import draw, plain, wrapped
    from harness.utils import formatting

    if result["scripted"]:
        cli.show([wrapped(formatting.SCRIPTED, "bold magenta")])
    cli.show([wrapped(lack, "yellow") for lack in result.get("missing", ())])
    cli.show(
        [
            draw(
                results_table(result),
                f"{result['package']['name']} on {result['config']['engine']}",
            )
        ]
    )
    for case in (case for case in result["cases"] if case["error"]):
        cli.show([plain(f"{case['name']}: {case['verdict']}: {case['error']}")])
        cli.show([plain(f"Trial: {case['trial_dir']}", "dim")] * bool(case["trial_dir"]))
    warnings = [w for part in (*result["cases"], result["judge"]) for w in part["warnings"]]
    cli.show(wrapped(f"Warning: {warning}", "yellow") for warning in dict.fromkeys(warnings))
    cli.show(
        [
            plain(
                "{passed} passed, {failed} failed, {skipped} skipped.".format(**result["summary"]),
                "bold",
            )
        ]
    )


def _write(result: dict[str, Any], path: Path) -> None:
    from harness.utils.files import write_json

    try:
        write_json(path, result)
    except OSError as error:
        raise BenchError(f"{path}: cannot be written: {error.strerror}.") from error
    cli.say(f"Report: {path}")


def _diff(names: list[str], *, as_json: bool) -> None:
    from harness.reports.render.package_report import differences, read_report
    from harness.reports.render.table import Table
    from harness.reports.render.terminal_widgets import draw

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
        cli.show([draw(Table(header, rows, labels=len(header)))])
    return None
