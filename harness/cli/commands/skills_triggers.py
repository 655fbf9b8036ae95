"""`bench skills triggers`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.cli.commands.report import Formats


def triggers(
    context: typer.Context,
    folder: cli.SkillDir,
    agents: cli.Agents = None,
    models: flags.Models = None,
    runs: flags.Runs = None,
    cases: cli.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    rivals: Annotated[
        list[Path] | None,
        typer.Option("--with-skill", metavar="DIR", help="Install this skill too. Repeatable."),
    ] = None,
    sandbox: cli.SandboxName = "auto",
    base_image: cli.BaseImage = None,
    timeout: cli.Timeout = None,
    concurrency: flags.Concurrency = "auto",
    max_cost: flags.MaxCost = None,
    max_tokens: flags.MaxTokens = None,
    resume: flags.Resume = False,
    jobs_dir: cli.JobsDir = Path("jobs"),
    formats: Formats = None,
    output_dir: flags.OutputDir = Path("reports"),
    min_recall: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if it loads less often than this.")
    ] = None,
    max_false_loads: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if it loads wrongly more often.")
    ] = None,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Measure whether agents load the skill when they should."""
    from harness.api import plan_run
    from harness.cli import confirm_cost, running
    from harness.reports import trigger_report as report
    from harness.reports.analysis.gates import TriggerGates
    from harness.reports.formats import choose_formats, write_reports
    from harness.reports.render.terminal_widgets import wrapped
    from harness.runs.planning.triggers import as_cases, read_rivals
    from harness.suites.load import load_suite

    gates = TriggerGates(min_recall, max_false_loads)
    choose_formats(formats or ())
    suite = as_cases(load_suite(folder, evals=evals, cases=cases or (), tags=tags or ()))
    options = flags.options_from(context, baseline=False)
    others = read_rivals(rivals or [], suite.skill)
    plan = plan_run(suite, options, os.environ, dry=dry_run, kind="skill-triggers", rivals=others)
    if dry_run:
        run = running.dry_run(plan, as_json=as_json)
    else:
        confirm_cost.confirm_cost(plan, yes=yes)
        run = running.execute(plan, plan.budget, verbose=verbose)
    if as_json:
        cli.print_json(report.to_document(run))
    elif not dry_run:
        cli.show(report.render(run))
    if dry_run:
        return
    for path in write_reports(run, formats or (), output_dir):
        cli.say(f"Report: {path}")
    code = running.exit_code(run, gates)
    running.sign_off(run)
    cli.show([wrapped(report.next_step(run), "bold")] * run.complete, stderr=as_json)
    raise typer.Exit(code)
