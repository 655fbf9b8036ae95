"""Commands that work on stored runs: `bench regrade`, `bench export` and `bench clean`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError

export = cli.group("Export a stored run.")
_Run = Annotated[
    str | None,
    typer.Argument(metavar="RUN", help="A run's id or folder. Default: the latest."),
]


@flags.with_option_flags("judge", "judge_votes")
def regrade(
    context: typer.Context,
    reference: _Run = None,
    skill: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The skill's folder, if it has moved.")
    ] = None,
    evals: flags.Evals = None,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Grade a stored run against today's suite. No agent runs, and the old grades are kept."""
    from harness.cli import confirm_cost, running
    from harness.reports.find_run import find_run
    from harness.results.store import RunPaths
    from harness.runs.planning.regrade import plan_regrade
    from harness.suites.load import load_suite

    options = flags.options_from(context)
    old = find_run(reference, options.jobs_dir)
    sources = [Path(name) for name in old.manifest.suite_files]
    named = evals or (
        sources[0] if len(sources) == 1 and not skill and not old.manifest.package else None
    )
    suite = load_suite(skill or Path(old.manifest.skill.path), evals=named)
    # The new run lies beside the old one, and uses the image that it used.
    changes: dict[str, object] = {
        "base_image": options.base_image or old.manifest.options.base_image
    }
    if old.folder:
        changes["jobs_dir"] = RunPaths(old.folder).skill_results.parent.parent
    plan = plan_regrade(old, suite, options.model_copy(update=changes), os.environ)
    confirm_cost.confirm_cost(plan, yes=True)
    run = running.execute(plan, verbose=verbose)
    running.report(run, as_json=as_json)
    running.say_cost_and_status(run, resumable=False)
    if run.manifest.stopped:
        cli.say(f"To grade all the trials again, run: bench regrade {old.manifest.id}")
    raise typer.Exit(running.exit_code(run))


@export.command()
def gepa(reference: _Run = None, jobs_dir: cli.JobsDir = Path("jobs")) -> None:
    """Write a run's traces and feedback for GEPA, and print the folder."""
    from harness.reports.export.gepa_export import export_gepa
    from harness.reports.find_run import find_run
    from harness.results.store import RunPaths

    run = find_run(reference, jobs_dir)
    if not run.folder:
        raise BenchError(f"The trials of run {run.manifest.id} are not here. Name its folder.")
    print(export_gepa(run, RunPaths(run.folder)))


def clean(
    cache: Annotated[
        bool, typer.Option("--cache", help="Also remove our unused images and agent volumes.")
    ] = False,
    jobs_dir: cli.JobsDir = Path("jobs"),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List, but remove nothing.")] = False,
) -> None:
    """Remove what killed runs left behind. Results and running work are never touched."""
    from harness.clean import find_leftovers

    leftovers = find_leftovers(jobs_dir, cache=cache)
    failures = []
    for leftover in leftovers:
        try:
            if not dry_run:
                leftover.remove()
            print(f"{'Would remove' if dry_run else 'Removed'} {leftover.name}")
        except BenchError as error:
            failures.append(str(error))
    if failures:
        raise BenchError("\n".join(failures))
    if not leftovers:
        print("Nothing to remove.")
