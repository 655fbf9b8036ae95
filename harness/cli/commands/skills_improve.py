"""The `bench skills improve` command, which rewrites a skill with GEPA."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError, missing_extra

if TYPE_CHECKING:
    from harness.evolve.candidate import SkillPart
    from harness.evolve.improve import Result
    from harness.runs.evaluate import Observer

_OPTION_FLAGS = ("agents", "models", "invoke", "judge", "judge_votes", "timeout", "concurrency")


@flags.with_option_flags(*_OPTION_FLAGS, "network", "allow_hosts", "env")
def improve(
    context: typer.Context,
    folder: cli.SkillDir,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="PART",
            help="Rewrite the body (the default) or the description, for triggering.",
        ),
    ] = None,
    seed_from: Annotated[
        str | None,
        typer.Option("--from", metavar="RUN", help="Learn first from this run or GEPA export."),
    ] = None,
    notes: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Learn from this review, saved in `bench view`."),
    ] = None,
    reflection_model: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Writes candidates. Default: the agent's.")
    ] = None,
    max_trials: Annotated[
        int | None,
        typer.Option(metavar="N", help="The most trials to run. Default: five candidates' worth."),
    ] = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Replace SKILL.md, if the new version did better.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Trials for each held-out case and version. Default: 3."),
    ] = None,
    cases: flags.Cases = None,
    tags: flags.Tags = None,
    evals: flags.Evals = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the skill's latest improvement.")
    ] = False,
    yes: flags.Yes = False,
    dry_run: flags.DryRun = False,
    as_json: cli.AsJson = False,
    verbose: cli.Verbose = False,
) -> None:
    """Evolve a skill with GEPA, and test the result on held-out cases."""
    if not find_spec("gepa"):
        raise missing_extra("`bench skills improve`", "gepa")
    from harness.cli import confirm_cost, running
    from harness.cli.signals import until_signalled
    from harness.evolve import improve as evolve
    from harness.evolve import report
    from harness.evolve.plan import Request, plan_improvement
    from harness.evolve.trials import Interrupted
    from harness.suites.load import load_suite

    options = flags.options_from(context)
    if options.invoke and target == "description":
        raise BenchError("--invoke loads the skill whatever its description says. Leave it out.")
    suite = load_suite(folder, evals=evals, cases=cases or (), tags=tags or ())
    request = Request(
        cast("SkillPart | None", target), max_trials, reflection_model, seed_from, notes
    )
    improvement = plan_improvement(suite, options, request, os.environ)
    cli.show(report.describe_plan(improvement), stderr=as_json or not dry_run)
    if dry_run:
        if as_json:
            cli.print_json(report.plan_document(improvement))
        return

    state, plan = improvement.journal.state, improvement.config.plan
    scale = max(0, state.max_trials - state.trials) / len(plan.pending)
    confirm_cost.confirm_cost(plan, yes=yes, scale=scale)
    with running.live_progress(verbose=verbose) as live:
        live.preparing("Searching")
        result = evolve.improve(improvement, _observer(live), until_signalled)
    if result.comparison and result.comparison.manifest.kind == "skill-eval":
        running.publish_or_warn(result.comparison)
    if not as_json:
        cli.show(report.render(result))
    applied = apply and _apply(result)
    if as_json:
        cli.print_json(report.to_document(result, applied=applied))
    elif result.text and not (apply or result.unfit):
        cli.say("Your skill is untouched. Add --resume --apply to this command to replace it.")
    if result.stopped:
        running.say_how_to_resume("To continue from where it stopped, run:")
        interrupted = isinstance(result.stopped, Interrupted)
        raise typer.Exit(cli.INTERRUPTED if interrupted else cli.INCOMPLETE)
    raise typer.Exit(cli.FAILED if apply and result.text and not applied else 0)


def _apply(result: "Result") -> bool:
    from harness.evolve import output

    config = result.improvement.config
    if not result.text or result.unfit:
        cli.say(f"Not applied: {result.unfit or 'there is no new version'}.", "yellow")
        return False
    try:
        cli.say(f"Applied to {output.apply(config.suite.skill, config.original, result.text)}")
    except BenchError as error:
        cli.say(f"Not applied: {error}", "red")
        return False
    return True


def _observer(live: "Observer") -> "Observer":
    """Return an observer that prints each search trial, then shows the comparison with `live`."""
    from harness.gateway.metering.spending import Spent
    from harness.results.model import Manifest, Slot, TrialResult
    from harness.runs.evaluate import Observer
    from harness.utils import formatting

    class Lines(Observer):
        def __init__(self) -> None:
            self._steps: set[str] = set()
            self._comparing = False

        def noted(self, message: str) -> None:
            cli.say(message)

        def spent(self, more: Spent) -> None:
            live.spent(more)

        def preparing(self, step: str) -> None:
            if step not in self._steps:
                self._steps.add(step)
                cli.say(step)

        def started(self, manifest: Manifest, pending: int) -> None:
            self._comparing = True
            live.started(manifest, pending)

        def trial_started(self, slot: Slot) -> None:
            live.trial_started(slot)

        def trial_ended(self, result: TrialResult) -> None:
            if self._comparing:
                live.trial_ended(result)
                return
            score = (
                formatting.number(result.rewards.outcome_reward) if result.counts else result.status
            )
            line = f"  {result.agent} {result.model} {result.task_name}: {score}"
            line += f" ({result.problem})" if result.problem else ""
            line += " [scripted]" if result.scripted else ""
            cli.say(line, "dim" if result.counts else "red")

    return Lines()
