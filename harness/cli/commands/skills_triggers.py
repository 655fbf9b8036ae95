"""The `bench skills triggers` command, which measures when agents load a skill."""

import os
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags


@flags.with_option_flags("agents", "models", "timeout", "concurrency", "resume")
def triggers(
    context: typer.Context,
    folder: cli.SkillDir,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Trials of each query. Default: 3.")
    ] = None,
    cases: flags.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    rivals: Annotated[
        list[Path] | None,
        typer.Option("--with-skill", metavar="DIR", help="Install this skill too. Repeatable."),
    ] = None,
    formats: flags.Formats = None,
    output_dir: flags.OutputDir = Path("reports"),
    min_recall: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if the recall is below X.")
    ] = None,
    max_false_loads: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if the false load rate is above X.")
    ] = None,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Measure whether agents load the skill when they should."""
    from harness.cli import confirm_cost, running
    from harness.reports.analysis.gates import TriggerGates
    from harness.reports.blocks import Paragraph
    from harness.reports.export.json_document import to_trigger_document
    from harness.reports.formats import choose_formats, write_reports
    from harness.reports.views import triggers as report
    from harness.runs.planning.triggers import as_cases, read_rivals
    from harness.suites.load import load_suite
    from harness.workflows.plan_run import plan_run

    gates = TriggerGates(min_recall, max_false_loads)
    choose_formats(formats or ())
    suite = as_cases(load_suite(folder, evals=evals, cases=cases or (), tags=tags or ()))
    options = flags.options_from(context, baseline=False)
    others = read_rivals(rivals or [], suite.skill)
    plan = plan_run(suite, options, os.environ, dry=dry_run, kind="skill-triggers", rivals=others)
    if dry_run:
        run = running.dry_run(plan, as_json=as_json)
        if as_json:
            cli.print_json(to_trigger_document(run))
        return
    confirm_cost.confirm_cost(plan, yes=yes)
    run = running.execute(plan, verbose=verbose)
    if as_json:
        cli.print_json(to_trigger_document(run))
    else:
        cli.show(report.render(run))
    for path in write_reports(run, formats or (), output_dir):
        cli.say(f"Report: {path}")
    code = running.exit_code(run, gates)
    running.say_cost_and_status(run)
    if run.complete:
        cli.show([Paragraph(report.next_step(run), "bold")], stderr=as_json)
    raise typer.Exit(code)
