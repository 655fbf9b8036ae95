"""What a run's trials share. It is proved to work before any model is called."""

import asyncio
import contextlib
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from harness.agents.base import Agent
from harness.agents.registry import install, is_installed
from harness.errors import SandboxError
from harness.files import digest, files_under
from harness.gateway import llm
from harness.gateway.server import Gateway, open_gateway
from harness.grading.verifiers import Verifiers
from harness.memo import recall, remember
from harness.runs.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.config import TrialConfig
from harness.runs.plan import Plan
from harness.runs.reuse import Conditions, conditions_of
from harness.runs.throttle import Throttle
from harness.sandboxes.base import Image, Job, Sandbox, Tool, run_to_end
from harness.tasks.task import Task
from harness.threads import in_thread

_CHECK_SEC = 120
_SETUP_SEC = 300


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
    image_files: dict[str, str] = field(default_factory=dict)
    """Digests of what the image itself puts in the workspace."""
    _setting_up: dict[str, asyncio.Lock] = field(default_factory=dict)

    def program(self, agent: Agent) -> str:
        return f"{self.tools[agent.name].mount}/{agent.program(self.image.platform)}"

    async def set_up(self, task: Task) -> Task:
        """Runs a case's set-up script once, so that all its trials start from the same files."""
        if not task.setup:
            return task
        folder = self.config.store.set_up(task.case)
        async with self._setting_up.setdefault(task.case, asyncio.Lock()):
            if not folder.exists():
                shutil.rmtree(draft := folder.with_name(f".{folder.name}"), ignore_errors=True)
                files = task.workspace() | {"/tmp/setup.sh": task.setup}
                job = Job(
                    self.image,
                    ["bash", "/tmp/setup.sh"],
                    task.workdir,
                    task.env,
                    files=files,
                    limits=task.limits,
                )
                ended, output = await run_to_end(
                    self.sandbox, job, "the set-up script", _SETUP_SEC, draft
                )
                if ended.code:
                    raise SandboxError(f"the set-up script failed: {output.tail()}")
                draft.rename(folder)
        empty = [path for path in folder.rglob("*") if path.is_dir() and not any(path.iterdir())]
        names = tuple(path.relative_to(folder).as_posix() for path in empty)
        return replace(task, fixtures=dict(files_under(folder)), empty_folders=names)


@contextlib.asynccontextmanager
async def open_context(
    plan: Plan, task: Task, say: Callable[[str], None]
) -> AsyncIterator[RunContext]:
    """`task` may be any of the run's, since all share one image."""
    options, suite = plan.options, plan.suite
    say("Preparing the sandbox")
    request = SandboxRequest(
        plan.manifest.id, options.base_image, [suite.skill.root, suite.folder, options.jobs_dir]
    )
    choose = partial(choose_sandbox, options.sandbox, request, plan.manifest.notes)
    sandbox = await in_thread(choose, abandon=True)
    async with contextlib.AsyncExitStack() as stack:
        gateway = await stack.enter_async_context(open_gateway(plan.budget))
        stack.push_async_callback(sandbox.close)
        for target in plan.targets.values():
            await gateway.check(target.route)
        await sandbox.open(gateway.port)
        image = await sandbox.build(task.recipe)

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
        conditions = conditions_of(plan, image.id)
        context = RunContext(
            _trial_config(plan), conditions, sandbox, gateway, verifiers, throttle, image, tools
        )
        for agent in agents:
            context.image_files.update(await _try_out(context, agent, task))
        if plan.judge:
            # The import takes seconds, and the first trials need not wait for it.
            stack.callback(asyncio.create_task(llm.load()).cancel)
        yield context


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


async def _try_out(context: RunContext, agent: Agent, task: Task) -> dict[str, str]:
    """An agent without a shell would fail in both arms, and that would look like no lift."""
    key = f"tried {context.image.id} {context.program(agent)} {task.workdir}"
    if (known := recall(key)) is not None:
        return dict(known)
    script = 'command -v bash >/dev/null || { echo "bash is missing" >&2; exit 1; }; "$0" --version'
    command = ["/bin/sh", "-c", script, context.program(agent)]
    job = Job(
        context.image, command, task.workdir, tools=[context.tools[agent.name]], limits=task.limits
    )
    with tempfile.TemporaryDirectory() as folder:
        ended, output = await run_to_end(
            context.sandbox, job, f"starting {agent.name}", _CHECK_SEC, Path(folder)
        )
        if ended.code or agent.version.encode() not in output.stdout:
            raise SandboxError(
                f"{agent.name} {agent.version} cannot run in this sandbox: {output.tail()}. "
                "An image needs bash, and on Alpine also libgcc and libstdc++."
            )
        return remember(key, {name: digest(path) for name, path in files_under(Path(folder))})
