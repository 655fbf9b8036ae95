"""A pilot runs each case once in both arms, to find those that show nothing."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from harness.reports.analysis import notices
from harness.reports.analysis.item_stats import items_of
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import CaseSummary, summarise
from harness.reports.render import run_tables
from harness.reports.render.terminal_widgets import draw, plain, wrapped
from harness.results.model import Run
from harness.runs.options import Options
from harness.utils import formatting

_MAX_ITEMS = 60
_MEANINGS = {
    "nothing": "Score the same either way, and so show nothing. Make them harder, or drop them",
    "never": "Fail either way. Check that they can be passed",
    "not-loaded": "The skill was not loaded. Check that it says when to use it",
    "worse": "Score lower with the skill. Read the trials",
    "no-score": "Have no score",
    "lift": "Score higher with the skill",
}


def pilot_options(options: Options) -> Options:
    """Cases are chosen by these trials, so they lie apart, where no later run can reuse them."""
    return options.model_copy(
        update={"runs": 1, "fresh": True, "jobs_dir": options.jobs_dir / "pilot"}
    )


def _shows(case: CaseSummary) -> str:
    if (lift := case.outcome_lift) is None:
        return "no-score"
    if formatting.signed(lift) != formatting.signed(0):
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
                "shows": _shows(case),
                "items": [{"text": i.item.text, "standing": i.standing} for i in items_of(case)],
            }
            for lift in summarise(run)
            for case in lift.cases
        ],
    }


def render(run: Run) -> Iterator[RenderableType]:
    if run.scripted:
        yield wrapped(formatting.SCRIPTED, "bold magenta")
    if cause := notices.cause_of_stop(run):
        yield plain(cause, "bold red")
    yield from (wrapped(str(lack), "yellow") for lack in missing(run.trials))
    for lift in summarise(run):
        rows, rest = run_tables.items(run, lift, _MAX_ITEMS)
        yield from [draw(rows, f"Pilot: {lift.name}")] * bool(rows.rows)
        yield from [plain(f"  and {rest} more, which --json lists")] * bool(rest)
        for shows, meaning in _MEANINGS.items():
            if cases := [case.id for case in lift.cases if _shows(case) == shows]:
                yield wrapped(f"{meaning}: {formatting.some(cases, 12)}.")
    yield from (plain(f"Warning: {warning}", "yellow") for warning in notices.warnings(run))
    yield wrapped("One run is only a hint. These trials never count in a later verdict.", "dim")
    yield plain(f"Results: {run.folder}")
