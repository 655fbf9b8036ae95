"""Gets everything ready that trials share, and proves that it works before any model is called."""

import asyncio
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import npm
from harness.agents.base import Agent
from harness.agents.registry import install
from harness.errors import SandboxError
from harness.files import digest, files_under
from harness.gateway.server import Gateway
from harness.sandboxes.base import Image, Job, Output, Sandbox, Tool
from harness.tasks.task import Task
from harness.threads import in_thread

_CHECK_SEC = 120


@dataclass(frozen=True)
class Rig:
    sandbox: Sandbox
    gateway: Gateway
    image: Image
    tools: dict[str, Tool]
    """Each agent's package, by the agent's name."""
    image_files: dict[str, str]
    """Digests of what the image itself puts in the workspace."""

    def program(self, agent: Agent) -> str:
        return f"{self.tools[agent.name].mount}/{agent.program(self.image.platform)}"


async def prepare(
    sandbox: Sandbox, gateway: Gateway, task: Task, agents: list[Agent], say: Callable[[str], None]
) -> Rig:
    """`task` may be any of the run's, since all share one image."""
    say("Preparing the sandbox")
    await sandbox.open(gateway.port)
    image = await sandbox.build(task.recipe)
    for agent in agents:
        if not npm.cached_folder(agent.package(image.platform)).is_dir():
            say(f"Downloading {agent.name} {agent.version} (only this once)")
    fetching = [
        in_thread(partial(install, agent, image.platform), abandon=True) for agent in agents
    ]
    tools = {a.name: tool for a, tool in zip(agents, await asyncio.gather(*fetching), strict=True)}
    rig = Rig(sandbox, gateway, image, tools, {})
    for agent in agents:
        rig.image_files.update(await _try_out(rig, agent, task))
    return rig


async def _try_out(rig: Rig, agent: Agent, task: Task) -> dict[str, str]:
    """An agent without a shell would fail in both arms, and that would look like no lift."""
    script = 'command -v bash >/dev/null || { echo "bash is missing" >&2; exit 1; }; "$0" --version'
    command = ["/bin/sh", "-c", script, rig.program(agent)]
    job = Job(rig.image, command, task.workdir, tools=[rig.tools[agent.name]], limits=task.limits)
    output = Output()
    async with rig.sandbox.start(job, output) as process:
        try:
            ended = await asyncio.wait_for(process.wait(), _CHECK_SEC)
        except TimeoutError as error:
            raise SandboxError(f"{agent.name} did not start within {_CHECK_SEC} s.") from error
        if ended.code or agent.version.encode() not in output.stdout:
            raise SandboxError(
                f"{agent.name} {agent.version} cannot run in this sandbox: {output.last_words()}. "
                "An image needs bash, and on Alpine also libgcc and libstdc++."
            )
        with tempfile.TemporaryDirectory() as folder:
            await process.collect(task.workdir, Path(folder))
            return {name: digest(path) for name, path in files_under(Path(folder))}
