"""What we name in results must be what the pinned programs would have called by themselves."""

import dataclasses
import tomllib

import pytest
import tomli_w

from harness.agents.base import Session
from harness.agents.registry import find_agent, install
from harness.gateway.serve.server import open_gateway
from harness.runs.environment.choose_sandbox import SANDBOXES, SandboxRequest
from harness.sandboxes.base import Job, Recipe, run_to_end
from harness.suites.model.suite import AgentSettings


@pytest.mark.parametrize(
    ("name", "alias", "login"),
    [
        ("claude-code", None, False),
        ("claude-code", None, True),
        ("claude-code", "opus", False),
        ("claude-code", "sonnet", False),
        ("claude-code", "haiku", False),
        ("codex", None, False),
        ("gemini", "pro", False),
        ("gemini", "flash", False),
        ("gemini", "flash-lite", False),
    ],
)
async def test_a_default_or_an_alias_is_the_programs_own(
    real_agents, bubblewrap, model, name, alias, login
):
    server, agent = model([{"say": "hello"}]), find_agent(name)
    env = server.env | ({"ANTHROPIC_API_KEY": "", "CLAUDE_CODE_OAUTH_TOKEN": "o"} if login else {})
    route = agent.route(alias, env)
    sandbox = SANDBOXES["bubblewrap"](SandboxRequest("defaults"))
    async with open_gateway() as gateway:
        await sandbox.open(gateway.port)
        try:
            image = await sandbox.build(Recipe({}))
            tool = install(agent, image.platform)
            with gateway.grant(route) as grant:
                program = f"{tool.mount}/{agent.program(image.platform)}"
                unresolved = dataclasses.replace(route, model=alias or "")
                launch = agent.launch(
                    Session(
                        program, unresolved, gateway.url, grant.token, False, AgentSettings(), {}
                    )
                )
                command = [word for word in launch.command if word != "--model="]
                files = {
                    path: without_model(data) if path.endswith(".toml") else data
                    for path, data in launch.files.items()
                }
                job = Job(
                    image,
                    command,
                    env=launch.env | {"HOME": "/home/agent"},
                    stdin=b"Hi",
                    files=files,
                    tools=[tool],
                )
                _, output = await run_to_end(sandbox, job, timeout_sec=120)
        finally:
            await sandbox.close()
    assert [call.model for call in grant.record.calls] == [route.model], output.tail()


def without_model(config):
    return tomli_w.dumps(
        {k: v for k, v in tomllib.loads(config.decode()).items() if k != "model"}
    ).encode()
