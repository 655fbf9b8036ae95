"""The agents by name, and their cached programs."""

from harness import npm
from harness.agents.base import Agent
from harness.agents.claude_code import ClaudeCode
from harness.agents.codex import Codex
from harness.errors import BenchError
from harness.sandboxes.base import Platform, Tool
from harness.suites.fields import suggest

AGENTS: tuple[Agent, ...] = (ClaudeCode(), Codex())


def find_agent(name: str) -> Agent:
    for agent in AGENTS:
        if name in (agent.name, *agent.aliases):
            return agent
    names = [agent.name for agent in AGENTS]
    if name == "oracle":
        raise BenchError(f"Skill tasks have no solution for `oracle`. Choose {' or '.join(names)}.")
    raise BenchError(f"Unknown agent {name!r}. Choose {' or '.join(names)}.{suggest(name, names)}")


def is_installed(agent: Agent, platform: Platform) -> bool:
    return npm.cached_folder(agent.package(platform)).is_dir()


def install(agent: Agent, platform: Platform) -> Tool:
    folder = npm.fetch(agent.package(platform))
    return Tool(folder.name, folder)
