"""Grade a stored trial with its task's tests, after the agent's sandbox has been removed."""

import contextlib
import json
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness.errors import SandboxError
from harness.gateway.metering.record import Fault, Record
from harness.results.endings import Ending, TrialEnd
from harness.results.model import Grade
from harness.results.store import TrialPaths
from harness.runs.judge.client import media_of
from harness.runs.trial.check_scripts import run_scripts
from harness.runs.trial.context import RunContext
from harness.runs.trial.renderings import render_files
from harness.runs.trial.skill_record import skill_record
from harness.runs.workspace.store import rebuild_workspace
from harness.tasks.read import Task
from harness.utils.files import write_atomically
from harness.utils.threads import in_thread


@dataclass(frozen=True)
class Verified:
    grade: Grade
    """After a failure, the grade has no reward but may have items."""
    failure: TrialEnd | None
    record: Record
    """The calls to the judge."""


async def verify(context: RunContext, task: Task, paths: TrialPaths, ending: Ending) -> Verified:
    plan = context.plan
    with contextlib.ExitStack() as stack:
        env, record = {}, Record()
        if plan.judge and plan.is_judged and task.uses_judge:
            grant = stack.enter_context(context.gateway.grant(plan.judge.model))
            record = grant.record
            env = {
                "BENCH_JUDGE_URL": f"{context.gateway.url}/v1",
                "BENCH_JUDGE_KEY": grant.token,
                "BENCH_JUDGE_VOTES": str(plan.options.judge_votes),
                "BENCH_JUDGE_MEDIA": " ".join(media_of(plan.judge.model)),
            }
        stored = paths
        if not paths.index.exists():
            stored = stack.enter_context(plan.store.drafting())
            set_up = plan.store.set_up(task.case)
            await in_thread(partial(rebuild_workspace, task, set_up, paths, stored))
        cut_short = ending in (Ending.TIMED_OUT, Ending.OUT_OF_TURNS)
        try:
            grade = await _grade(context, task, paths, stored, cut_short, env)
        except SandboxError as error:
            grade = Grade(error=str(error))
    if not grade.error:
        return Verified(grade, None, record)
    failure = record.failure
    if failure and failure.fault in (Fault.FATAL, Fault.BUDGET):
        return Verified(grade, TrialEnd.of(failure), record)
    cause = f"the judge failed: {failure}" if failure else grade.error
    return Verified(grade, TrialEnd(Ending.VERIFIER_FAILED, cause), record)


async def _grade(
    context: RunContext,
    task: Task,
    paths: TrialPaths,
    stored: TrialPaths,
    cut_short: bool,
    env: dict[str, str],
) -> Grade:
    skill = await in_thread(partial(skill_record, task, context.plan.suite.skill_mount_dir))
    scripts = await run_scripts(context, task, paths.trajectory, stored, skill, cut_short=cut_short)
    files: dict[str, Path | bytes] = {
        "tests/case.json": task.tests / "case.json",
        "logs/agent/trajectory.json": paths.trajectory,
        "logs/agent/workspace.json": stored.index,
        "logs/agent/scripts.json": json.dumps(scripts).encode(),
        "logs/agent/ending.json": json.dumps({"cut_short": cut_short}).encode(),
        "logs/agent/skill.json": skill,
    }
    # The judge sees no files when it decides a ground truth.
    for_judge = bool(env) and task.has_rubric
    rendered = await render_files(context, task, paths, stored, for_judge=for_judge)
    files |= {f"logs/agent/renderings/{name}": source for name, source in rendered.items()}
    written = await context.verifiers.grade(files, stored.archive, env, task.verifier_timeout_sec)
    written = {name: context.plan.secrets.redact_text(text) for name, text in written.items()}
    shutil.rmtree(paths.verifier, ignore_errors=True)
    for name in written.keys() & {"grade.json", "reward.txt"}:
        write_atomically(paths.verifier / name, written[name])
    try:
        return Grade.model_validate_json(written["grade.json"])
    except (KeyError, ValueError) as error:
        raise SandboxError(f"the verifier left no valid grade: {error}") from error
