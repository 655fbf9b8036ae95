"""Write a run as one JSON document, and read the run back from that document."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from harness.diagnostics import as_json
from harness.errors import BenchError
from harness.reports.analysis import notices, summary, trigger_rates
from harness.reports.analysis.findings import main_finding
from harness.reports.analysis.item_stats import items_of
from harness.reports.analysis.missing_dependencies import missing, missing_in_baseline
from harness.results.model import FORMAT, Manifest, Run, Slot, TrialResult
from harness.results.statistics.interim import stated_level
from harness.results.store import RunPaths, load_run

# The fields of a stored trial that have another name in the document.
_RENAMED = {"task_name": "case", "dir": "stored_as", "error": "agent_error"}


def to_document(run: Run) -> dict[str, Any]:
    manifest, lifts, left_out = run.manifest, summary.summarise(run), summary.left_out_items(run)
    voted, split = notices.judge_votes(run)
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
                "first": pair.first.pick("agent", "model"),
                "second": pair.second.pick("agent", "model"),
                "cases": pair.cases,
                "difference": pair.comparison.lift,
                "interval": list(pair.comparison.interval),
                "differ": pair.comparison.verdict != "inconclusive",
            }
            for pair in summary.matchups(lifts)
        ],
        "left_out": [{"text": text, "cases": ids} for text, ids in left_out.items()],
        "judge_votes": {"items": voted, "split": split.total()},
        "text_matched_answers": notices.text_matched_answers(run),
        "refused_hosts": sorted({host for trial in run.trials for host in trial.refused_hosts}),
        "spent_usd": run.spent.model_dump(include={"agents", "judge"}),
        "trials": [_trial(run, trial) for trial in run.trials],
        "manifest": manifest.model_dump(exclude={"trials"}),
    }


def to_trigger_document(run: Run) -> dict[str, Any]:
    full = to_document(run)
    shared = ("format", "run_id", "run_dir", "complete", "stopped", "scripted")
    return {name: full[name] for name in (*shared, "warnings", "diagnostics")} | {
        "notes": trigger_rates.agent_notes(run),
        "triggers": list(map(_triggers, trigger_rates.rates(run))),
        "trials": full["trials"],
        "manifest": full["manifest"],
    }


def _triggers(row: trigger_rates.TriggerRates) -> dict[str, Any]:
    names = ("should_trigger", "loaded", "decided", "rate", "misfires")
    queries = [
        q.case.model_dump(include={"id", "prompt", "tags"}) | {n: getattr(q, n) for n in names}
        for q in row.queries
    ]
    return {"agent": row.agent, "model": row.model, **row.by_name(), "queries": queries}


def _lift(lift: summary.TargetSummary) -> dict[str, Any]:
    with_skill, baseline, outcome = lift.arms["with-skill"], lift.arms.get("baseline"), lift.outcome
    return lift.pick(*summary.LIFT_FIELDS) | {
        "interval": list(outcome.interval) if outcome else None,
        "more_runs": outcome.more_runs if outcome else None,
        "normalised_gain": lift.normalised_gain,
        "k": lift.k,
        "change": {
            name: summary.difference(getattr(with_skill, name), getattr(baseline, name, None))
            for name in ("tokens", "cost_usd", "seconds")
        },
        "arms": {name: asdict(arm) for name, arm in lift.arms.items()},
        "missing_in_baseline": list(map(asdict, missing_in_baseline(lift.cases))),
        "cases": [_case(case) for case in lift.cases],
    }


def _case(case: summary.CaseSummary) -> dict[str, Any]:
    finding = main_finding(case)
    return {
        "id": case.id,
        "counted": case.counts,
        "outcomes": {arm: case.outcome(arm) for arm in case.trials},
        "lift": case.lift,
        "outcome_lift": case.outcome_lift,
        "findings": [finding.name] if finding else [],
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
        "tokens": summary.tokens_of(trial),
        "cost_usd": trial.usage.cost_usd,
        "dir": str(RunPaths(run.folder).trial(trial).folder) if run.folder and stored else None,
    }


def from_document(document: dict[str, Any], source: Path) -> Run:
    """Rebuild a run from the trials and manifest of a report, ignoring its computed numbers."""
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
    except ValidationError as error:
        raise _damaged(source, place, first_problem(error)) from error
    except (KeyError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "it has the wrong type"
        raise _damaged(source, place, cause) from error
    _check_trials_belong(run, source)
    return replace(run, folder=_folder(run, document.get("run_dir")))


def _check_trials_belong(run: Run, source: Path) -> None:
    manifest = run.manifest
    if "with-skill" not in manifest.arms:
        raise _damaged(source, "manifest", "`arms` does not include with-skill")
    cases = {case.id for case in manifest.cases}
    targets = {(target.agent, target.model) for target in manifest.targets}
    for number, trial in enumerate(run.trials):
        known = trial.task_name in cases and (trial.agent, trial.model) in targets
        if not known or trial.arm not in manifest.arms:
            raise _damaged(source, f"trials[{number}]", "the run has no such case, agent or arm")


def first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc'])) or 'the file'}: {first['msg']}"


def _damaged(source: Path, place: str, cause: str) -> BenchError:
    advice = "Write it again with `bench report convert`."
    return BenchError(f"{source}: is damaged at {place}: {cause}. {advice}")


def _folder(run: Run, named: object) -> Path | None:
    """Return the folder that a report names, if it holds this run and not other local files."""
    try:
        stored = load_run(Path(named)) if isinstance(named, str) else None
    except (BenchError, ValueError):
        return None
    return stored.folder if stored and stored.manifest.trials == run.manifest.trials else None
