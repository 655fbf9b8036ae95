"""Export a run's traces and feedback for a prompt optimiser."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.reports.analysis.summary import TargetSummary, summarise
from harness.results.model import ARMS, Arm, Run, TrialResult
from harness.results.store import RunPaths, TrialPaths, load_trajectory
from harness.tasks.layout import SKILLS
from harness.utils.files import write_atomically, write_json


def export_gepa(run: Run, store: RunPaths) -> Path:
    """Replace the skill's earlier export, so that traces of different runs never mix."""
    manifest = run.manifest
    texts = {arm: _installed_text(store, arm, manifest.skill.name) for arm in ARMS}
    if (skill_text := texts["with-skill"]) is None:
        raise BenchError(f"Run {manifest.id} has no single SKILL.md to export.")
    prompts = {case.id: case.prompt for case in manifest.cases}
    summary = {
        "skill_name": manifest.skill.name,
        "n_cases": len(manifest.cases),
        "agents": list(dict.fromkeys(target.agent for target in manifest.targets)),
        "lifts": [_lift(lift) for lift in summarise(run)],
        "scripted": run.scripted,
    }
    folder = store.skill_results / "gepa"
    try:
        # Write to a temporary folder first, so that a failure leaves the earlier export intact.
        with store.drafting() as draft, store.drafting() as replaced:
            write_atomically(draft.folder / "skill.md", skill_text)
            write_json(draft.folder / "summary.json", summary)
            for name, trial in _trace_names(run):
                trace = trace_of(trial, store.trial(trial), prompts[trial.task_name])
                write_json(draft.folder / "traces" / name, trace | {"skill_text": texts[trial.arm]})
            folder.mkdir(exist_ok=True)
            replaced.folder.mkdir()
            for part in draft.folder.iterdir():
                if (old := folder / part.name).exists():
                    old.rename(replaced.folder / part.name)
                part.rename(old)
    except OSError as error:
        raise BenchError(f"{folder}: cannot be written: {error.strerror}.") from error
    return folder


def _installed_text(store: RunPaths, arm: Arm, name: str) -> str | None:
    """Return the SKILL.md that was installed in the arm, or None if the arm had no skill."""
    installed = store.tasks.glob(f"{arm}/*/environment/{SKILLS}/*/SKILL.md")
    path = next((path for path in installed if path.parent.name == name), None)
    return path.read_text(encoding="utf-8") if path else None


def _trace_names(run: Run) -> Iterator[tuple[str, TrialResult]]:
    first_model: dict[tuple[str, str], str] = {}
    taken = set()
    for trial in run.trials:
        arm = "with" if trial.arm == "with-skill" else "without"
        stem = f"{trial.task_name}-{trial.agent}-{arm}"
        if trial.model != first_model.setdefault((trial.task_name, trial.agent), trial.model):
            stem += "-" + re.sub(r"[^\w.-]", "_", trial.model)
        if trial.run > 1:
            stem += f"-run{trial.run}"
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        yield f"{name}.json", trial


def trace_of(trial: TrialResult, paths: TrialPaths, prompt: str) -> dict[str, Any]:
    trajectory = load_trajectory(paths)
    steps = trajectory.steps if trajectory else []
    return {
        "case_id": trial.task_name,
        "agent": trial.agent,
        "model": trial.model,
        "with_skill": trial.arm == "with-skill",
        "score": trial.rewards.reward,
        "outcome_score": trial.rewards.outcome_reward,
        "rubric_results": [item.model_dump() for item in trial.items],
        "skill_used": trial.skill_used,
        "n_tool_calls": trial.n_tool_calls,
        "error": trial.problem,
        "prompt": prompt,
        "trajectory": [step.model_dump(exclude_none=True) for step in steps],
        "tool_calls": [call.model_dump() for call in trajectory.tool_calls] if trajectory else [],
        "scripted": trial.scripted,
    }


def _lift(lift: TargetSummary) -> dict[str, Any]:
    with_skill, baseline = lift.arms["with-skill"], lift.arms.get("baseline")
    return lift.pick("agent", "model") | {
        "with_skill_score": lift.with_skill,
        "baseline_score": lift.baseline,
        "lift": lift.lift,
        "with_skill_passed": with_skill.passed,
        "baseline_passed": baseline.passed if baseline else None,
        "baseline_ran": baseline is not None,
    }
