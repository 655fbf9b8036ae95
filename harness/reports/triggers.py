"""A run of trigger queries, for the terminal and as JSON."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from harness import words
from harness.reports import document
from harness.reports.tables import Table
from harness.reports.terminal_text import draw, plain, wrapped
from harness.results.model import Run
from harness.runs.triggers import TriggerRates, rates
from harness.suites.model import Suite

_CODEX_NOTE = (
    "By default Codex shows its model the names of skills without their descriptions, so the "
    "skill's name is what decides there."
)
_FIGURES = ("recall", "false_rate", "precision", "accuracy")


def _notes(run: Run) -> list[str]:
    return [_CODEX_NOTE] if any(t.agent.startswith("codex") for t in run.manifest.targets) else []


def to_document(run: Run, suite: Suite) -> dict[str, Any]:
    whole = document.to_document(run)
    kept = ("format", "run_dir", "complete", "stopped", "scripted", "warnings", "trials")
    rows = [_row(row) for row in rates(run, suite)]
    return {name: whole[name] for name in kept} | {"notes": _notes(run), "triggers": rows}


def _row(row: TriggerRates) -> dict[str, Any]:
    queries = [
        vars(query.trigger)
        | {name: getattr(query, name) for name in ("loaded", "decided", "rate", "misfires")}
        for query in row.queries
    ]
    figures = {name: getattr(row, name) for name in _FIGURES}
    return {"agent": row.agent, "model": row.model, **figures, "queries": queries}


def render(run: Run, suite: Suite) -> Iterator[RenderableType]:
    found = rates(run, suite)
    if run.scripted:
        yield wrapped(words.SCRIPTED, "bold magenta")
    header = ["Agent", "Recall", "False loads", "Precision", "Accuracy"]
    rows = [
        [f"{r.agent}\n{r.model}", *(words.percent(getattr(r, n)) for n in _FIGURES)] for r in found
    ]
    yield draw(Table(header, rows), f"Triggers: {run.manifest.skill.name}")
    for row in found:
        misfiring = sorted(
            (q for q in row.queries if q.misfires), key=lambda q: -q.misfires / q.decided
        )
        yield plain(
            f"{row.agent}, {row.model}: {len(misfiring)} of {len(row.queries)} queries misfired.",
            "bold",
        )
        for query in misfiring:
            wanted = "should load" if query.trigger.should_trigger else "should not load"
            prompt = words.clip(" ".join(query.trigger.prompt.split()), 150)
            yield wrapped(
                f"{query.trigger.id}: {wanted}, loaded {query.loaded}/{query.decided}: {prompt}",
                indent="  ",
            )
    yield from map(wrapped, _notes(run))
    if lost := Counter(trial.problem for trial in run.trials if not trial.counts):
        yield plain(
            f"{lost.total()} of {len(run.trials)} trials decided nothing, and are left out:",
            "bold red",
        )
        yield from (
            wrapped(f"{times} x {cause}", indent="  ") for cause, times in lost.most_common(5)
        )
    yield plain(f"Results: {run.folder}")
