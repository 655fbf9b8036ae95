"""A run of trigger queries, for the terminal, as JSON, as Markdown and as a page."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from harness.reports.analysis import notices
from harness.reports.analysis.provenance import provenance
from harness.reports.analysis.trigger_rates import QueryRate, TriggerRates, rates
from harness.reports.html.pages import render_page
from harness.reports.render import json_document
from harness.reports.render.markdown_text import escape, table
from harness.reports.render.table import Table
from harness.reports.render.terminal_widgets import draw, plain, wrapped
from harness.results.model import Run
from harness.utils import formatting

FIGURES = {
    "recall": "Recall",
    "false_rate": "False loads",
    "precision": "Precision",
    "accuracy": "Accuracy",
}
_CODEX_NOTE = (
    "By default Codex shows its model the names of skills without their descriptions, so the "
    "skill's name is what decides there."
)
_MAX_ROWS = 100


def _notes(run: Run) -> list[str]:
    return [_CODEX_NOTE] if any(t.agent.startswith("codex") for t in run.manifest.targets) else []


def _lost(run: Run) -> tuple[str, list[str]]:
    lost = Counter(trial.problem for trial in run.trials if not trial.counts)
    lead = f"{lost.total()} of {len(run.trials)} trials decided nothing, and are left out:"
    return lead * bool(lost), [f"{times} x {cause}" for cause, times in lost.most_common(5)]


def _standing(row: TriggerRates) -> str:
    decided = sum(bool(query.decided) for query in row.queries)
    return f"{row.name}: {len(row.misfiring)} of {decided} queries misfired."


def _overview(found: list[TriggerRates], joint: str) -> Table:
    rows = [
        [r.agent + joint + r.model, *(formatting.percent(getattr(r, name)) for name in FIGURES)]
        for r in found
    ]
    return Table(["Agent", *FIGURES.values()], rows)


def next_step(run: Run) -> str:
    wrong = [(row, query) for row in rates(run) for query in row.misfiring]
    if not wrong:
        return "Next: add harder near misses, and keep it so in CI with --min-recall."
    part = "name" if all(row.agent.startswith("codex") for row, _ in wrong) else "description"
    missed = {query.should_trigger for _, query in wrong}
    goals = ["fits the queries that it missed"] * (True in missed)
    goals += ["rules out those that it should leave alone"] * (False in missed)
    return f"Next: reword the skill's {part} so that it {' and '.join(goals)}, and run again."


def to_document(run: Run) -> dict[str, Any]:
    whole = json_document.to_document(run)
    kept = (
        "format",
        "run_id",
        "run_dir",
        "complete",
        "stopped",
        "scripted",
        "warnings",
        "diagnostics",
    )
    found = {"notes": _notes(run), "triggers": list(map(_row, rates(run)))}
    return {n: whole[n] for n in kept} | found | {n: whole[n] for n in ("trials", "manifest")}


def _row(row: TriggerRates) -> dict[str, Any]:
    def one(query: QueryRate) -> dict[str, Any]:
        names = ("should_trigger", "loaded", "decided", "rate", "misfires")
        facts = query.case.model_dump(include={"id", "prompt", "tags"})
        return facts | {name: getattr(query, name) for name in names}

    shares = {name: getattr(row, name) for name in FIGURES}
    return {"agent": row.agent, "model": row.model, **shares, "queries": [*map(one, row.queries)]}


def render(run: Run) -> Iterator[RenderableType]:
    found = rates(run) if any(trial.counts for trial in run.trials) else []
    if run.scripted:
        yield wrapped(formatting.SCRIPTED, "bold magenta")
    if cause := notices.cause_of_stop(run):
        yield plain(cause, "bold red")
    if found:
        yield draw(_overview(found, "\n"), f"Triggers: {run.manifest.skill.name}")
    for row in found:
        yield plain(_standing(row), "bold")
        for query in row.misfiring:
            loaded, prompt = (
                f"{query.loaded}/{query.decided}",
                formatting.one_line(query.case.prompt, 150),
            )
            yield wrapped(
                f"{query.case.id}: {query.wanted}, loaded {loaded}: {prompt}", indent="  "
            )
    yield from map(wrapped, _notes(run))
    lead, causes = _lost(run)
    yield from [plain(lead, "bold red")] * bool(lead)
    yield from (wrapped(cause, indent="  ") for cause in causes)
    yield plain(f"Results: {run.folder}")


def to_markdown(run: Run) -> str:
    found, (lead, causes) = rates(run), _lost(run)
    blocks = [
        f"## Triggers: {escape(run.manifest.skill.name)}{' (scripted)' * run.scripted}",
        f"> **{formatting.SCRIPTED}**" * run.scripted,
        escape(notices.cause_of_stop(run)),
        table(_overview(found, ", ")),
    ]
    for row in found:
        rows = [
            [
                q.case.id,
                formatting.one_line(q.case.prompt, 200),
                q.wanted,
                f"{q.loaded}/{q.decided}",
            ]
            for q in row.misfiring[: _MAX_ROWS // len(found)]
        ]
        misfires = table(Table(["Query", "Prompt", "Label", "Loaded"], rows, labels=3))
        blocks += [f"**{escape(_standing(row))}**", misfires * bool(rows)]
    blocks += map(escape, (*_notes(run), lead, *causes, *notices.warnings(run)[:10]))
    return "\n\n".join(filter(None, blocks)) + "\n"


def to_html(run: Run) -> str:
    facts = {"Run": run.manifest.id, **provenance(run)}
    found = rates(run)
    worst = {
        case.id: sum(row.queries[place].misfires for row in found)
        for place, case in enumerate(run.manifest.cases)
    }
    return render_page(
        "triggers.html",
        run=run,
        rows=found,
        order=sorted(range(len(worst)), key=lambda n: -worst[run.manifest.cases[n].id]),
        names=FIGURES,
        cause=notices.cause_of_stop(run),
        lost=_lost(run),
        notes=[*_notes(run), *notices.warnings(run)],
        advice=next_step(run) * run.complete,
        facts=Table(["Fact", "Value"], list(facts.items()), labels=2),
    )
