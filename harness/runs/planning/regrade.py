"""Plan a run that grades a stored run's trials again."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from harness import __version__
from harness.diagnostics import Diagnostic
from harness.errors import BenchError
from harness.gateway.net.allowlist import AllowedHosts
from harness.redaction import Secrets
from harness.results.model import Round, Run, Slot, set_diagnostics
from harness.results.store import RunPaths, new_run_id, new_slot, now, trial_folder
from harness.runs.options import Options
from harness.runs.planning.invoke import invoked
from harness.runs.planning.matrix import RunCredentials, describe_judge, find_judge, is_judged
from harness.runs.planning.plan import Plan, describe_cases, new_budget, suite_digest
from harness.suites.model.suite import Suite
from harness.tasks.generate import Subject, TaskOptions, write_tests
from harness.tasks.read import read_task

_CASE_CHANGED = "the case is gone from the suite, or its prompt, turns or mocks have changed"


class RegradePlan(Plan):
    """A plan that runs no agent, and grades copies of the original run's trials instead.

    These overrides are all that the engine does differently for a regrade.
    """

    @property
    def rounds(self) -> list[Round]:
        return []

    @property
    def grading_scope(self) -> str:
        return self.manifest.id

    def is_reuse(self, slot: Slot, stored: Slot) -> bool:
        return False

    def write_tasks(self, folder: Path) -> list[Diagnostic]:
        """Copy the original tasks, which the agents saw, and replace only their tests."""
        store = self.store
        original = RunPaths(store.folder.with_name(str(self.manifest.regraded_from)))
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(original.tasks, folder)
        for case in self.suite.cases:
            # Trials of release 0.1 kept only their changes to the set-up folder.
            if original.set_up(case.id).is_dir():
                shutil.copytree(original.set_up(case.id), store.set_up(case.id), dirs_exist_ok=True)
            for arm in self.manifest.arms:
                if (folder / arm / case.id).exists():
                    task = read_task(folder / arm / case.id)
                    shutil.rmtree(task.tests)
                    write_tests(self.suite, case, task.tests, self.tasks, task.workdir, task.places)
        return []


def plan_regrade(run: Run, suite: Suite, options: Options, env: Mapping[str, str]) -> Plan:
    """Plan a new run that grades the stored trials with the suite's current checks and judge."""
    old = run.manifest
    if not run.folder:
        raise BenchError(f"The trials of run {old.id} are not here. Name its folder.")
    suite = invoked(suite) if old.invoked else suite
    old_inputs = {case.id: (case.prompt, case.stand_ins) for case in old.cases}
    current = {
        case.id: info
        for case, info in zip(suite.cases, describe_cases(suite), strict=True)
        if old_inputs.get(case.id) == (info.prompt, info.stand_ins) and not case.skip
    }
    same = tuple(case for case in suite.cases if case.id in current)
    if not same:
        raise BenchError(f"No case of run {old.id} still has the same id, prompt, turns and mocks.")
    suite = replace(suite, cases=same)
    stored_options = old.options
    if options.judge:
        stored_options = old.options.model_copy(update={"judge": options.judge})
    # A model that nobody named, in a suite without a rubric, only played users and mocks.
    was_judge = old.options.judge or suite.has_rubric
    old_judge = old.judge if was_judge and not (options.judge or suite.judge_model) else None
    if old_judge:
        options = options.model_copy(update={"judge": old_judge.model})
    judge = find_judge(suite, options, [], env) if is_judged(suite, options) else None
    if judge and old_judge:
        judge = replace(judge, reason=f"the judge of run {old.id}")

    slots, earlier, skipped = [], {}, {}
    for trial in run.trials:
        slot = new_slot(trial.task_name, trial.agent, trial.model, trial.arm, trial.run)
        slots.append(slot)
        if trial.task_name not in current:
            skipped[slot.dir] = _CASE_CHANGED
        elif trial.attempts:
            earlier[slot.dir] = trial_folder(run, trial)
        elif trial.skipped_case:
            skipped[slot.dir] = trial.error or ""
    cases = [current.get(case.id, case) for case in old.cases]
    changes = {
        "id": new_run_id(),
        "harness_version": __version__,
        "started": now(),
        "finished": None,
        "stopped": None,
        "stop_reason": None,
        "spent": None,
        "regraded_from": old.id,
        "options": stored_options,
        "cases": cases,
        "suite_digest": suite_digest(cases),
        "judge": describe_judge(judge),
        "notes": [],
        "trials": slots,
    }
    manifest = old.model_copy(update=changes)
    set_diagnostics(manifest, suite.diagnostics)
    tasks = TaskOptions(
        base_image=options.base_image,
        arms=tuple(old.arms),
        earlier=Subject(suite.skill, suite.package) if old.baseline_skill else None,
    )
    keys, budget = RunCredentials(judge=judge, secrets=Secrets(env=env)), new_budget(options)
    never_ran = frozenset(slot.dir for slot in slots) - earlier.keys() - skipped.keys()
    return RegradePlan(
        suite, options, tasks, manifest, keys, AllowedHosts(), budget, skipped, earlier, never_ran
    )
