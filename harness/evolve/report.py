"""The plan and the result of `bench skills improve`, for the terminal and as JSON."""

from collections.abc import Iterator
from typing import Any

from harness.evolve.improve import Result
from harness.evolve.plan import Improvement
from harness.evolve.split import FEWEST_TO_SPLIT
from harness.gateway.metering.tokens import Tokens, price
from harness.reports.analysis import verdicts
from harness.reports.analysis.summary import summarise
from harness.reports.blocks import Block, Bullets, Heading, Line, Paragraph, Style, VerdictLine
from harness.reports.export import json_document
from harness.reports.views import run_parts, run_terminal
from harness.results.model import FORMAT, Run
from harness.utils import formatting

_TOO_FEW = f"With fewer than {FEWEST_TO_SPLIT} distinct cases, none can be held out"
_MAX_DIFF_LINES = 60
_DIFF_STYLES: dict[str, Style] = {"+": "green", "-": "red"}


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


def describe_plan(improvement: Improvement) -> Iterator[Block]:
    config, state = improvement.config, improvement.journal.state
    yield Heading(f"Improving the {config.target} of {config.suite.skill.name}")
    held = formatting.some([case.id for case in config.held_out], 8)
    reserved = f", of which {improvement.reserved} are for the comparison" if held else ""
    lines = [
        f"Reflection: {config.model.name}",
        f"Search: {formatting.count(len(config.suite.cases), 'case')}",
        f"Held out: {held}" if held else f"{_TOO_FEW}, so the result is unconfirmed.",
        f"Trials: at most {state.max_trials}{reserved}",
    ]
    if improvement.resumed:
        lines.append(
            f"Resuming {improvement.journal.folder.name}: {state.trials} trials were used."
        )
    yield Bullets(lines)
    yield from run_terminal.describe_setup(config.plan.manifest)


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
        "stopped": str(result.stopped) if result.stopped else None,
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


def _accuracies(run: Run) -> Iterator[Block]:
    """Report how the new description changed trigger accuracy.

    The usual report would list the queries that should not load the skill as problems.
    """
    yield run_parts.scripted_alert(run.scripted)
    for lift in summarise(run):
        new, old = formatting.percent(lift.with_skill), formatting.percent(lift.baseline)
        tone = formatting.tone(lift.verdict)
        yield VerdictLine(lift.name, lift.verdict, tone, verdicts.explanation(run, lift))
        text = f"Accuracy went from {old} to {new}. {verdicts.lift_sentence(lift)}"
        yield Bullets([Paragraph(text)])
    yield Line(f"Results: {run.folder}")


def render(result: Result) -> Iterator[Block]:
    search, journal, spent = result.search, result.improvement.journal, _spent(result)
    if result.diff:
        lines = result.diff.read_text(encoding="utf-8").splitlines()
        for line in lines[:_MAX_DIFF_LINES]:
            yield Line(line, _DIFF_STYLES.get(line[:1], ""))
        if rest := lines[_MAX_DIFF_LINES:]:
            yield Line(f"and {formatting.count(len(rest), 'more line')}", "dim")
    yield run_parts.scripted_alert(_scripted(result) and not result.comparison)
    proposals = journal.state.proposals
    rejected = sum(bool(proposal.rejected) for proposal in proposals)
    before, after = (formatting.number(search.mean(part)) for part in (search.seed, search.best))
    yield Paragraph(
        f"Search: {formatting.count(len(proposals), 'proposal')}, {rejected} rejected without a "
        f"run. The score on the search's cases went from {before} to {after}. "
        f"Reason for stopping: {result.ended.rstrip('.')}."
    )
    cost = "" if spent["cost_usd"] is None else f", {formatting.dollars(spent['cost_usd'])}"
    trials = formatting.count(spent["trials"], "trial")
    yield Line(f"Spent: {trials}, {spent['tokens']:,} tokens{cost}")
    if result.comparison:
        yield Heading("On the held-out cases:")
        show = run_terminal.render if result.improvement.config.target == "body" else _accuracies
        yield from show(result.comparison)
    yield from (Paragraph(f"Warning: {warning}", "yellow") for warning in journal.state.warnings)
    if result.stopped:
        cause = str(result.stopped).rstrip(".")
        yield Paragraph(f"Incomplete: {cause}. Use --resume to continue.", "bold red")
    elif result.verdict == "unchanged":
        yield Line("Unchanged: no candidate did better than the original.", "bold")
    elif result.verdict == "unconfirmed":
        yield Paragraph(
            f"Unconfirmed. {_TOO_FEW}. The new version was chosen and scored on the same "
            "cases, so it may do no better on others.",
            "bold yellow",
        )
    if result.folder:
        yield Line(f"New version: {result.folder}")
        yield Line(f"Diff: {result.diff}")
