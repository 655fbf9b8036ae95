"""A run as one JSON document."""

from typing import Any

from harness.reports.summary import Lift, summarise
from harness.runs.results import FORMAT, Run, TrialResult
from harness.runs.store import RunPaths


def to_document(run: Run) -> dict[str, Any]:
    manifest = run.manifest
    return {
        "format": FORMAT,
        "run_dir": str(run.folder) if run.folder else None,
        "complete": run.complete,
        "stopped": manifest.stopped,
        "scripted": run.scripted,
        "skill": manifest.skill.model_dump(),
        "judge": manifest.judge.model_dump() if manifest.judge else None,
        "sandbox": manifest.sandbox.model_dump() if manifest.sandbox else None,
        "warnings": warnings(run),
        "lifts": [_lift(lift) for lift in summarise(run)],
        "trials": [_trial(run, trial) for trial in run.trials],
    }


def warnings(run: Run) -> list[str]:
    late = (warning for trial in run.trials for warning in trial.warnings)
    return list(dict.fromkeys([*run.manifest.warnings, *late]))


def _lift(lift: Lift) -> dict[str, Any]:
    baseline, outcome = lift.arms.get("baseline"), lift.outcome
    return {
        "agent": lift.agent,
        "model": lift.model,
        "with_skill": lift.arms["with-skill"].reward,
        "baseline": baseline.reward if baseline else None,
        "lift": lift.lift,
        "outcome_lift": outcome.lift if outcome else None,
        "interval": list(outcome.interval) if outcome else None,
        "verdict": lift.verdict,
    }


def _trial(run: Run, trial: TrialResult) -> dict[str, Any]:
    stored = run.folder and trial.attempts
    return {
        "case": trial.task_name,
        "agent": trial.agent,
        "model": trial.model,
        "arm": trial.arm,
        "run": trial.run,
        "status": trial.status,
        "reward": trial.rewards.reward,
        "outcome_reward": trial.rewards.outcome_reward,
        "skill_used": trial.skill_used,
        "cached": trial.cached,
        "error": trial.problem,
        "tokens": trial.usage.tokens.total if trial.usage.tokens else None,
        "cost_usd": trial.usage.cost_usd,
        "items": [item.model_dump() for item in trial.items],
        "dir": str(RunPaths(run.folder).trial(trial).folder) if run.folder and stored else None,
    }
