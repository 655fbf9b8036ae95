"""`bench skills triggers`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags


def triggers(
    context: typer.Context,
    folder: cli.SkillDir,
    agents: cli.Agents = None,
    models: flags.Models = None,
    runs: flags.Runs = None,
    cases: cli.Cases = None,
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
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Measure whether agents load the skill when they should."""
    from harness.api import plan_run
    from harness.cli import money, running
    from harness.reports import triggers as report
    from harness.runs.triggers import as_cases, read_rivals
    from harness.suites.load import load_suite

    suite = as_cases(load_suite(folder, evals=evals, cases=cases or ()))
    options = flags.options_from(context, baseline=False)
    others = read_rivals(rivals or [], suite.skill)
    plan = plan_run(suite, options, os.environ, dry=dry_run, kind="skill-triggers", rivals=others)
    if dry_run:
        run = running.dry_run(plan, as_json=as_json)
    else:
        money.confirm_cost(plan, yes=yes)
        run = running.execute(plan, plan.budget, verbose=verbose)
    if as_json:
        cli.print_json(report.to_document(run, suite))
    elif not dry_run:
        cli.show(report.render(run, suite))
    if not dry_run:
        running.sign_off(run)
    raise typer.Exit(0 if dry_run else running.exit_code(run))
