"""`bench skills`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli

app = cli.group("Evaluate skills with real agents.")


@app.command("eval")
def evaluate_skill(
    folder: cli.SkillDir,
    agents: cli.Agents = None,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="NAME", help="The agent's own default if left out. Repeatable."
        ),
    ] = None,
    runs: cli.Runs = 3,
    cases: cli.Cases = None,
    no_baseline: cli.NoBaseline = False,
    judge: Annotated[
        str | None, typer.Option(metavar="MODEL", help="The model that grades rubrics.")
    ] = None,
    sandbox: cli.SandboxName = "auto",
    base_image: cli.BaseImage = None,
    network: cli.Network = False,
    timeout: cli.Timeout = None,
    concurrency: cli.Concurrency = 4,
    jobs_dir: cli.JobsDir = Path("jobs"),
    export_gepa: Annotated[
        bool, typer.Option("--export-gepa", help="Also write traces for GEPA.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the plan and run nothing.")
    ] = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Run a skill's cases with and without it, and report the lift."""
    from harness.cli import running
    from harness.reports import gepa, terminal
    from harness.runs.evaluate import evaluate, rehearse
    from harness.runs.plan import Options, make_plan
    from harness.runs.store import RunPaths
    from harness.suites.load import load_suite

    options = Options(
        agents=agents or (),
        models=models or (),
        runs=runs,
        baseline=not no_baseline,
        judge=judge,
        sandbox=sandbox,
        base_image=base_image,
        network=network,
        timeout_sec=timeout,
        concurrency=concurrency,
        jobs_dir=jobs_dir,
    )
    plan = make_plan(load_suite(folder, cases=cases or ()), options, os.environ, dry=dry_run)
    if dry_run:
        run = rehearse(plan)
        cli.show(terminal.describe_plan(run.manifest), stderr=as_json)
        if as_json:
            running.report(run, as_json=True)
        else:
            cli.show(terminal.plain(f"  Case: {case.id}") for case in run.manifest.cases)
        return

    with running.live_progress(verbose=verbose) as observer:
        run = running.until_signalled(evaluate(plan, observer))
    running.report(run, as_json=as_json)
    if export_gepa and run.folder:
        cli.say(f"GEPA export: {gepa.export_gepa(run, RunPaths(run.folder))}")
    raise typer.Exit(running.exit_code(run))
