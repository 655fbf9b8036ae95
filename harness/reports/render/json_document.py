"""A run as one JSON document, from which the run can be read back."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from harness.diagnostics import as_json
from harness.errors import BenchError
from harness.reports.analysis import notices
from harness.reports.analysis.findings import kinds_of
from harness.reports.analysis.item_stats import items_of
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import (
    CaseSummary,
    TargetSummary,
    difference,
    left_out_items,
    matchups,
    summarise,
    tokens_of,
)
from harness.results.model import FORMAT, Manifest, Run, Slot, TrialResult
from harness.results.statistics.interim import stated_level
from harness.results.store import RunPaths, load_run

# A stored trial's fields that the document has under other names. The rest go in as they are.
_RENAMED = {"task_name": "case", "dir": "stored_as", "error": "agent_error"}


def to_document(run: Run) -> dict[str, Any]:
    manifest, lifts, voted = run.manifest, summarise(run), notices.voted_items(run)
    return {
        "format": FORMAT,
        "run_id": manifest.id,
        "run_dir": str(run.folder) if run.folder else None,
        "complete": run.complete,
        "stopped": manifest.stopped,
        "scripted": run.scripted,
        "skill": manifest.skill.model_dump(),
        "baseline_skill": manifest.baseline_skill.model_dump() if manifest.baseline_skill else None,
        "judge": manifest.judge.model_dump() if manifest.judge else None,
        "sandbox": manifest.sandbox.model_dump() if manifest.sandbox else None,
        "invoked": manifest.invoked,
        "missing": [asdict(one) | {"advice": one.advice} for one in missing(run.trials)],
        "warnings": notices.warnings(run),
        "diagnostics": as_json(notices.diagnostics(run)),
        "method": {
            "name": "permutation",
            "rounds": [one.runs for one in manifest.rounds],
            "margin": manifest.margin,
            "false_verdicts": round(stated_level(manifest), 6),
        },
        "lifts": [_lift(lift) for lift in lifts],
        "matchups": [
            {
                "first": {"agent": pair.first.agent, "model": pair.first.model},
                "second": {"agent": pair.second.agent, "model": pair.second.model},
                "cases": pair.cases,
                "difference": pair.comparison.lift,
                "interval": list(pair.comparison.interval),
                "differ": pair.comparison.verdict != "inconclusive",
            }
            for pair in matchups(lifts)
        ],
        "left_out": [{"text": text, "cases": ids} for text, ids in left_out_items(run).items()],
        "judge_votes": {"items": len(voted), "split": sum(notices.is_split(i) for _, i in voted)},
        "refused_hosts": notices.refused_hosts(run),
        "spent_usd": run.spent.model_dump(include={"agents", "judge"}),
        "trials": [_trial(run, trial) for trial in run.trials],
        "manifest": manifest.model_dump(exclude={"trials"}),
    }


def _lift(lift: TargetSummary) -> dict[str, Any]:
    with_skill, baseline, outcome = lift.arms["with-skill"], lift.arms.get("baseline"), lift.outcome
    return {
        "agent": lift.agent,
        "model": lift.model,
        "with_skill": with_skill.reward,
        "baseline": baseline.reward if baseline else None,
        "lift": lift.lift,
        "outcome_lift": lift.outcome_lift,
        "interval": list(outcome.interval) if outcome else None,
        "verdict": lift.verdict,
        "negligible": lift.negligible,
        "more_runs": outcome.more_runs if outcome else None,
        "normalised_gain": lift.normalised_gain,
        "k": lift.k,
        "change": {
            name: difference(getattr(with_skill, name), getattr(baseline, name, None))
            for name in ("tokens", "cost_usd", "seconds")
        },
        "arms": {name: asdict(arm) for name, arm in lift.arms.items()},
        "cases": [_case(case) for case in lift.cases],
    }


def _case(case: CaseSummary) -> dict[str, Any]:
    return {
        "id": case.id,
        "counted": case.counts,
        "outcomes": {arm: case.outcome(arm) for arm in case.trials},
        "lift": case.lift,
        "outcome_lift": case.outcome_lift,
        "findings": [kind.name for kind in kinds_of(case)],
        "items": [
            {
                "text": one.item.text,
                "type": one.item.type,
                "pass_rates": {arm: one.rate(arm) for arm in case.trials},
                "standing": one.standing,
            }
            for one in items_of(case)
        ],
    }


def _trial(run: Run, trial: TrialResult) -> dict[str, Any]:
    fields = trial.model_dump(exclude={"format", "rewards"})
    stored = run.folder and (trial.attempts or trial.counts)
    return {
        **{_RENAMED.get(name, name): value for name, value in fields.items()},
        **trial.rewards.model_dump(),
        "error": trial.problem,
        "tokens": tokens_of(trial),
        "cost_usd": trial.usage.cost_usd,
        "dir": str(RunPaths(run.folder).trial(trial).folder) if run.folder and stored else None,
    }


def from_document(document: dict[str, Any], source: Path) -> Run:
    """Reads the trials, and none of the figures. The run has a folder only if that still exists."""
    if document.get("format") != FORMAT:
        raise BenchError(
            f"{source}: has format {document.get('format')!r}. Upgrade skill-lift to read it."
        )
    place = "trials"
    try:
        trials = []
        for number, entry in enumerate(list(document["trials"])):
            place = f"trials[{number}]"
            names = {name: entry[key] for name, key in _RENAMED.items()}
            rewards = {name: entry[name] for name in ("reward", "outcome_reward")}
            trials.append(TrialResult.model_validate(entry | names | {"rewards": rewards}))
        place = "manifest"
        slots = [trial.model_dump(include=set(Slot.model_fields)) for trial in trials]
        run = Run(Manifest.model_validate(document["manifest"] | {"trials": slots}), trials, None)
    except (KeyError, TypeError, ValidationError) as error:
        raise _damaged(source, place, _cause(error)) from error
    _check_trials_belong(run, source)
    return replace(run, folder=_folder(run, document.get("run_dir")))


def _check_trials_belong(run: Run, source: Path) -> None:
    manifest = run.manifest
    if "with-skill" not in manifest.arms:
        raise _damaged(source, "manifest", "arms lacks with-skill")
    cases = {case.id for case in manifest.cases}
    targets = {(target.agent, target.model) for target in manifest.targets}
    for number, trial in enumerate(run.trials):
        known = trial.task_name in cases and (trial.agent, trial.model) in targets
        if not known or trial.arm not in manifest.arms:
            raise _damaged(source, f"trials[{number}]", "its case, agent or arm is not the run's")


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    return f"{error} is missing" if isinstance(error, KeyError) else "it has the wrong type"


def _damaged(source: Path, place: str, cause: str) -> BenchError:
    return BenchError(
        f"{source}: is damaged at {place}: {cause}. Write it again with `bench report convert`."
    )


def _folder(run: Run, named: object) -> Path | None:
    """A report from elsewhere must not choose which of this machine's files a page shows."""
    try:
        stored = load_run(Path(named)) if isinstance(named, str) else None
    except (BenchError, ValueError):
        return None
    return stored.folder if stored and stored.manifest.trials == run.manifest.trials else None
