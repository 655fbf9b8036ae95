"""Plans that start from a stored run: to finish it, or to grade it again."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from harness import __version__
from harness.errors import BenchError
from harness.gateway.hosts import AllowedHosts
from harness.results.endings import RULES, Ending
from harness.results.model import Kind, Run, TrialResult
from harness.results.store import RunPaths, load_run, new_run_id, new_trial_dir, now
from harness.runs.cast import Keys, describe_judge, find_judge
from harness.runs.options import Options
from harness.runs.plan import Plan, describe_cases, make_plan, new_budget, suite_digest
from harness.suites.model import Skill, Suite
from harness.tasks.generate import Subject, TaskOptions

_START_ANEW = "Leave out --resume to start a new run."


class NothingToResume(BenchError):
    pass


def plan_resumption(
    suite: Suite,
    options: Options,
    env: Mapping[str, str],
    *,
    dry: bool,
    kind: Kind,
    rivals: tuple[Skill, ...],
) -> Plan:
    """Goes on with the skill's latest run. Flags that are left out are as they were then."""
    runs = RunPaths.new(options.jobs_dir, kind, suite.skill.name, "*").folder.parent
    manifests = sorted(
        runs.glob("*/run.json"), key=lambda p: (p.parent.name[:15], p.stat().st_mtime_ns)
    )
    if not manifests:
        raise NothingToResume(f"{runs}: there is no run to resume. {_START_ANEW}")
    run = load_run(manifests[-1].parent)
    old = run.manifest
    if old.regraded_from:
        raise BenchError(f"The latest run, {old.id}, is a regrade. Run `bench regrade` again.")

    given, usual = options.experiment(), Options().experiment()
    for name, value in given.items():
        if value not in (usual[name], old.options.get(name)):
            raise BenchError(f"Run {old.id} was made with another `{name}`. {_START_ANEW}")
    wanted = {case.id for case in old.cases}
    suite = replace(
        suite, cases=tuple(case for case in suite.cases if case.id in wanted) or suite.cases
    )
    plan = make_plan(
        suite, Options(**options.model_dump() | old.options), env, dry=dry, kind=kind, rivals=rivals
    )

    new = plan.manifest
    facts = {
        "skill": (old.skill.digest, new.skill.digest),
        "suite": (old.suite_digest, new.suite_digest),
        "earlier version": (old.baseline_skill, new.baseline_skill),
        "list of other skills": tuple([rival.digest for rival in m.rivals] for m in (old, new)),
        "judge": (old.judge and old.judge.model, new.judge and new.judge.model),
        "agent or model": tuple(
            [(t.agent, t.agent_version, t.model) for t in m.targets] for m in (old, new)
        ),
        "number of runs": (len(old.trials), len(new.trials)),
    }
    for what, (before, after) in facts.items():
        if before != after:
            raise BenchError(f"The {what} has changed since run {old.id}. {_START_ANEW}")

    done = frozenset(trial.dir for trial in run.trials if trial.counts)
    notes = [
        *new.notes,
        f"Resuming run {old.id}: {len(done)} of {len(old.trials)} trials are done.",
    ]
    return replace(
        plan,
        manifest=old.model_copy(update={"finished": None, "stopped": None, "notes": notes}),
        skipped={
            a.dir: plan.skipped[b.dir]
            for a, b in zip(old.trials, new.trials, strict=True)
            if b.dir in plan.skipped
        },
        earlier={t.dir: _folder(run, t) for t in run.trials if _gradable(t) and not t.counts},
        done=done,
    )


def plan_regrade(run: Run, suite: Suite, options: Options, env: Mapping[str, str]) -> Plan:
    """A new run from the old one's trials and the suite's present checks, rubrics and judge."""
    old = run.manifest
    if not run.folder:
        raise BenchError(f"The trials of run {old.id} are not here. Name its folder.")
    prompts = {case.id: case.prompt for case in old.cases}
    same = tuple(
        case for case in suite.cases if prompts.get(case.id) == case.prompt and not case.skip
    )
    if not same:
        raise BenchError(f"No case of run {old.id} still has the same id and prompt.")
    suite = replace(suite, cases=same)
    if not (options.judge or suite.judge_model) and old.judge:
        options = options.model_copy(update={"judge": old.judge.model})
    judge = find_judge(suite, options, [], env)

    slots, earlier, lost = [], {}, {}
    for trial in run.trials:
        slot = trial.slot.model_copy(
            update={"dir": new_trial_dir(trial.agent, trial.arm, trial.task_name)}
        )
        slots.append(slot)
        if trial.task_name not in {case.id for case in same}:
            lost[slot.dir] = "the case is gone from the suite, or its prompt has changed"
        elif trial.attempts:
            earlier[slot.dir] = _folder(run, trial)
        elif trial.skipped_case:
            lost[slot.dir] = trial.error or ""
    current = {case.id: case for case in describe_cases(suite)}
    cases = [current.get(case.id, case) for case in old.cases]
    changes = {
        "id": new_run_id(),
        "harness_version": __version__,
        "started": now(),
        "finished": None,
        "stopped": None,
        "regraded_from": old.id,
        "cases": cases,
        "suite_digest": suite_digest(cases),
        "judge": describe_judge(judge),
        "notes": [],
        "warnings": list(suite.warnings),
        "trials": slots,
    }
    manifest = old.model_copy(update=changes)
    tasks = TaskOptions(
        base_image=options.base_image,
        arms=tuple(old.arms),
        earlier=Subject(suite.skill, suite.package) if old.baseline_skill else None,
    )
    keys, budget = Keys(judge=judge), new_budget(options)
    never_ran = frozenset(slot.dir for slot in slots) - earlier.keys() - lost.keys()
    return Plan(
        suite,
        options,
        tasks,
        manifest,
        keys,
        AllowedHosts(),
        budget,
        lost,
        earlier,
        never_ran,
    )


def _gradable(trial: TrialResult) -> bool:
    return bool(trial.attempts) and RULES[Ending(trial.agent_ending)].graded


def _folder(run: Run, trial: TrialResult) -> Path:
    return RunPaths(run.folder or Path()).trial(trial).folder
