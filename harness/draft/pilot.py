"""A pilot runs each case once in both arms, to find the cases that cannot show a lift."""

from collections.abc import Iterator
from typing import Any

from harness.reports.analysis import notices
from harness.reports.analysis.findings import main_finding
from harness.reports.analysis.item_stats import items_of
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import CaseSummary, summarise
from harness.reports.blocks import Block, Line, Paragraph, and_more
from harness.reports.views import run_parts
from harness.results.model import Run
from harness.runs.options import Options
from harness.utils import formatting

_MAX_ITEMS = 60
_MEANINGS = {
    "nothing": "These cases score the same with and without the skill. Make them harder, or drop "
    "them",
    "never": "These cases fail with and without the skill. Check that they can be passed",
    "not-loaded": "The skill was not loaded in these cases",
    "worse": "These cases score lower with the skill. Read their trials",
    "no-score": "These cases have no score",
    "lift": "These cases score higher with the skill",
}


def pilot_options(options: Options) -> Options:
    """Return options for one new run, stored apart so that it cannot bias a later run by reuse."""
    changes = {"runs": 1, "fresh": True, "jobs_dir": options.jobs_dir / "pilot"}
    return options.model_copy(update=changes)


def _classify(case: CaseSummary) -> str:
    if (lift := case.outcome_lift) is None:
        return "no-score"
    if round(lift, 2) != 0:
        return "lift" if lift > 0 else "worse"
    unloaded = not any(trial.skill_used for trial in case.graded("with-skill"))
    if unloaded and case.outcome("with-skill") != 1:
        return "not-loaded"
    return "nothing" if case.outcome("with-skill") else "never"


def to_document(run: Run) -> dict[str, Any]:
    return {
        "run_dir": str(run.folder),
        "complete": run.complete,
        "scripted": run.scripted,
        "warnings": notices.warnings(run),
        "cases": [
            {
                "id": case.id,
                "agent": lift.agent,
                "model": lift.model,
                "shows": _classify(case),
                "items": [{"text": i.item.text, "standing": i.standing} for i in items_of(case)],
            }
            for lift in summarise(run)
            for case in lift.cases
        ],
    }


def render(run: Run) -> Iterator[Block]:
    yield from run_parts.alerts(run)
    yield from (Paragraph(str(dependency), "yellow") for dependency in missing(run.trials))
    for lift in summarise(run):
        table, omitted = run_parts.items_table(run, lift, _MAX_ITEMS, f"Pilot: {lift.name}")
        if table.rows:
            yield from (table, and_more(omitted, "--json"))
        for shows, meaning in _MEANINGS.items():
            if cases := [case for case in lift.cases if _classify(case) == shows]:
                yield Paragraph(f"{meaning}: {formatting.some([c.id for c in cases], 12)}.")
                if shows == "not-loaded":
                    kinds = filter(None, map(main_finding, cases))
                    yield from map(Paragraph, dict.fromkeys(kind.advice for kind in kinds))
    yield from run_parts.warning_lines(notices.warnings(run))
    yield Paragraph("One run is only a hint. These trials never count in a later verdict.", "dim")
    yield Line(f"Results: {run.folder}")
