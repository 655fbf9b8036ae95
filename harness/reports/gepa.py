"""Exports a run's traces and feedback for a prompt optimiser."""

import re
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from harness.files import write_atomically, write_json
from harness.reports.summary import Lift, summarise
from harness.runs.results import Run, TrialResult
from harness.runs.store import RunPaths, load_trajectory
from harness.tasks.layout import SKILLS


def export_gepa(run: Run, store: RunPaths) -> Path:
    """Replaces the skill's earlier export, so that traces of different runs never mix."""
    manifest = run.manifest
    folder = store.skill_results / "gepa"
    installed = store.task(manifest.cases[0].id, "with-skill") / "environment" / SKILLS
    skill_text = (installed / manifest.skill.name / "SKILL.md").read_text(encoding="utf-8")
    shutil.rmtree(folder / "traces", ignore_errors=True)
    write_atomically(folder / "skill.md", skill_text)

    first_model = {target.agent: target.model for target in reversed(manifest.targets)}
    prompts = {case.id: case.prompt for case in manifest.cases}
    taken: Counter[str] = Counter()
    for trial in run.trials:
        name = (
            f"{trial.task_name}-{trial.agent}-{'with' if trial.arm == 'with-skill' else 'without'}"
        )
        if trial.model != first_model[trial.agent]:
            name += "-" + re.sub(r"[^\w.-]", "_", trial.model)
        name += f"-run{trial.run}" if trial.run > 1 else ""
        taken[name] += 1
        name += f"-{taken[name]}" if taken[name] > 1 else ""
        write_json(folder / "traces" / f"{name}.json", _trace(trial, store, prompts, skill_text))

    summary = {
        "skill_name": manifest.skill.name,
        "n_cases": len(manifest.cases),
        "agents": list(dict.fromkeys(target.agent for target in manifest.targets)),
        "lifts": [_lift(lift) for lift in summarise(run)],
        "scripted": run.scripted,
    }
    write_json(folder / "summary.json", summary)
    return folder


def _trace(
    trial: TrialResult, store: RunPaths, prompts: dict[str, str], skill_text: str
) -> dict[str, Any]:
    trajectory = load_trajectory(store.trial(trial))
    with_skill = trial.arm == "with-skill"
    return {
        "case_id": trial.task_name,
        "agent": trial.agent,
        "model": trial.model,
        "with_skill": with_skill,
        "score": trial.rewards.reward,
        "rubric_results": [item.model_dump() for item in trial.items],
        "n_tool_calls": trial.n_tool_calls,
        "error": trial.problem,
        "skill_text": skill_text if with_skill else None,
        "prompt": prompts[trial.task_name],
        "trajectory": [step.model_dump(exclude_none=True) for step in trajectory.steps]
        if trajectory
        else [],
        "tool_calls": [call.model_dump() for call in trajectory.tool_calls] if trajectory else [],
        "scripted": trial.scripted,
    }


def _lift(lift: Lift) -> dict[str, Any]:
    with_skill, baseline = lift.arms["with-skill"], lift.arms.get("baseline")
    return {
        "agent": lift.agent,
        "model": lift.model,
        "with_skill_score": with_skill.reward,
        "baseline_score": baseline.reward if baseline else None,
        "lift": lift.lift,
        "with_skill_passed": with_skill.passed,
        "baseline_passed": baseline.passed if baseline else None,
        "baseline_ran": baseline is not None,
    }
