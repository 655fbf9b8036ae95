"""Run an agent once in a sandbox, and store what it did."""

import shlex
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from harness.agents.base import Launch, Session
from harness.agents.package_support import links_beside
from harness.agents.trajectory.model import AgentInfo, FinalMetrics
from harness.agents.trajectory.transcript import Transcript
from harness.diagnostics import Diagnostics
from harness.errors import SandboxError
from harness.gateway.metering.record import Record
from harness.gateway.net import tls
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.proxy import proxy_variables
from harness.redaction import Secrets
from harness.results.endings import Ending, TrialEnd
from harness.results.model import Lack, Offer, Timing
from harness.results.store import TrialPaths
from harness.runs.planning.targets import Target
from harness.runs.trial.context import RunContext
from harness.runs.trial.missing_dependencies import find_missing
from harness.runs.trial.skill_offer import OfferWatch
from harness.runs.trial.stand_ins import COMMANDS, HISTORY, StandIns
from harness.runs.trial.supervise import Supervisor
from harness.runs.trial.throttle import Admission
from harness.runs.workspace.initial import SetupFailed
from harness.runs.workspace.installed import installed_in
from harness.runs.workspace.snapshot import take_snapshot
from harness.runs.workspace.store import store_workspace
from harness.sandboxes.base import HOME, Job, Output
from harness.stand_ins.serve import server_addresses
from harness.tasks.outside_paths import places_in_answer
from harness.tasks.read import Task
from harness.utils.files import write_atomically
from harness.utils.threads import in_thread


@dataclass
class Attempt:
    transcript: Transcript
    record: Record
    stand_ins: StandIns
    outcome: TrialEnd = field(default_factory=lambda: TrialEnd(Ending.FINISHED))
    timing: Timing = field(default_factory=Timing)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    lacked: list[Lack] = field(default_factory=list)
    offer: Offer | None = None


async def run_agent(
    context: RunContext,
    target: Target,
    task: Task,
    paths: TrialPaths,
    admission: Admission,
    on_start: Callable[[], None],
) -> Attempt:
    async def ready() -> None:
        await admission.begin()
        on_start()

    began, secrets = time.monotonic(), context.plan.secrets
    hosts = None if task.limits.network else context.plan.hosts
    with context.gateway.grant(target.route, hosts) as grant:
        stand_ins = StandIns.of(task, target.agent, context.gateway, grant, context.plan.judge)
        attempt = Attempt(target.agent.transcript(_prompt(target, task)), grant.record, stand_ins)
        watch = OfferWatch(task, target.agent)
        grant.record.on_request = watch.read
        called = bool(_invocation(target, task))
        supervisor = Supervisor(
            task, attempt.transcript, grant.record, secrets, stand_ins, called=called
        )
        start = end = None
        try:
            start = await context.workspaces.of(task)
            job = _job(context, target, task, grant, attempt.diagnostics)
            installed = context.tools[target.agent.name].mount
            job = stand_ins.added_to(job, context.gateway.port, grant.token, installed)
            job = await context.workspaces.added_to(job, task)
            async with context.sandbox.start(job, supervisor.output, ready) as process:
                started = time.monotonic()
                attempt.outcome = await supervisor.follow(process)
                attempt.timing = _timing(began + admission.waited_sec, started, attempt)
                # After a failure the run may be about to stop, so no other agent should start.
                if attempt.outcome.rule.graded:
                    admission.end()
                skills = [target.agent.skills_dir, *task.skill_folders]
                mentioned = places_in_answer(attempt.transcript.final_answer, task.workdir, skills)
                end = await take_snapshot(
                    process, task.workdir, task.places, paths.archive, secrets, mentioned
                )
                if any(check["type"] == "script" for check in task.grading()["checks"]):
                    end = replace(end, installed=await installed_in(process))
        except SandboxError as error:
            in_set_up = isinstance(error, SetupFailed)
            ending = Ending.SETUP_FAILED if in_set_up else Ending.SANDBOX_FAILED
            attempt.outcome = TrialEnd(ending, str(error))
            paths.archive.unlink(missing_ok=True)
    attempt.offer = watch.offer
    stand_ins.reconcile(attempt.transcript)
    await in_thread(partial(_store, attempt, supervisor.output, target, paths, secrets))
    if start and end:
        await in_thread(partial(store_workspace, start, end, task, paths))
        if end.loss:
            message = f"The workspace is incomplete: {end.loss}."
            attempt.diagnostics.warn("partial-workspace", message)
    files = chain(task.skill_files, end.members if end else ())
    steps, refused = attempt.transcript.steps, attempt.record.refused_hosts
    attempt.lacked = await in_thread(partial(find_missing, steps, refused, files, task.workdir))
    attempt.lacked += stand_ins.unanswered()
    if unseen := attempt.transcript.unseen_steps:
        attempt.diagnostics.warn("partial-trajectory", f"The trajectory is incomplete: {unseen}.")
    attempt.timing.total = time.monotonic() - began - admission.waited_sec
    return attempt


def _prompt(target: Target, task: Task) -> str:
    asked = f"Use the {task.invoke} skill.\n\n" if task.invoke else ""
    return (_invocation(target, task) or asked) + task.instruction


def _invocation(target: Target, task: Task) -> str | None:
    return target.agent.invocation(task.installed(task.invoke)) if task.invoke else None


def _timing(began: float, started: float, attempt: Attempt) -> Timing:
    now, record = time.monotonic(), attempt.record
    waited = record.waiting.seconds + attempt.stand_ins.actor.busy.seconds
    first_call = max(started, record.first_call_at or started)
    return Timing(
        environment_setup=started - began,
        agent_setup=first_call - started,
        agent_execution=max(0, now - first_call - waited),
    )


def _launch(context: RunContext, target: Target, task: Task, grant: Grant) -> Launch:
    agent = target.agent
    session = Session(
        program=f"{context.tools[agent.name].mount}/{agent.program(context.image.platform)}",
        route=target.route,
        gateway_url=context.gateway.url,
        token=grant.token,
        network=task.limits.network,
        settings=task.agent,
        skills=task.skills,
        package=task.package,
        package_root=task.root,
        mock_servers=server_addresses(task.mocks, context.gateway.url, grant.token),
        history=HISTORY if task.conversation.history else None,
    )
    return agent.launch(session)


def _job(context: RunContext, target: Target, task: Task, grant: Grant, found: Diagnostics) -> Job:
    launch = _launch(context, target, task, grant)
    grant.record.max_calls = launch.max_calls
    ours = launch.env | {"HOME": HOME}
    if grant.hosts:
        ours |= proxy_variables(context.gateway.port, grant.token, grant.hosts)
    for warning in launch.warnings:
        found.warn("agent-launch", warning)
    if taken := ", ".join(sorted(ours.keys() & task.env.keys())):
        message = f"{taken} cannot be set for {target.agent.name}, which needs it."
        found.warn("reserved-variable", message)
    env = context.plan.secrets.expand(task.env) | ours
    path = env.get("PATH", context.image.path)
    if task.mocks.commands:
        path = env["PATH"] = f"{COMMANDS}:{path}"
    # A login shell resets PATH, and would lose whatever the image added to it.
    profile = f"export PATH={shlex.quote(path)}:$PATH\n".encode()
    writable = task.writable_paths
    online = task.limits.network or context.plan.hosts.any
    certificates, trusting = tls.for_a_sandbox(f"{HOME}/.ca.pem") if online else ({}, {})
    links = {link: folder for link, folder in launch.links.items() if link != folder}
    beside = links_beside(target.agent.skills_dir, task.root or "", task.linked) if links else {}
    occupied = tuple(f"{name}/" for name in (*links, *launch.files))
    beside = {name: to for name, to in beside.items() if not f"{name}/".startswith(occupied)}
    return Job(
        image=context.image,
        command=launch.command,
        workdir=task.workdir,
        env=trusting | env,
        stdin=_prompt(target, task).encode(),
        files={**task.skill_files, **launch.files, **certificates, f"{HOME}/.profile": profile},
        folders=[target.agent.skills_dir, *task.skill_folders, *(writable or [])],
        read_only_workdir=writable is not None and task.workdir not in writable,
        links=beside | links | task.links,
        tools=[context.tools[target.agent.name]],
        limits=task.limits,
    )


def _store(
    attempt: Attempt, output: Output, target: Target, paths: TrialPaths, secrets: Secrets
) -> None:
    agent, record = target.agent, attempt.record
    info = AgentInfo(name=agent.name, version=agent.version, model_name=target.route.model)
    trajectory = attempt.transcript.trajectory(info)
    mocks = attempt.stand_ins.mocks
    trajectory.extra.mock_calls = mocks.calls if mocks.mocks else None
    trajectory.extra.aborted = mocks.aborted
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
    text = trajectory.model_dump_json(exclude_none=True, indent=2) + "\n"
    write_atomically(paths.trajectory, secrets.redact(text.encode()))
    write_atomically(paths.stdout, secrets.redact(bytes(output.stdout)))
    write_atomically(paths.stderr, secrets.redact(bytes(output.stderr)))
