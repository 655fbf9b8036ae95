"""Runs an agent once in a sandbox, and stores what it did."""

import asyncio
import json
import shlex
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.agents.base import Session
from harness.agents.trajectory import AgentInfo, FinalMetrics
from harness.agents.transcript import Transcript
from harness.errors import SandboxError
from harness.files import digest, files_under, write_atomically, write_json
from harness.gateway.record import Record
from harness.gateway.server import Grant
from harness.runs.endings import Ending, Outcome
from harness.runs.plan import Target
from harness.runs.results import Timing
from harness.runs.rig import Rig
from harness.runs.store import TrialPaths
from harness.sandboxes.base import HOME, MAX_OUTPUT_BYTES, Exit, Job, Output, Process
from harness.tasks.task import Task
from harness.threads import in_thread

_POLL_SEC = 0.1
# How long an agent may linger after it has said that it is done.
_EXIT_GRACE_SEC = 2.0
# Silence for this long, at the moment of a timeout, is the provider's stall and not slow work.
_STALL_SEC = 60.0


@dataclass
class Attempt:
    transcript: Transcript
    record: Record
    outcome: Outcome = field(default_factory=lambda: Outcome(Ending.FINISHED))
    timing: Timing = field(default_factory=Timing)
    warnings: list[str] = field(default_factory=list)


async def run_agent(rig: Rig, target: Target, task: Task, paths: TrialPaths) -> Attempt:
    began = time.monotonic()
    with rig.gateway.grant(target.route) as grant:
        attempt = Attempt(target.agent.transcript(task.instruction), grant.record)
        output = Output(attempt.transcript.feed)
        job = _job(rig, target, task, grant, attempt.warnings)
        try:
            async with rig.sandbox.start(job, output) as process:
                started = time.monotonic()
                attempt.timing.environment_setup = started - began
                attempt.outcome = await _supervise(process, output, attempt, task)
                ran = time.monotonic() - started
                attempt.timing.agent_setup = min(
                    ran, (grant.record.first_call_at or started) - started
                )
                attempt.timing.agent_execution = ran - attempt.timing.agent_setup
                left_out = await process.collect(task.workdir, paths.files)
            changes = await in_thread(
                lambda: _keep_changes(paths.files, _start_state(rig, task, job))
            )
            write_json(paths.changes, _with_omissions(changes, left_out))
        except SandboxError as error:
            attempt.outcome = Outcome(Ending.SANDBOX_FAILED, str(error))
    _store(attempt, output, target, paths)
    return attempt


def _job(rig: Rig, target: Target, task: Task, grant: Grant, warnings: list[str]) -> Job:
    agent = target.agent
    session = Session(
        rig.program(agent), target.route, rig.gateway.url, grant.token, task.limits.network
    )
    launch = agent.launch(session)
    ours = launch.env | {"HOME": HOME}
    if taken := sorted(ours.keys() & task.env.keys()):
        warnings.append(
            f"{', '.join(taken)} in a case's environment is ignored: {agent.name} needs it."
        )
    # A login shell resets PATH, and would lose whatever the image added to it.
    profile = f"export PATH={shlex.quote(task.env.get('PATH', rig.image.path))}:$PATH\n"
    return Job(
        image=rig.image,
        command=launch.command,
        workdir=task.workdir,
        env=task.env | ours,
        stdin=task.instruction.encode(),
        files={
            **{f"{task.workdir}/{name}": path for name, path in task.fixtures.items()},
            **task.skill_files,
            **launch.files,
            f"{HOME}/.profile": profile.encode(),
        },
        folders=[agent.skills_dir, *task.skills.values()],
        links={
            link: folder
            for name, folder in task.skills.items()
            if (link := f"{agent.skills_dir}/{name}") != folder
        },
        tools=[rig.tools[agent.name]],
        limits=task.limits,
    )


async def _supervise(process: Process, output: Output, attempt: Attempt, task: Task) -> Outcome:
    """Waits for the agent to end, or ends it, and says how that went."""
    record, transcript = attempt.record, attempt.transcript
    started = busy_at = time.monotonic()
    cut_short = None
    exited = asyncio.ensure_future(process.wait())
    try:
        while not (await asyncio.wait([exited], timeout=_POLL_SEC))[0]:
            now = time.monotonic()
            busy_at = busy_at if transcript.finished else now
            if output.overflowed:
                cause = f"the agent printed more than {MAX_OUTPUT_BYTES >> 20} MiB"
                cut_short = Outcome(Ending.LIMIT_REACHED, cause)
            elif now - started > task.timeout_sec + record.waited_sec and not transcript.finished:
                cut_short = _timeout(record, task)
            if cut_short or record.failure or now - busy_at > _EXIT_GRACE_SEC:
                await process.kill()
                break
        ended = await exited
    finally:
        exited.cancel()
    if record.first_request:
        transcript.read_first_request("\n".join(_strings(json.loads(record.first_request))) + "\n")
    return _judge_ending(attempt, task, ended, cut_short, output)


def _timeout(record: Record, task: Task) -> Outcome:
    """A timeout counts against the agent only if the provider kept up its side."""
    if not record.calls:
        return Outcome(
            Ending.AGENT_FAILED, f"the agent called no model within {task.timeout_sec:g} s"
        )
    if record.silent_sec > min(_STALL_SEC, task.timeout_sec / 2):
        return Outcome(
            Ending.PROVIDER_OUTAGE, f"the provider sent nothing for {record.silent_sec:.0f} s"
        )
    if failure := next((call.failure for call in record.calls if call.failure), None):
        return Outcome(Ending.PROVIDER_OUTAGE, f"time ran out after {failure}")
    return Outcome(Ending.TIMED_OUT, f"the agent did not finish within {task.timeout_sec:g} s")


def _judge_ending(
    attempt: Attempt, task: Task, ended: Exit, cut_short: Outcome | None, output: Output
) -> Outcome:
    transcript = attempt.transcript
    if failure := attempt.record.last_failure:
        return Outcome.of(failure)
    if ended.limit and not transcript.finished:
        return Outcome(Ending.LIMIT_REACHED, f"the sandbox reached its {ended.limit} limit")
    if not cut_short and (transcript.error or not transcript.finished):
        cause = transcript.error or f"exit code {ended.code}: {output.last_words()}"
        return Outcome(Ending.AGENT_FAILED, f"the agent failed: {cause}")
    listed = transcript.skills_listed
    if listed is not None and (missing := task.skills.keys() - listed):
        return Outcome(
            Ending.SKILL_NOT_LISTED,
            f"the agent did not list the skill {min(missing)}. Check `name` and `description` in "
            "the front matter of SKILL.md.",
        )
    return cut_short or Outcome(Ending.FINISHED)


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _strings(part)


def _start_state(rig: Rig, task: Task, job: Job) -> dict[str, str]:
    prefix = f"{task.workdir}/"
    given = {
        n.removeprefix(prefix): digest(f) for n, f in job.files.items() if n.startswith(prefix)
    }
    return rig.image_files | given


def _keep_changes(folder: Path, before: dict[str, str]) -> dict[str, list[str]]:
    """Leaves in `folder` only what the agent created or changed."""
    after = {name: digest(path) for name, path in files_under(folder)}
    for name in after:
        if after[name] == before.get(name):
            (folder / name).unlink()
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    return {
        "created": [name for name in after if name not in before],
        "modified": [name for name in after if before.get(name, after[name]) != after[name]],
        "deleted": [name for name in before if name not in after],
    }


def _with_omissions(changes: dict[str, list[str]], left_out: list[str]) -> dict[str, list[str]]:
    """A file that was too large to fetch has not been deleted."""
    deleted = [
        n for n in changes["deleted"] if not any(note.startswith(f"{n}: ") for note in left_out)
    ]
    return changes | {"deleted": deleted, "left_out": left_out}


def _store(attempt: Attempt, output: Output, target: Target, paths: TrialPaths) -> None:
    agent, record = target.agent, attempt.record
    info = AgentInfo(name=agent.name, version=agent.version, model_name=target.route.model)
    trajectory = attempt.transcript.trajectory(info)
    tokens = record.tokens
    trajectory.final_metrics = FinalMetrics(
        total_prompt_tokens=tokens.input if tokens else None,
        total_completion_tokens=tokens.output if tokens else None,
        total_cached_tokens=tokens.cache_read if tokens else None,
        total_cost_usd=record.cost_usd,
        total_steps=len(trajectory.steps),
    )
    if record.scripted:
        trajectory.notes = "The model's replies were scripted."
    write_json(paths.trajectory, trajectory.model_dump(exclude_none=True))
    write_atomically(paths.stdout, bytes(output.stdout))
    write_atomically(paths.stderr, bytes(output.stderr))
