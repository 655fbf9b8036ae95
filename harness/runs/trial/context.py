"""What a run's trials share. It is proved to work before any model is called."""

import asyncio
import contextlib
import os
import tempfile
from collections.abc import AsyncIterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from harness.agents.base import Agent
from harness.agents.registry import install, is_installed
from harness.errors import SandboxError
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import SubscribedModel
from harness.gateway.serve.server import Gateway, open_gateway
from harness.grading.choose_judge import Judge
from harness.grading.verifier_pool import Verifiers
from harness.redaction import Secrets
from harness.results.model import JudgeCheck, SkillInfo, Slot
from harness.results.store import RunPaths
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.environment.install_packages import Installer
from harness.runs.environment.provision import equip, lacks_of
from harness.runs.judge.client import Asker
from harness.runs.judge.preflight import check_judge
from harness.runs.observer import Observer
from harness.runs.planning.plan import Plan
from harness.runs.planning.reuse_baseline import Conditions, conditions_of
from harness.runs.planning.targets import Target, TargetId
from harness.runs.trial.throttle import Throttle
from harness.runs.workspace.initial import Starts
from harness.sandboxes.base import SCRATCH_PREFIX, Image, Job, Sandbox, Tool, run_to_end
from harness.tasks.read import Task, read_task
from harness.utils.disk_cache import recall, remember
from harness.utils.threads import in_thread


@dataclass(frozen=True)
class TrialConfig:
    store: RunPaths
    targets: dict[TargetId, Target]
    judge: Judge | None
    judge_votes: int
    secrets: Secrets
    hosts: AllowedHosts
    skill: SkillInfo
    baseline_skill: SkillInfo | None
    regrade: bool


_CHECK_SEC = 120


@dataclass
class RunContext:
    config: TrialConfig
    conditions: Conditions
    sandbox: Sandbox
    gateway: Gateway
    verifiers: Verifiers
    throttle: Throttle
    image: Image
    tools: dict[str, Tool]
    """Each agent's package, by the agent's name."""
    starts: Starts
    judge_check: JudgeCheck | None
    warnings: list[str]
    """About the sandbox and what it has."""
    _tasks: dict[Path, Task] = field(default_factory=dict)
    _reading: asyncio.Lock = field(default_factory=asyncio.Lock)

    def program(self, agent: Agent) -> str:
        return f"{self.tools[agent.name].mount}/{agent.program(self.image.platform)}"

    async def task(self, slot: Slot) -> Task:
        """Read once and in a thread, since it may have tens of thousands of fixtures."""
        folder = self.config.store.task(slot.task_name, slot.arm)
        # The lock also keeps trials in their order.
        async with self._reading:
            if folder not in self._tasks:
                self._tasks[folder] = await in_thread(partial(_read_whole, folder))
        return self._tasks[folder]


def _read_whole(folder: Path) -> Task:
    task = read_task(folder)
    _ = task.fixtures, task.inputs_digest
    return task


@contextlib.asynccontextmanager
async def open_context(plan: Plan, task: Task, observer: Observer) -> AsyncIterator[RunContext]:
    """`task` may be any of the run's, since all share one image."""
    options, suite, say = plan.options, plan.suite, observer.preparing
    say("Preparing the sandbox")
    request = SandboxRequest(
        plan.manifest.id, options.base_image, [suite.skill.root, suite.folder, options.jobs_dir]
    )
    choose = partial(choose_sandbox, options.sandbox, request, plan.manifest.notes)
    sandbox = await in_thread(choose, abandon=True)
    async with contextlib.AsyncExitStack() as stack:
        gateway = await stack.enter_async_context(open_gateway(plan.budget))
        stack.push_async_callback(sandbox.close)
        gateway.on_wait, gateway.on_spent = observer.noted, observer.spent
        gateway.complete = Asker(sandbox, gateway).complete
        if plan.judge and not isinstance(plan.judge.model, SubscribedModel):
            # The import takes seconds, in which the sandbox can be made.
            stack.callback(asyncio.create_task(litellm_client.load()).cancel)
        for target in plan.targets.values():
            await gateway.check(target.route)
        await sandbox.open(gateway.port)
        image, warnings = await sandbox.build(task.recipe), sandbox.warnings()
        installer = Installer(sandbox, gateway, options.allow_hosts, say)
        image = await equip(installer, image, task, warnings)
        if not (plan.manifest.regraded_from or task.stop_on_skill):
            warnings += await lacks_of(sandbox, image, suite)

        agents = list(
            {target.agent.name: target.agent for target in plan.targets.values()}.values()
        )
        for agent in agents:
            if not is_installed(agent, image.platform):
                say(f"Downloading {agent.name} {agent.version} (only this once)")
        fetching = [
            in_thread(partial(install, agent, image.platform), abandon=True) for agent in agents
        ]
        tools = {
            a.name: tool for a, tool in zip(agents, await asyncio.gather(*fetching), strict=True)
        }

        verifiers = Verifiers(sandbox)
        stack.push_async_callback(verifiers.close)
        throttle = Throttle(
            options.concurrency, *sandbox.capacity(), lambda: gateway.agents_at_provider
        )
        gateway.on_fault = throttle.back_off
        found = [await _try_out(sandbox, image, agent, tools[agent.name], task) for agent in agents]
        image = replace(image, has_files=any(found) or not found)
        scratch = tempfile.TemporaryDirectory(prefix=f"{SCRATCH_PREFIX}{os.getpid()}-")
        starts = Starts(sandbox, image, plan.store, Path(stack.enter_context(scratch)))
        config, conditions = _trial_config(plan), conditions_of(plan, image.id)
        check = None
        if plan.judge:
            record = gateway.new_record(judging=True)
            again = plan.manifest.fresh or config.regrade
            check = await check_judge(plan.judge, gateway.complete, record, say, again=again)
        yield RunContext(
            config,
            conditions,
            sandbox,
            gateway,
            verifiers,
            throttle,
            image,
            tools,
            starts,
            check,
            warnings,
        )


def _trial_config(plan: Plan) -> TrialConfig:
    return TrialConfig(
        store=plan.store,
        targets=plan.targets,
        judge=plan.judge,
        judge_votes=plan.options.judge_votes,
        secrets=plan.secrets,
        hosts=plan.hosts,
        skill=plan.manifest.skill,
        baseline_skill=plan.manifest.baseline_skill,
        regrade=bool(plan.manifest.regraded_from),
    )


async def _try_out(sandbox: Sandbox, image: Image, agent: Agent, tool: Tool, task: Task) -> bool:
    """Returns whether the image has files in the working folder.

    An agent without a shell would fail in both arms, and that would look like no lift.
    """
    program = f"{tool.mount}/{agent.program(image.platform)}"
    key = f"runs {image.id} {program} {task.workdir}"
    if (known := recall(key)) is not None:
        return bool(known)
    script = (
        'command -v bash >/dev/null || { echo "bash is missing" >&2; exit 1; }; '
        'bash -c \'shopt -s dotglob nullglob; set -- *; echo "files: $#"\'; "$0" --version'
    )
    job = Job(
        image, ["/bin/sh", "-c", script, program], task.workdir, tools=[tool], limits=task.limits
    )
    ended, output = await run_to_end(sandbox, job, f"starting {agent.name}", _CHECK_SEC)
    if ended.code or agent.version.encode() not in output.stdout:
        raise SandboxError(
            f"{agent.name} {agent.version} cannot run in this sandbox: {output.tail()}. "
            "An image needs bash, and on Alpine also libgcc and libstdc++."
        )
    return remember(key, b"files: 0\n" not in output.stdout)
