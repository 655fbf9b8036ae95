"""The `bench skills eval` command, which measures the lift of one or more skills."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags


@flags.with_option_flags(*flags.OPTION_FLAGS)
def evaluate_skills(
    context: typer.Context,
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A skill, a plugin, a package, or a folder of them."),
    ],
    cases: flags.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    formats: flags.Formats = None,
    output_dir: flags.OutputDir = Path("reports"),
    min_lift: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if the outcome lift is below X.")
    ] = None,
    min_score: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if the skill's score is below X.")
    ] = None,
    fail_on_regression: Annotated[
        str | None,
        typer.Option(metavar="REPORT", help="Exit 1 if clearly worse than this earlier run."),
    ] = None,
    export_gepa: Annotated[
        bool, typer.Option("--export-gepa", help="Also write traces for GEPA.")
    ] = False,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Run a skill's cases with and without it, and report the lift."""
    from harness.cli import confirm_cost, running
    from harness.diagnostics import Diagnostics
    from harness.reports.analysis.gates import Gates
    from harness.reports.export import gepa_export
    from harness.reports.find_run import find_run
    from harness.reports.formats import choose_formats, write_reports
    from harness.reports.views import run_terminal
    from harness.reports.views.diff import render_edit
    from harness.results.store import RunPaths
    from harness.workflows.choose_suites import choose_suites
    from harness.workflows.publish import refuse_reports_in_skill
    from harness.workflows.several_skills import Batch

    options = flags.options_from(context)
    choose_formats(formats or ())
    reference = (
        None if fail_on_regression is None else find_run(fail_on_regression, options.jobs_dir)
    )
    gates = Gates(min_lift, min_score, reference)
    diagnostics = Diagnostics()
    try:
        suites = choose_suites(folder, diagnostics, evals=evals, cases=cases or (), tags=tags or ())
    finally:
        for diagnostic in diagnostics:
            cli.warn(diagnostic)
    if formats:
        for suite in suites:
            refuse_reports_in_skill(output_dir, suite)
    batch = Batch(suites, options, os.environ, dry=dry_run)

    if dry_run:
        batch.runs = [running.dry_run(plan, as_json=as_json) for plan in batch.plans]
        if as_json:
            cli.print_json(batch.document())
        return

    confirm_cost.confirm_cost(*batch.plans, yes=yes)
    several, code = len(suites) > 1, 0
    for plan, run, change in batch.evaluate(partial(running.execute, verbose=verbose)):
        if not as_json:
            running.report(run, as_json=False)
        if change:
            cli.show(render_edit(change), stderr=as_json)
        for path in write_reports(run, formats or (), output_dir):
            cli.say(f"Report: {path}")
        if export_gepa and run.folder:
            cli.say(f"GEPA export: {gepa_export.export_gepa(run, RunPaths(run.folder))}")
        code = max(code, running.exit_code(run, gates))
        running.say_cost_and_status(run)
        skill = plan.suite.skill.root if several else folder
        running.say_next_step(run, folder, skill, as_json=as_json)
    if as_json:
        cli.print_json(batch.document())
    elif several:
        cli.show(run_terminal.render_many(batch.runs, batch.not_started))
    raise typer.Exit(code)
