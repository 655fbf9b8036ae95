"""Prepare and check what a run's trials share: the sandbox, gateway, agents and judge."""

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
from harness.diagnostics import Diagnostics
from harness.errors import SandboxError
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import SubscribedModel
from harness.gateway.serve.server import Gateway, open_gateway
from harness.grading.rendering.job import renderings_at_once
from harness.grading.verifier_pool import Verifiers
from harness.results.model import SandboxInfo, Slot
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.environment.install_packages import Installer
from harness.runs.environment.provision import missing_from_image, provision
from harness.runs.environment.rendering_image import RenderingImage
from harness.runs.judge.client import Asker
from harness.runs.judge.preflight import check_judge
from harness.runs.observer import Observer
from harness.runs.planning.plan import Plan
from harness.runs.planning.reuse_baseline import conditions_of
from harness.runs.runner import RunnerInfo
from harness.runs.trial.throttle import Throttle
from harness.runs.workspace.initial import InitialWorkspaces
from harness.sandboxes.base import SCRATCH_PREFIX, Image, Job, Sandbox, Tool, run_to_end
from harness.tasks.read import Task, read_task
from harness.utils.disk_cache import recall, remember
from harness.utils.threads import in_thread

_CHECK_SEC = 120


@dataclass
class RunContext:
    plan: Plan
    info: RunnerInfo
    sandbox: Sandbox
    gateway: Gateway
    verifiers: Verifiers
    throttle: Throttle
    image: Image
    tools: dict[str, Tool]
    """Each agent's package, by the agent's name."""
    workspaces: InitialWorkspaces
    rendering_image: RenderingImage
    rendering_slots: asyncio.Semaphore
    _tasks: dict[Path, Task] = field(default_factory=dict)
    _reading: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def task(self, slot: Slot) -> Task:
        """Return the slot's task. It is read once, in a thread, as it may have many fixtures."""
        folder = self.plan.store.task(slot.task_name, slot.arm)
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
    """Yield the run's context. `task` may be any of its tasks, because they share one image."""
    options, suite, on_step = plan.options, plan.suite, observer.preparing
    on_step("Preparing the sandbox")
    request = SandboxRequest(
        plan.manifest.id, options.base_image, [suite.skill.root, suite.folder, options.jobs_dir]
    )
    notes: list[str] = []
    choose = partial(choose_sandbox, options.sandbox, request, notes)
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
        image, diagnostics = await sandbox.build(task.recipe), Diagnostics()
        for warning in sandbox.warnings():
            diagnostics.warn("sandbox", warning)
        installer = Installer(sandbox, gateway, options.allow_hosts, on_step)
        image = await provision(installer, image, task, diagnostics)
        agents = list({t.agent.name: t.agent for t in plan.targets.values()}.values())
        if agents and not task.stop_on_skill:
            diagnostics.extend(await missing_from_image(sandbox, image, suite))

        for agent in agents:
            if not is_installed(agent, image.platform):
                on_step(f"Downloading {agent.name} {agent.version} (only this once)")
        fetching = [in_thread(partial(install, a, image.platform), abandon=True) for a in agents]
        tools = {a.name: t for a, t in zip(agents, await asyncio.gather(*fetching), strict=True)}

        verifiers = Verifiers(sandbox)
        stack.push_async_callback(verifiers.close)
        rendering_image = RenderingImage(installer, observer.noted)
        stack.push_async_callback(rendering_image.close)
        rendering_slots = asyncio.Semaphore(renderings_at_once(sandbox))
        throttle = Throttle(
            options.concurrency, *sandbox.capacity(), lambda: gateway.agents_at_provider
        )
        gateway.on_fault = throttle.back_off
        has_files = not agents  # With no agent to look, assume that the image has files.
        for agent in agents:
            has_files |= await _check_agent(sandbox, image, agent, tools[agent.name], task)
        image = replace(image, has_files=has_files)
        prefix = f"{SCRATCH_PREFIX}{os.getpid()}-"
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=prefix)))
        workspaces = InitialWorkspaces(sandbox, image, plan.store, scratch)
        check = None
        if plan.judge:
            record = gateway.new_record(judging=True)
            again = plan.manifest.fresh or bool(plan.grading_scope)
            check = await check_judge(plan.judge, gateway.complete, record, on_step, again=again)
        described = SandboxInfo(
            name=sandbox.name, version=sandbox.version(), network=plan.tasks.network, image=image.id
        )
        conditions = conditions_of(plan, image.id)
        info = RunnerInfo(described, conditions, throttle.ceiling, check, notes, list(diagnostics))
        yield RunContext(
            plan,
            info,
            sandbox,
            gateway,
            verifiers,
            throttle,
            image,
            tools,
            workspaces,
            rendering_image,
            rendering_slots,
        )


async def _check_agent(
    sandbox: Sandbox, image: Image, agent: Agent, tool: Tool, task: Task
) -> bool:
    """Check that the agent starts, and return whether the image has files in the working folder.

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
