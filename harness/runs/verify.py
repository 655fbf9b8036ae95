"""Grades a stored trial by its task's tests, after the agent's sandbox has gone."""

import contextlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import SandboxError
from harness.files import files_under, write_atomically
from harness.gateway.record import Fault, Record
from harness.grading.verifier.scripts import SCRIPT_SECONDS, script_command
from harness.results.endings import Ending, TrialEnd
from harness.results.model import Grade
from harness.results.store import TrialPaths
from harness.runs.context import RunContext
from harness.sandboxes.base import Job, run_to_end
from harness.tasks.task import Task


@dataclass(frozen=True)
class Verified:
    grade: Grade | None
    failure: TrialEnd | None
    record: Record
    """The calls to the judge."""


async def verify(context: RunContext, task: Task, paths: TrialPaths) -> Verified:
    with contextlib.ExitStack() as stack:
        env, record = {}, Record()
        if context.config.judge and task.needs_judge:
            grant = stack.enter_context(context.gateway.grant(context.config.judge.model))
            record = grant.record
            env["BENCH_JUDGE_URL"], env["BENCH_JUDGE_KEY"] = (
                f"{context.gateway.url}/v1",
                grant.token,
            )
            env["BENCH_JUDGE_VOTES"] = str(context.config.judge_votes)
        try:
            return Verified(
                await _grade(context, await context.set_up(task), paths, env), None, record
            )
        except SandboxError as error:
            failure = record.failure
            outcome = TrialEnd(
                Ending.VERIFIER_FAILED, f"the judge failed: {failure}" if failure else str(error)
            )
            if failure and failure.fault in (Fault.FATAL, Fault.BUDGET):
                outcome = TrialEnd.of(failure)
            return Verified(None, outcome, record)


async def _grade(context: RunContext, task: Task, paths: TrialPaths, env: dict[str, str]) -> Grade:
    deleted = set(json.loads(paths.changes.read_bytes())["deleted"])
    workspace = {name: path for name, path in task.fixtures.items() if name not in deleted}
    workspace.update(files_under(paths.files))
    files: dict[str, Path | bytes] = {
        **{f"workspace/{name}": path for name, path in workspace.items()},
        "tests/case.json": task.tests / "case.json",
        "logs/agent/trajectory.json": paths.trajectory,
        "logs/agent/changes.json": paths.changes,
        "logs/agent/scripts.json": json.dumps(
            await _run_scripts(context, task, paths, workspace)
        ).encode(),
    }
    written = await context.verifiers.grade(files, env, task.verifier_timeout_sec)
    written = {name: context.config.secrets.redact_text(text) for name, text in written.items()}
    shutil.rmtree(paths.verifier, ignore_errors=True)
    for name in written.keys() & {"grade.json", "reward.txt"}:
        write_atomically(paths.verifier / name, written[name])
    try:
        grade = json.loads(written["grade.json"])
        if "error" in grade:
            raise SandboxError(grade["error"])
        return Grade.model_validate(grade)
    except (KeyError, ValueError) as error:
        raise SandboxError(f"the verifier left no valid grade: {error}") from error


async def _run_scripts(
    context: RunContext, task: Task, paths: TrialPaths, workspace: dict[str, Path]
) -> dict[int, dict[str, Any]]:
    """A suite's script may run what the agent wrote. So each gets a fresh sandbox, with the case's
    image, and without the answers, the judge's token or a way to the reward."""
    results = {}
    for index, check in enumerate(json.loads((task.tests / "case.json").read_bytes())["checks"]):
        if check["type"] != "script":
            continue
        name, arguments = check["params"]["path"], check["params"].get("args", [])
        first_line = (task.tests / "files" / name).read_bytes().partition(b"\n")[0]
        command = script_command(f"/tests/files/{name}", first_line, arguments)
        files = {f"{task.workdir}/{inner}": path for inner, path in workspace.items()}
        files |= {
            f"/tests/files/{inner}": path for inner, path in files_under(task.tests / "files")
        }
        files["/logs/agent/trajectory.json"] = paths.trajectory
        folders = [f"{task.workdir}/{inner}" for inner in task.empty_folders]
        job = Job(
            context.image,
            command,
            task.workdir,
            env=task.env,
            files=files,
            folders=folders,
            limits=task.limits,
        )
        ended, output = await run_to_end(context.sandbox, job, f"the script {name}", SCRIPT_SECONDS)
        if (
            ended.code == 127
            and output.stderr.count(b"\n") <= 1
            and command[0].encode() in output.stderr
        ):
            raise SandboxError(f"the script {name} cannot be started: {output.tail()}")
        said = (output.stdout + output.stderr)[-4000:].decode("utf-8", "replace")
        results[index] = {"code": ended.code, "output": said}
    return results
