"""Turn trials, exported traces and review notes into examples for the reflection model."""

import json
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from harness.errors import BenchError
from harness.reports.export.gepa_export import trace_of
from harness.reports.find_run import find_run
from harness.reports.review import match_labels, read_review
from harness.results.store import RunPaths
from harness.suites.model.suite import Case
from harness.suites.parse.load_file import read_json
from harness.utils.formatting import clip

Example = dict[str, Any]
_MAX_SEEDS = 6
_MAX_NOTES = 40
_MAX_STEPS = 30


class _Trace(BaseModel):
    case_id: str | int
    prompt: str
    agent: str = ""
    with_skill: bool = True
    score: float | None = Field(allow_inf_nan=False)
    outcome_score: float | None = Field(default=None, allow_inf_nan=False)
    skill_used: bool | None = None
    error: str | None = None
    rubric_results: list[dict[str, Any]] | None = None
    trajectory: list[dict[str, Any]] | None = None


def example_of(trace: dict[str, Any]) -> Example:
    return _example(_Trace.model_validate(trace))


def _example(trace: _Trace) -> Example:
    # Skip the prompt, which is shown as the task, but keep the user's later messages.
    after_prompt = dropwhile(lambda step: step.get("source") == "user", trace.trajectory or [])
    steps = [_step(step) for step in after_prompt]
    if len(steps) > _MAX_STEPS:
        half = _MAX_STEPS // 2
        steps[half:-half] = [{"left_out": f"{len(steps) - _MAX_STEPS} steps"}]
    return {
        "task": clip(trace.prompt, 4000),
        "agent": trace.agent,
        "had_the_skill": trace.with_skill,
        "loaded_the_skill": trace.skill_used,
        "steps": steps,
        "error": trace.error,
        "feedback": [
            {name: item.get(name) for name in ("text", "passed", "evidence")}
            for item in trace.rubric_results or []
            if not item.get("skill_use") and item.get("weight") != 0
        ],
        "score": trace.score if trace.outcome_score is None else trace.outcome_score,
    }


def _step(step: dict[str, Any]) -> dict[str, str]:
    if step.get("source") == "user":
        return {"user": clip(str(step.get("message", "")), 2000)}
    shown = {}
    for name in ("message", "tool_calls", "observation"):
        if value := _without_ids(step.get(name)):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            shown[name] = clip(text, 2000)
    return shown


def _without_ids(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_ids(part) for part in value]
    if isinstance(value, dict):
        return {
            name: part if name == "arguments" else _without_ids(part)
            for name, part in value.items()
            if name not in ("tool_call_id", "source_call_id", "extra")
        }
    return value


def read_seeds(reference: str, jobs_dir: Path, cases: Sequence[Case]) -> list[Example]:
    """Return the worst trials of `cases` in the run or export that `--from` names."""
    wanted = {(case.id, case.prompt) for case in cases}
    examples = [
        _example(trace)
        for trace in _traces(reference, jobs_dir)
        if trace.score is not None and (str(trace.case_id), trace.prompt) in wanted
    ]
    if not examples:
        raise BenchError(
            f"--from {reference}: it has no graded trial of a case that the search uses. Name a "
            "run or an export of this suite, or leave --from out."
        )
    # Failures with the skill are the most useful, and different tasks teach more than repeats.
    examples.sort(key=lambda example: (not example["had_the_skill"], example["score"]))
    worst: dict[tuple[str, bool], Example] = {}
    for example in examples:
        worst.setdefault((example["task"], example["had_the_skill"]), example)
    return list(worst.values())[:_MAX_SEEDS]


def read_notes(path: Path, jobs_dir: Path, cases: Sequence[Case]) -> list[Example]:
    """Turn the author's notes in a review file into examples for the model that edits the skill.

    Only notes on `cases` are used, so that held-out cases stay unseen.
    """
    review = read_review(path)
    run = find_run(review.run, jobs_dir)
    prompts = {case.id: case.prompt for case in run.manifest.cases}
    wanted = {(case.id, case.prompt) for case in cases}
    notes = [
        {
            "task": clip(prompts[entry.trial.task_name], 2000),
            "had_the_skill": entry.trial.arm == "with-skill",
            "item": entry.item and entry.item.text,
            "passed_in_the_authors_view": entry.passed,
            "note_from_the_skills_author": clip(entry.label.note, 2000),
        }
        for entry in match_labels(review, run, path)
        if entry.label.note.strip() or entry.label.agree is False
        if (entry.trial.task_name, prompts[entry.trial.task_name]) in wanted
    ]
    if not notes:
        raise BenchError(
            f"--notes {path}: it has no note on a case that the search uses. Notes on held-out "
            "cases are not used. Add notes in `bench view`, or leave --notes out."
        )
    return notes[:_MAX_NOTES]


def _traces(reference: str, jobs_dir: Path) -> list[_Trace]:
    if files := sorted(Path(reference).glob("traces/*.json")):
        return [_read_trace(path) for path in files]
    run = find_run(reference, jobs_dir)
    if not run.folder:
        raise BenchError(f"The trials of run {run.manifest.id} are not here. Name its folder.")
    prompts, store = {case.id: case.prompt for case in run.manifest.cases}, RunPaths(run.folder)
    return [
        _Trace.model_validate(trace_of(trial, store.trial(trial), prompts[trial.task_name]))
        for trial in run.trials
    ]


def _read_trace(path: Path) -> _Trace:
    try:
        return _Trace.model_validate(read_json(path))
    except ValidationError as error:
        first = error.errors()[0]
        raise BenchError(
            f"{path}: not a trace: {'.'.join(map(str, first['loc'])) or 'the file'}: "
            f"{first['msg']}. Write the export again with `bench export gepa`."
        ) from error
