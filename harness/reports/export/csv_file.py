"""Write a run as CSV, with one row for each trial. Text never becomes a spreadsheet formula."""

import csv
import io
from collections.abc import Callable

from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import seconds_of, tokens_of
from harness.reports.analysis.verdicts import judge_warnings
from harness.results.model import Run, TrialResult
from harness.utils.formatting import printable

Cell = str | float | bool | None


def to_csv(run: Run) -> str:
    columns: dict[str, Callable[[TrialResult], Cell]] = {
        "skill": lambda _: run.manifest.skill.name,
        "run_id": lambda _: run.manifest.id,
        "case": lambda trial: trial.task_name,
        "agent": lambda trial: trial.agent,
        "model": lambda trial: trial.model,
        "arm": lambda trial: trial.arm,
        "run": lambda trial: trial.run,
        "status": lambda trial: trial.status,
        "reward": lambda trial: trial.rewards.reward,
        "outcome_reward": lambda trial: trial.rewards.outcome_reward,
        "skill_used": lambda trial: trial.skill_used,
        "cached": lambda trial: trial.cached,
        "scripted": lambda _: run.scripted,
        "tokens": tokens_of,
        "cost_usd": lambda trial: trial.usage.cost_usd,
        "seconds": seconds_of,
        "error": lambda trial: trial.problem,
        "warnings": lambda trial: " ".join(
            [*map(str, missing([trial])), *judge_warnings(run), *trial.warnings]
        ),
        "invoked": lambda _: run.manifest.invoked,
    }
    out = io.StringIO()
    rows = ([_escape(cell(trial)) for cell in columns.values()] for trial in run.trials)
    csv.writer(out).writerows([list(columns), *rows])
    return out.getvalue()


def _escape(value: Cell) -> Cell:
    """Prefix text that looks like a formula with an apostrophe. Numbers keep their minus sign."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
