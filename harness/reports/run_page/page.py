import json
from itertools import zip_longest

from harness.reports.analysis import findings, item_stats, notices, summary, verdicts
from harness.reports.render.html import render_page
from harness.reports.run_page.trial_files import MediaBudget, TrialFiles, read_trial_files
from harness.reports.views import run_parts
from harness.results.model import Run, TrialResult
from harness.results.store import TrialPaths, trial_folder
from harness.utils import formatting

# Limits on the characters of trajectories and files, so that the page of a large run stays usable.
_PAGE_BUDGET = 12_000_000
_TRIAL_BUDGET = 200_000


def to_html(run: Run) -> str:
    budget = min(_TRIAL_BUDGET, _PAGE_BUDGET // max(1, len(run.trials)))
    # The first run of every case gets its images before any second run does.
    media, files = MediaBudget(len(run.trials)), dict[str, TrialFiles]()
    stored = run.trials if run.folder else []
    for trial in sorted(stored, key=lambda trial: trial.run):
        files[trial.dir] = read_trial_files(TrialPaths(trial_folder(run, trial)), budget, media)
    lifts = summary.summarise(run)
    return render_page(
        "run.html",
        run=run,
        lifts=lifts,
        findings=findings.findings(lifts),
        notices=notices.notices(run),
        warnings=notices.warnings(run),
        facts=run_parts.provenance_table(run, [("Spent, at list prices", _spent(run))]),
        # Links use numbers, because a case id may contain any character.
        case_numbers={case.id: number for number, case in enumerate(run.manifest.cases, 1)},
        text_limit=max(budget // 8, 500),
        run_parts=run_parts,
        verdicts=verdicts,
        item_stats=item_stats,
        summary=summary,
        main_finding=findings.main_finding,
        files_of=lambda trial: files.get(trial.dir, TrialFiles()),
        side_by_side=lambda case: zip_longest(*case.trials.values()),
        label_fields=_label_fields,
        lift_tone=_lift_tone,
        trial_tone=_trial_tone,
    )


def _spent(run: Run) -> str:
    costs = run.spent.agents, run.spent.judge
    agents, judge = ("unknown" if cost is None else formatting.dollars(cost) for cost in costs)
    return f"agents {agents}, judge {judge}" if run.manifest.judge else f"agents {agents}"


def _label_fields(trial: TrialResult) -> str:
    """Return the JSON that identifies a trial in a saved review."""
    fields = {"trial": trial.dir, "case": trial.task_name, "arm": trial.arm, "run": trial.run}
    return json.dumps(fields)


def _lift_tone(lift: float | None) -> formatting.Tone:
    if lift is None or abs(lift) < summary.ROUNDING:
        return "plain"
    return "good" if lift > 0 else "bad"


def _trial_tone(trial: TrialResult) -> formatting.Tone:
    if trial.rewards.outcome_reward is None:
        return "plain" if trial.counts or trial.status == "skipped" else "warn"
    return "good" if summary.passes(trial.rewards.outcome_reward) else "bad"
