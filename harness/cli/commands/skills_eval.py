"""`bench skills eval`."""

import contextlib
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.cli.commands import skills_improve, skills_init, skills_triggers
from harness.cli.commands.report import Formats
from harness.errors import BenchError
from harness.utils.formatting import some

if TYPE_CHECKING:
    from harness.api import Options, Suite
    from harness.runs.planning.plan import Plan

app = cli.group("Evaluate skills with real agents.")


@app.command("eval")
def evaluate_skill(
    context: typer.Context,
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A skill, a plugin, a package, or a folder of them."),
    ],
    agents: cli.Agents = None,
    models: flags.Models = None,
    runs: flags.RunsOrAuto = None,
    margin: flags.Margin = None,
    cases: cli.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    no_baseline: cli.NoBaseline = False,
    baseline_skill: Annotated[
        str | None, typer.Option(metavar="PATH_OR_REF", help="Compare with this earlier version.")
    ] = None,
    invoke: flags.Invoke = False,
    judge: flags.Judge = None,
    judge_votes: flags.JudgeVotes = 1,
    sandbox: cli.SandboxName = "auto",
    base_image: cli.BaseImage = None,
    network: cli.Network = False,
    allow_hosts: flags.AllowHosts = None,
    env: flags.Env = None,
    timeout: cli.Timeout = None,
    concurrency: flags.Concurrency = "auto",
    max_cost: flags.MaxCost = None,
    max_tokens: flags.MaxTokens = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no baseline trial.")] = False,
    resume: flags.Resume = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run trials on this Dask cluster.")
    ] = None,
    jobs_dir: cli.JobsDir = Path("jobs"),
    formats: Formats = None,
    output_dir: flags.OutputDir = Path("reports"),
    min_lift: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 below this outcome lift.")
    ] = None,
    min_score: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 below this score with the skill.")
    ] = None,
    fail_on_regression: Annotated[
        str | None,
        typer.Option(metavar="REPORT", help="Exit 1 if worse than this run, beyond noise."),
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
    from harness.reports.analysis.diff import diff_document, since_last_run
    from harness.reports.analysis.gates import Gates
    from harness.reports.find_run import find_run
    from harness.reports.formats import choose_formats, write_reports
    from harness.reports.render import gepa_export, terminal
    from harness.reports.render.json_document import to_document
    from harness.reports.render.terminal_diff import render_edit
    from harness.results.store import RunPaths

    options = flags.options_from(context, baseline=not no_baseline)
    choose_formats(formats or ())
    reference = (
        None if fail_on_regression is None else find_run(fail_on_regression, options.jobs_dir)
    )
    gates = Gates(min_lift, min_score, reference)
    suites = _load(folder, evals, cases or [], tags or [])
    for suite in suites if formats else ():
        _refuse_reports_in_skill(output_dir, suite)
    # Every skill is planned first, so that a fault in the last costs nothing.
    plans = [_plan(suite, options, dry=dry_run, alone=len(suites) == 1) for suite in suites]

    if not dry_run:
        confirm_cost.confirm_cost(*plans, yes=yes)

    done, codes, changes = [], [0], {}
    for plan in plans:
        if dry_run:
            done.append(running.dry_run(plan, as_json=as_json))
            continue
        # A budget is for the whole command.
        done.append(run := running.execute(plan, plans[0].budget, verbose=verbose))
        if not as_json:
            running.report(run, as_json=False)
        if change := since_last_run(run):
            changes[run.manifest.id] = diff_document(change)
            cli.show(render_edit(change), stderr=as_json)
        for path in write_reports(run, formats or (), output_dir):
            cli.say(f"Report: {path}")
        if export_gepa and run.folder:
            cli.say(f"GEPA export: {gepa_export.export_gepa(run, RunPaths(run.folder))}")
        codes.append(running.exit_code(run, gates))
        running.sign_off(run)
        own = folder if len(plans) == 1 else plan.suite.skill.root
        running.say_next_step(run, folder, own, as_json=as_json)
        if run.manifest.stopped:
            break

    documents = [
        to_document(run) | {"since_last_run": changes.get(run.manifest.id)}
        for run in (done if as_json else [])
    ]
    left = [plan.manifest.skill.name for plan in plans[len(done) :]]
    if len(plans) > 1 and as_json:
        complete = not left and all(run.complete for run in done)
        cli.print_json({"format": 1, "complete": complete, "runs": documents, "not_started": left})
    elif as_json:
        cli.print_json(documents[0])
    elif len(plans) > 1 and not dry_run:
        cli.show(terminal.render_many(done, left))
    raise typer.Exit(max(codes))


def _plan(suite: "Suite", options: "Options", *, dry: bool, alone: bool) -> "Plan":
    from harness import api
    from harness.api import plan_run
    from harness.runs.planning.resume import NothingToResume

    make = partial(plan_run, env=os.environ, dry=True) if dry else api.plan
    try:
        return make(suite, options)
    except NothingToResume:
        if alone:
            raise
        # The command that is being resumed had not come to this skill.
        return make(suite, options.model_copy(update={"resume": False}))


def _load(folder: Path, evals: Path | None, cases: list[str], tags: list[str]) -> list["Suite"]:
    """In a folder of many skills, one with nothing to run is passed over, and that is said."""
    from harness.suites.discovery import is_bundle
    from harness.suites.load import load_suite
    from harness.suites.load_all import subjects_in, survey
    from harness.suites.select_cases import select
    from harness.suites.skills.read import is_skill

    roots, project = subjects_in(folder)
    if evals:
        if folder not in roots and len(roots) > 1:
            raise BenchError(f"--evals names one suite, and {folder} holds {len(roots)} skills.")
        return [load_suite(roots[0], evals=evals, cases=cases, tags=tags, project=project)]
    found = survey(folder, roots, project)
    own = [suite for suite in found.suites if suite.skill.root == folder]
    if own and (is_skill(folder) or is_bundle(folder)):
        if nested := [str(suite.skill.root) for suite in found.suites if suite not in own]:
            cli.say(f"Not run, though they have suites of their own: {some(nested, 3)}.", "yellow")
        return [select(own[0], cases, tags)]
    if found.errors:
        raise found.errors[0]
    if found.suites or len(found.without) > 1:
        for warning in found.warnings:
            cli.say(warning, "yellow")
    if not found.suites:
        raise found.why_none(folder)
    if len(found.suites) == 1:
        return [select(found.suites[0], cases, tags)]
    suites, unfit = [], []
    for suite in found.suites:
        with contextlib.suppress(BenchError):
            if (suite := select(suite, cases, tags)).cases:
                suites.append(suite)
                continue
        unfit.append(suite.skill.name)
    if not suites:
        raise BenchError(f"{folder}: none of its {len(unfit)} suites has a case to run.")
    if unfit:
        cli.say(f"Passed over, with no case that fits: {some(unfit, 3)}.", "yellow")
    return suites


def _refuse_reports_in_skill(folder: Path, suite: "Suite") -> None:
    """A folder that a report makes is marked, and hidden from agents. One that exists is not."""
    from harness.utils.files import OUTPUT_MARKER

    real, root = folder.resolve(), suite.skill.root.resolve()
    marked = any((up / OUTPUT_MARKER).exists() for up in (real, *real.parents))
    hidden = marked or (
        suite.folder.resolve() != root and real.is_relative_to(suite.folder.resolve())
    )
    if real.exists() and real.is_relative_to(root) and not hidden:
        raise BenchError(
            f"--output-dir {folder} is part of the skill, so later agents could read the answers "
            "in its reports. Name a new folder, or one outside the skill."
        )


app.command("init")(skills_init.init_suite)
app.command("triggers")(skills_triggers.triggers)
app.command("improve")(skills_improve.improve)
