"""Runs a task's tests in a sandbox of their own, after the agent's has gone."""

import asyncio
import contextlib
import json
from dataclasses import dataclass
from pathlib import Path

from harness.errors import SandboxError
from harness.files import files_under
from harness.gateway import llm
from harness.gateway.record import Fault, Record
from harness.gateway.server import Gateway
from harness.runs.endings import Ending, Outcome
from harness.runs.results import Grade
from harness.runs.store import TrialPaths
from harness.sandboxes.base import DEFAULT_WORKDIR, Job, Output, Sandbox
from harness.tasks.task import Task

_LOGS = "/logs/verifier"


@dataclass(frozen=True)
class Verified:
    grade: Grade | None
    failure: Outcome | None
    record: Record
    """The calls to the judge."""


async def verify(
    sandbox: Sandbox, gateway: Gateway, judge: llm.Model | None, task: Task, paths: TrialPaths
) -> Verified:
    with contextlib.ExitStack() as stack:
        env, record = {}, Record()
        if judge and task.needs_judge:
            grant = stack.enter_context(gateway.grant(judge))
            record = grant.record
            env = {"BENCH_JUDGE_URL": f"{gateway.url}/v1", "BENCH_JUDGE_KEY": grant.token}
        job = Job(
            sandbox.verifier_image(),
            ["/bin/sh", "/tests/test.sh"],
            env=env,
            files=_inputs(task, paths),
            folders=[_LOGS],
        )
        try:
            return Verified(await _grade(sandbox, job, task, paths), None, record)
        except SandboxError as error:
            failure = record.failure
            fatal = failure is not None and failure.fault is Fault.FATAL
            ending = Ending.CREDENTIAL_REJECTED if fatal else Ending.VERIFIER_FAILED
            return Verified(
                None, Outcome(ending, f"the judge {failure}" if failure else str(error)), record
            )


def _inputs(task: Task, paths: TrialPaths) -> dict[str, Path]:
    deleted = set(json.loads(paths.changes.read_bytes())["deleted"])
    workspace = {name: path for name, path in task.fixtures.items() if name not in deleted}
    workspace.update(files_under(paths.files))
    return {
        **{f"{DEFAULT_WORKDIR}/{name}": path for name, path in workspace.items()},
        **{f"/tests/{name}": path for name, path in files_under(task.tests)},
        "/logs/agent/trajectory.json": paths.trajectory,
        "/logs/agent/changes.json": paths.changes,
    }


async def _grade(sandbox: Sandbox, job: Job, task: Task, paths: TrialPaths) -> Grade:
    output = Output()
    async with sandbox.start(job, output) as process:
        try:
            ended = await asyncio.wait_for(process.wait(), task.verifier_timeout_sec)
        except TimeoutError as error:
            raise SandboxError(f"grading took over {task.verifier_timeout_sec:g} s") from error
        await process.collect(_LOGS, paths.verifier)
    if ended.code:
        raise SandboxError(output.last_words())
    try:
        return Grade.model_validate_json((paths.verifier / "grade.json").read_bytes())
    except (OSError, ValueError) as error:
        raise SandboxError(f"the verifier left no valid grade: {error}") from error
