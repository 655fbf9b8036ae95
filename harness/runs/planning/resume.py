"""Resume a stored run or improvement."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness import __version__
from harness.errors import BenchError
from harness.results.endings import RULES, Ending
from harness.results.model import Kind, Run, TrialResult
from harness.results.store import RunPaths, load_run, oldest_first, trial_folder
from harness.runs.options import Options
from harness.runs.planning.plan import Plan
from harness.runs.planning.rounds import extend, next_round, with_slots
from harness.suites.model.suite import Suite

START_AGAIN = "Leave out --resume to begin a new one."


class NothingToResume(BenchError):
    pass


def plan_resumption(
    suite: Suite, options: Options, kind: Kind, plan_new: Callable[[Suite, Options], Plan]
) -> Plan:
    """Plan the rest of the skill's latest run. Flags that are left out keep their old values."""
    runs = RunPaths.new(options.jobs_dir, kind, suite.skill.name, "*").folder.parent
    run = load_run(latest(runs, "run.json", "run"))
    old = run.manifest
    if old.regraded_from:
        raise BenchError(
            f"The latest run, {old.id}, is a regrade. To finish it, run `bench regrade` again. "
            "For more runs, leave out --resume."
        )
    wanted = {case.id for case in old.cases}
    cases = tuple(case for case in suite.cases if case.id in wanted)
    suite = replace(suite, cases=cases or suite.cases)
    # The judge can be replaced until it has graded a trial or played a user or a mock.
    judged = any(t.counts and t.provenance and t.provenance.judge for t in run.trials)
    judged |= any(t.stand_in_usage.tokens for t in run.trials if _gradable(t))
    if options.runs and options.runs != old.options.runs:
        old = extend(run, options.runs).model_copy(update={"finished": None})
    if options.judge and not judged:
        old.options = old.options.model_copy(update={"judge": options.judge})
    as_before = options.model_copy(update={"runs": None})
    plan = plan_new(suite, options_as_before(as_before, old.options, f"Run {old.id}"))
    if not judged:
        old.judge = plan.manifest.judge

    new = plan.manifest
    facts: dict[str, tuple[object, ...]] = {
        "skill": (old.skill.digest, new.skill.digest),
        "suite": (old.suite_digest, new.suite_digest),
        "earlier version": (old.baseline_skill, new.baseline_skill),
        "list of other skills": tuple([rival.digest for rival in m.rivals] for m in (old, new)),
        "judge": (old.judge and old.judge.model, new.judge and new.judge.model),
        "agent or model": tuple(
            [(t.agent, t.agent_version, t.model) for t in m.targets] for m in (old, new)
        ),
    }
    if plan.options.runs is None:
        facts["number of runs"] = (len(old.trials), len(new.trials))
    require_unchanged(facts, f"run {old.id}")
    return continuing(plan, replace(run, manifest=old))


def latest(parent: Path, record: str, what: str) -> Path:
    """Return the newest folder in `parent` that holds a file named `record`."""
    if not (folders := oldest_first(parent.glob(f"*/{record}"))):
        raise NothingToResume(f"{parent}: there is no {what} to resume. {START_AGAIN}")
    return folders[-1]


def options_as_before(options: Options, before: Mapping[str, Any], name: str) -> Options:
    """Fill in omitted flags from `before`. Raise BenchError if a given flag differs from it."""
    defaults = Options().experiment()
    for flag, value in options.experiment().items():
        if value not in (defaults[flag], before.get(flag)):
            raise BenchError(f"{name} was made with another `{flag}`. {START_AGAIN}")
    return Options(**options.model_dump() | dict(before))


def require_unchanged(facts: Mapping[str, tuple[object, ...]], since: str) -> None:
    for what, (before, after) in facts.items():
        if before != after:
            raise BenchError(f"The {what} has changed since {since}. {START_AGAIN}")


def continuing(plan: Plan, run: Run) -> Plan:
    """Turn a plan for a new run into a plan for the rest of `run`, which has the same cases."""
    old, new = run.manifest, plan.manifest
    graded = frozenset(trial.dir for trial in run.trials if trial.counts)
    done = frozenset[str]() if _was_graded_differently(run, plan) else graded
    ended = {trial.dir: trial for trial in run.trials if trial.dir in done or trial.skipped_case}
    for target in old.targets:
        if added := next_round(old, ended, target.agent, target.model):
            old = with_slots(old, added)
    reasons = {(s.task_name, s.agent, s.model): plan.skipped.get(s.dir) for s in new.trials}
    resuming = f"Resuming run {old.id}: {len(graded)} of {len(old.trials)} trials are done."
    if done != graded:
        resuming += " Those that were graded in another way are graded again."
    changes = {
        "finished": None,
        "stopped": None,
        "stop_reason": None,
        "notes": [*new.notes, resuming],
        "fresh": old.fresh or new.fresh,
    }
    return replace(
        plan,
        manifest=old.model_copy(update=changes),
        skipped={
            slot.dir: reason
            for slot in old.trials
            if (reason := reasons.get((slot.task_name, slot.agent, slot.model)))
        },
        earlier={
            t.dir: trial_folder(run, t) for t in run.trials if _gradable(t) and t.dir not in done
        },
        done=done,
    )


def _was_graded_differently(run: Run, plan: Plan) -> bool:
    """Return whether keeping the run's grades could mix two ways of grading in one lift."""
    old = run.manifest
    answers = (item for trial in run.trials for item in trial.items if item.type == "answer")
    other_way = "text-match" if plan.is_judged else "judge"
    if any(item.decided_by == other_way for item in answers):
        return True
    is_over = run.complete and old.finished and not old.stopped
    return old.harness_version != __version__ and not is_over


def _gradable(trial: TrialResult) -> bool:
    return bool(trial.attempts) and RULES[Ending(trial.agent_ending)].graded
