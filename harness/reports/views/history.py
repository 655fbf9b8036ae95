from collections.abc import Iterator, Sequence
from itertools import pairwise

from harness.reports.blocks import Block, Bullets, Line, Table
from harness.reports.history import HistoryRow
from harness.reports.views.run_parts import verdict_cells
from harness.utils import formatting

_MAX_RUNS = 20


def render_history(entries: Sequence[HistoryRow]) -> Iterator[Block]:
    """Show one table for each skill, agent and model, with the latest run last."""
    series: dict[tuple[str, str, str], list[HistoryRow]] = {}
    for entry in entries:
        series.setdefault((entry.skill, entry.agent, entry.model), []).append(entry)
    for (skill, agent, model), runs in sorted(series.items()):
        rows = [_row(entry, before) for before, entry in pairwise([runs[0], *runs])]
        header = ["Run", "Verdict", "Outcome", "Lift", "95% interval"]
        yield Table(header, rows[-_MAX_RUNS:], labels=2, title=f"{skill}: {agent}, {model}")
        if earlier := len(rows[:-_MAX_RUNS]):
            yield Bullets([f"and {formatting.count(earlier, 'earlier run')}, which --json lists"])
    yield Line("Use `bench report diff OLD NEW` to see whether a change is more than noise.", "dim")


def _row(entry: HistoryRow, before: HistoryRow) -> list[str | Line]:
    marks = {
        "scripted": entry.scripted,
        "incomplete": not entry.complete,
        "regrade": entry.regraded_from,
        "against an old version": entry.baseline_digest,
        "skill changed": entry.skill_digest != before.skill_digest,
        "suite changed": entry.suite_digest != before.suite_digest,
    }
    name = "\n  ".join([entry.run_id, *(mark for mark, applies in marks.items() if applies)])
    return [name, *verdict_cells(entry)]
