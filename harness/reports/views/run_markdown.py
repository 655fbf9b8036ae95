"""The report of a run for a pull request comment or a CI job summary."""

from collections.abc import Iterator
from dataclasses import replace

from harness.reports import blocks
from harness.reports.analysis import notices, verdicts
from harness.reports.analysis.item_stats import item_counts
from harness.reports.analysis.summary import TargetSummary, summarise
from harness.reports.blocks import Block, Collapsed, Heading, Notice, Paragraph, VerdictLine
from harness.reports.render import markdown
from harness.reports.views import run_parts
from harness.results.model import Run

# GitHub refuses a comment of more than 65,536 characters.
_MAX_CASE_ROWS = 200
_MAX_ITEM_ROWS = 80


def to_markdown(run: Run) -> str:
    return markdown.render(_markdown_blocks(run))


def _markdown_blocks(run: Run) -> Iterator[Block]:
    lifts = summarise(run)
    yield Heading(run_parts.title("Skill eval", run), 2)
    yield from run_parts.alerts(run)
    for lift in lifts:
        verdict = lift.headline + ("" if run.complete else " (incomplete run)")
        explanation = f"{verdicts.lift_sentence(lift)} {verdicts.explanation(run, lift)}"
        yield VerdictLine(lift.name, verdict, lift.tone, explanation)
    yield from run_parts.method(run, lifts)
    yield from run_parts.what_to_fix(lifts, max_cases=10, max_items=5)
    notes = notices.notices(run)
    if warnings := notices.warnings(run):
        notes.append(Notice("warn", "Warnings:", warnings))
    if notes:
        yield Heading("Notes")
        yield from notes
    for lift in (lift for lift in lifts if any(arm.cases for arm in lift.arms.values())):
        yield Heading(lift.name)
        yield run_parts.measures_table(run, lift)
        yield Collapsed("Cases", _cases(run, lift, _MAX_CASE_ROWS // len(lifts)))
        if counts := item_counts(lift.cases):
            table, omitted = run_parts.items_table(run, lift, _MAX_ITEM_ROWS // len(lifts))
            yield Collapsed(counts, [table, blocks.and_more(omitted)])
    yield Collapsed("Provenance", [run_parts.provenance_table(run)])


def _cases(run: Run, lift: TargetSummary, limit: int) -> list[Block]:
    if len(lift.cases) <= limit:
        return [run_parts.cases_table(run, lift)]
    worst = sorted(lift.cases, key=lambda c: (c.outcome_lift or 0, c.outcome("with-skill") or 0))
    note = Paragraph(f"These are the {limit} lowest of {len(worst)} cases. Other formats list all.")
    return [note, run_parts.cases_table(run, replace(lift, cases=worst[:limit]))]
