"""An improvement's plan and result, for the terminal and as JSON."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from harness.evolve.improve import Result
from harness.evolve.plan import Improvement
from harness.evolve.split import FEWEST_TO_SPLIT
from harness.gateway.metering.tokens import Tokens, price
from harness.reports.analysis import verdicts
from harness.reports.analysis.summary import summarise
from harness.reports.render import json_document, terminal
from harness.reports.render.terminal_widgets import plain, verdict_line, wrapped
from harness.results.model import FORMAT, Run
from harness.utils import formatting

_TOO_FEW = f"With fewer than {FEWEST_TO_SPLIT} distinct cases, none can be held out"
_MOST_DIFF_LINES = 60


def plan_document(improvement: Improvement) -> dict[str, Any]:
    config = improvement.config
    return {
        "format": FORMAT,
        "target": config.target,
        "reflection_model": config.model.name,
        "search_cases": [case.id for case in config.suite.cases],
        "held_out": [case.id for case in config.held_out],
        "max_trials": improvement.journal.state.max_trials,
        "warnings": [*config.plan.manifest.warnings, *improvement.journal.state.warnings],
    }


def describe_plan(improvement: Improvement) -> Iterator[RenderableType]:
    config, state = improvement.config, improvement.journal.state
    yield plain(f"Improving the {config.target} of {config.suite.skill.name}", "bold")
    _, *agents_and_warnings = terminal.describe_plan(config.plan.manifest)
    yield plain(f"  Reflection: {config.model.name}")
    yield plain(f"  Search: {formatting.count(len(config.suite.cases), 'case')}")
    held = formatting.some([case.id for case in config.held_out], 8)
    yield plain(f"  Held out: {held}" if held else f"  {_TOO_FEW}, so the result is unconfirmed.")
    kept = f", of which {improvement.reserved} are for the comparison" if held else ""
    yield plain(f"  Trials: at most {state.max_trials}{kept}")
    if improvement.resumed:
        yield plain(
            f"  Resuming {improvement.journal.folder.name}: {state.trials} trials are used."
        )
    yield from agents_and_warnings


def _scripted(result: Result) -> bool:
    compared = result.comparison and result.comparison.scripted
    return bool(result.improvement.journal.state.scripted or compared)


def _spent(result: Result) -> dict[str, Any]:
    improvement, state = result.improvement, result.improvement.journal.state
    compared = result.comparison.trials if result.comparison else []
    priced = all(price(m, Tokens()) is not None for m in improvement.config.priced_models)
    return {
        "trials": state.trials + sum(bool(trial.attempts) for trial in compared),
        "tokens": state.spent.tokens,
        "cost_usd": state.spent.usd if priced and not _scripted(result) else None,
    }


def to_document(result: Result, *, applied: bool) -> dict[str, Any]:
    search, journal = result.search, result.improvement.journal
    return plan_document(result.improvement) | {
        "dir": str(journal.folder) if journal.folder.exists() else None,
        "complete": not result.stopped,
        "stopped": result.stopped,
        "scripted": _scripted(result),
        "verdict": result.verdict,
        "search": {
            "ended": result.ended,
            "original": search.mean(search.seed),
            "best": search.mean(search.best),
            "proposals": [
                {"rejected": p.rejected, "score": None if p.rejected else search.mean(p.part)}
                for p in journal.state.proposals
            ],
        },
        "spent": _spent(result),
        "improved_dir": str(result.folder) if result.folder else None,
        "diff": str(result.diff) if result.diff else None,
        "applied": applied,
        "comparison": json_document.to_document(result.comparison) if result.comparison else None,
    }


def _accuracies(run: Run) -> Iterator[RenderableType]:
    """The usual report would advise on queries that are right not to load the skill."""
    if run.scripted:
        yield plain(formatting.SCRIPTED, "bold magenta")
    for lift in summarise(run):
        new, old = (formatting.percent(lift.arms[arm].reward) for arm in ("with-skill", "baseline"))
        yield verdict_line(lift.name, lift.verdict, verdicts.claim(run, lift))
        yield wrapped(f"Accuracy went from {old} to {new}. {verdicts.figures(lift)}", indent="  ")
    yield plain(f"Results: {run.folder}")


def render(result: Result) -> Iterator[RenderableType]:
    search, journal, spent = result.search, result.improvement.journal, _spent(result)
    if result.diff:
        lines = result.diff.read_text(encoding="utf-8").splitlines()
        for line in lines[:_MOST_DIFF_LINES]:
            yield plain(line, {"+": "green", "-": "red"}.get(line[:1], ""))
        if rest := lines[_MOST_DIFF_LINES:]:
            yield plain(f"and {formatting.count(len(rest), 'more line')}", "dim")
    if _scripted(result) and not result.comparison:
        yield plain(formatting.SCRIPTED, "bold magenta")
    proposals = journal.state.proposals
    rejected = sum(bool(proposal.rejected) for proposal in proposals)
    before, after = (formatting.number(search.mean(part)) for part in (search.seed, search.best))
    yield wrapped(
        f"Search: {formatting.count(len(proposals), 'proposal')}, {rejected} rejected unrun. "
        f"Its own cases went from {before} to {after}. It ended: {result.ended.rstrip('.')}."
    )
    cost = "" if spent["cost_usd"] is None else f", {formatting.dollars(spent['cost_usd'])}"
    yield plain(
        f"Spent: {formatting.count(spent['trials'], 'trial')}, {spent['tokens']:,} tokens{cost}"
    )
    if result.comparison:
        yield plain("On the held-out cases:", "bold")
        body = result.improvement.config.target == "body"
        yield from (terminal.render if body else _accuracies)(result.comparison)
    for warning in journal.state.warnings:
        yield wrapped(f"Warning: {warning}", "yellow")
    if result.stopped:
        yield wrapped(f"Incomplete: {result.stopped.rstrip('.')}. --resume goes on.", "bold red")
    elif result.verdict == "unchanged":
        yield plain("Unchanged: no candidate did better than the original.", "bold")
    elif result.verdict == "unconfirmed":
        yield wrapped(
            f"Unconfirmed. {_TOO_FEW}. The new version was chosen on the very cases that it "
            "scores well on, so it may do no better on others.",
            "bold yellow",
        )
    if result.folder:
        yield plain(f"New version: {result.folder}")
        yield plain(f"Diff: {result.diff}")
