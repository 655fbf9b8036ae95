"""A run as Markdown, for a pull request or a job's summary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import case_names, findings
from harness.reports.analysis.item_stats import census
from harness.reports.analysis.notices import cause_of_stop, notices, warnings
from harness.reports.analysis.provenance import provenance
from harness.reports.analysis.summary import TargetSummary, matchups, summarise
from harness.reports.render import run_tables
from harness.reports.render.markdown_text import escape, table
from harness.reports.render.table import Table
from harness.results.model import Run
from harness.utils import formatting

# GitHub refuses a comment of more than 65,536 characters.
_MAX_CASE_ROWS = 200
_MAX_ITEM_ROWS = 80
_MAX_ITEMS_NAMED = 5
_MAX_LISTED = 10
_MAX_LINE = 300


def to_markdown(run: Run) -> str:
    return "\n\n".join(filter(None, _blocks(run))) + "\n"


def _blocks(run: Run) -> Iterator[str]:
    lifts = summarise(run)
    yield f"## Skill eval: {escape(run.manifest.skill.name)}{' (scripted)' * run.scripted}"
    if run.scripted:
        yield f"> **{formatting.SCRIPTED}**"
    if cause := cause_of_stop(run):
        yield f"**{escape(formatting.clip(cause, 1000))}**"
    for lift in lifts:
        verdict = lift.headline + ("" if run.complete else " (incomplete run)")
        said = f"{verdicts.figures(lift)} {verdicts.claim(run, lift)}"
        yield f"**{escape(lift.name)}: {verdict}.** {escape(said)}"
    pairs = matchups(lifts)
    yield escape(
        f"{verdicts.comparison(run)} {verdicts.SCOPE} {verdicts.multiplicity(lifts, pairs)}"
    )
    if any(lift.outcome for lift in lifts):
        yield escape(f"{verdicts.method(run)} {verdicts.next_look(run)}".strip())
    if pairs:
        yield "With the skill:"
        yield _bullets([verdicts.standing(pair) for pair in pairs])

    if found := findings(lifts):
        yield "### What to fix"
        yield "\n".join(
            f"- **{escape(finding.kind.title)}:** "
            f"{escape(formatting.some(case_names(finding, lifts), _MAX_LISTED))}. "
            + escape(finding.kind.advice)
            + "".join(f"\n  - {escape(line)}" for line in finding.items[:_MAX_ITEMS_NAMED])
            for finding in found
        )
    if notices(run) or warnings(run):
        yield "### Notes"
        for notice in notices(run):
            yield f"**{escape(notice.text)}**" if notice.tone == "bad" else escape(notice.text)
            yield _bullets(notice.details)
        if warnings(run):
            yield "Warnings:"
            yield _bullets(warnings(run))

    for lift in (lift for lift in lifts if any(arm.cases for arm in lift.arms.values())):
        yield f"### {escape(lift.name)}"
        yield table(run_tables.measures(run, lift))
        yield _folded("Cases", _cases(run, lift, _MAX_CASE_ROWS // len(lifts)))
        if counts := census(lift.cases):
            rows, rest = run_tables.items(run, lift, _MAX_ITEM_ROWS // len(lifts))
            yield _folded(counts, table(rows) + f"\n\nAnd {rest} more." * bool(rest))
    facts = {"Run": run.manifest.id} | provenance(run)
    yield _folded("Provenance", table(Table(["Fact", "Value"], list(facts.items()), labels=2)))


def _cases(run: Run, lift: TargetSummary, limit: int) -> str:
    if len(lift.cases) <= limit:
        return table(run_tables.cases(run, lift))
    worst = sorted(
        lift.cases, key=lambda case: (case.outcome_lift or 0, case.outcome("with-skill") or 0)
    )
    shown = table(run_tables.cases(run, replace(lift, cases=worst[:limit])))
    return f"The {limit} lowest of {len(worst)}. The other formats have them all.\n\n{shown}"


def _bullets(lines: Sequence[str]) -> str:
    shown = [formatting.clip(line, _MAX_LINE) for line in lines[:_MAX_LISTED]]
    rest = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "\n".join(f"- {escape(line)}" for line in shown + rest)


def _folded(title: str, body: str) -> str:
    return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>"
