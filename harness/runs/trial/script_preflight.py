"""Find broken check scripts before any agent runs, by trying them on the untouched workspace."""

import json
import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from harness.agents.trajectory.model import AgentInfo, Step, Trajectory
from harness.diagnostics import Diagnostic, Place, Severity
from harness.errors import SandboxError
from harness.grading.verifier.case_file import CaseFile
from harness.grading.verifier.checks.script_events import ScriptRun
from harness.grading.verifier.checks.script_verdict import Work, fault_of, name_of, verdict
from harness.results.model import Slot
from harness.results.store import RunPaths
from harness.runs.trial.check_scripts import run_job, script_job
from harness.runs.trial.context import RunContext
from harness.tasks.read import Task, read_task
from harness.utils.files import files_under, tree_digest
from harness.utils.formatting import some
from harness.utils.log import log

PREFLIGHT_SECONDS = 20
_MAX_CASE_FLAGS = 40


@dataclass
class ScriptToTry:
    slot: Slot
    index: int
    """The position of the check in the slot's case."""
    cases: list[str] = field(default_factory=list)
    """Every case that the result applies to."""


def distinct_scripts(store: RunPaths, slots: Sequence[Slot]) -> list[ScriptToTry]:
    """Return the scripts that are worth trying.

    Cases that start with the same workspace and run the same script need only one try.
    """
    found: dict[str, ScriptToTry] = {}
    for slot in {slot.task_name: slot for slot in slots}.values():
        folder = store.task(slot.task_name, slot.arm)
        if not (folder / "tests" / "files").is_dir():
            continue
        task = read_task(folder)
        case = task.grading()
        start = task.case if task.fixtures or task.setup else None
        shared = [start, task.env, task.places, tree_digest(files_under(task.tests / "files"))]
        for index, check in enumerate(case["checks"]):
            if check["type"] == "script":
                role = [bool(check["weight"]), _gives_credit_alone(case, index)]
                key = json.dumps([shared, role, check["params"]])
                found.setdefault(key, ScriptToTry(slot, index)).cases.append(task.case)
    return list(found.values())


def how_to_leave_out(broken: Collection[str], cases: Sequence[str]) -> Iterator[str]:
    """Yield the lines that name the broken cases, and say how to run the others."""
    others = [case for case in cases if case not in broken]
    if len(broken) > 1:
        yield f"Cases with a broken script: {some(sorted(broken), _MAX_CASE_FLAGS)}."
    if len(others) > _MAX_CASE_FLAGS:
        yield (
            f"To run the other {len(others)} cases in the meantime, choose them with --case, "
            "which takes an id or a glob and can be repeated, or with --tag."
        )
    elif others:
        flags = " ".join(f"--case {shlex.quote(case)}" for case in others)
        yield f"To run only the other cases in the meantime, use: {flags}"


async def try_script(context: RunContext, slot: Slot, index: int) -> list[Diagnostic]:
    """Run one script check as if an agent had done nothing, and return the problems found."""
    task = await context.task(slot)
    params = task.grading()["checks"][index]["params"]
    job = script_job(context.image, task, params, _empty_trajectory(task), cut_short=False)
    try:
        job = await context.workspaces.added_to(job, task)
        run = await run_job(context.sandbox, job, params, PREFLIGHT_SECONDS)
    except SandboxError as error:
        # This says nothing about the script. The case's trials will retry or report it.
        log.info("script not tried", case=task.case, error=str(error))
        return []
    work = Work([task.workdir, *task.places])
    return list(problems_of(run, task.grading(), index, work, Place(case=task.case)))


def problems_of(
    run: ScriptRun, case: CaseFile, index: int, work: Work, place: Place
) -> Iterator[Diagnostic]:
    check = case["checks"][index]
    params = check["params"]
    decision = verdict(run, params, work)
    if fault := fault_of(run, params, work):
        # An unscored check cannot cost a trial its reward, so the run is still worth its price.
        severity: Severity = "error" if check["weight"] else "warning"
        yield Diagnostic("broken-script", f"{fault}.", place, severity)
    elif decision.passed is None:
        message = (
            f"before any agent ran, {decision.evidence.rstrip('.')}. A script should exit with 1 "
            "when the work is missing, because a trial without a grade is left out of the lift."
        )
        yield Diagnostic("doubtful-script", message, place)
    elif decision.warning:
        yield Diagnostic("doubtful-script", decision.warning, place)
    elif decision.passed and _gives_credit_alone(case, index):
        message = (
            f"{name_of(params)} passes before any work is done, so it may not test anything. "
            "That is fine if it is a guard, which checks that the agent broke nothing."
        )
        yield Diagnostic("script-passes-untouched", message, place)


def _gives_credit_alone(case: CaseFile, index: int) -> bool:
    """Return whether passing this check, and nothing else, would earn some outcome reward."""
    check = case["checks"][index]
    outcomes = [i for i in (*case["checks"], *case["rubric"]) if i["weight"] and not i["skill_use"]]
    is_guard = case.get("all_or_nothing", False) and len(outcomes) > 1
    return check in outcomes and not is_guard


def _empty_trajectory(task: Task) -> bytes:
    """Return the trajectory of an agent that did nothing and said nothing."""
    steps = [
        Step(step_id=1, source="user", message=task.instruction),
        Step(step_id=2, source="agent"),
    ]
    trajectory = Trajectory(agent=AgentInfo(name="none", version="0"), steps=steps)
    return trajectory.model_dump_json(exclude_none=True).encode()
