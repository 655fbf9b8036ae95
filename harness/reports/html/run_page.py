"""A run as one HTML page that needs nothing else."""

import json
from itertools import zip_longest

from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import findings, kinds_of
from harness.reports.analysis.item_stats import census, items_of
from harness.reports.analysis.notices import cause_of_stop, notices, warnings
from harness.reports.analysis.provenance import provenance
from harness.reports.analysis.summary import (
    ROUNDING,
    matchups,
    passes,
    seconds_of,
    summarise,
    tokens_of,
)
from harness.reports.html.pages import render_page
from harness.reports.html.trial_files import Room, TrialFiles, read_trial_files
from harness.reports.render import run_tables
from harness.reports.render.table import Table
from harness.results.model import Run, TrialResult
from harness.results.store import TrialPaths, trial_folder
from harness.utils import formatting

# Characters of trajectories and files. The trials share the first, so a large run stays usable.
_PAGE_BUDGET = 12_000_000
_TRIAL_BUDGET = 200_000


def to_html(run: Run) -> str:
    lifts = summarise(run)
    budget = min(_TRIAL_BUDGET, _PAGE_BUDGET // max(1, len(run.trials)))

    # Every case's first run has its pictures before any has its second's.
    room, files = Room(), dict[str, TrialFiles]()
    for trial in sorted(run.trials, key=lambda trial: trial.run) if run.folder else ():
        files[trial.dir] = read_trial_files(TrialPaths(trial_folder(run, trial)), budget, room)

    return render_page(
        "run.html",
        run=run,
        lifts=lifts,
        pairs=matchups(lifts),
        findings=findings(lifts),
        notices=notices(run),
        warnings=warnings(run),
        facts=_facts(run),
        # Links go by number, since a case's id may hold anything.
        case_numbers={case.id: number for number, case in enumerate(run.manifest.cases, 1)},
        text_limit=max(budget // 8, 500),
        figures=run_tables,
        verdicts=verdicts,
        files_of=lambda trial: files.get(trial.dir, TrialFiles()),
        items_of=items_of,
        census=census,
        cause=cause_of_stop(run),
        side_by_side=lambda case: zip_longest(*case.trials.values()),
        place_of=_place_of,
        kinds_of=kinds_of,
        lift_tone=_lift_tone,
        trial_tone=_trial_tone,
        position=_position,
        seconds_of=seconds_of,
        tokens_of=tokens_of,
    )


def _facts(run: Run) -> Table:
    agents, judge = (
        "unknown" if c is None else formatting.dollars(c)
        for c in (run.spent.agents, run.spent.judge)
    )
    spent = f"agents {agents}" + (f", judge {judge}" if run.manifest.judge else "")
    facts = {"Run": run.manifest.id, **provenance(run), "Spent, at list prices": spent}
    return Table(["Fact", "Value"], list(facts.items()), labels=2)


def _place_of(trial: TrialResult) -> str:
    """What a label says of its trial."""
    return json.dumps(
        {"trial": trial.dir, "case": trial.task_name, "arm": trial.arm, "run": trial.run}
    )


def _lift_tone(lift: float | None) -> formatting.Tone:
    if lift is None or abs(lift) < ROUNDING:
        return "plain"
    return "good" if lift > 0 else "bad"


def _trial_tone(trial: TrialResult) -> formatting.Tone:
    if trial.rewards.outcome_reward is None:
        return "plain" if trial.counts or trial.status == "skipped" else "warn"
    return "good" if passes(trial.rewards.outcome_reward) else "bad"


def _position(lift: float) -> str:
    """Where a lift lies along an axis from -1 to 1."""
    return f"{(lift + 1) * 50:.1f}%"
