"""The `Agent` interface, and the values that the harness and an agent's adapter exchange."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.agents import node_runtime
from harness.agents.trajectory.transcript import Transcript
from harness.gateway.providers.resolve import find_route
from harness.gateway.providers.routes import Route
from harness.sandboxes.base import Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import AgentSettings, Case


@dataclass(frozen=True)
class Session:
    """The inputs of one headless agent run. The agent gets `token`, never the real credential."""

    program: str
    route: Route
    gateway_url: str
    token: str
    network: bool
    settings: AgentSettings
    skills: dict[str, str]
    """Each skill's folder in the sandbox, by name."""
    package: Package | None = None
    package_root: str | None = None
    mock_servers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The `url` and `headers` of each mocked MCP server, by name."""
    history: str | None = None
    """The path of a saved conversation to continue."""

    @property
    def mcp_servers(self) -> dict[str, dict[str, Any]]:
        """Return the MCP servers to connect to. If any are mocked, no real server is included."""
        return self.mock_servers or (self.package.mcp_servers if self.package else {})

    @property
    def instructions(self) -> str:
        """Return the package's rules and the case's extra system prompt as one text."""
        rules = self.package.rules.values() if self.package else ()
        return "\n\n".join(filter(None, [*rules, self.settings.append_system_prompt]))


@dataclass(frozen=True)
class Launch:
    command: list[str]
    env: dict[str, str]
    files: dict[str, bytes] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    max_calls: int | None = None
    """A limit on model calls that the gateway enforces, for agents that cannot limit turns."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class InstalledSkill:
    name: str
    """The name of the skill's folder in the agent's skills directory."""
    front_matter: Mapping[str, Any]
    plugin: str | None
    """The plugin name from the nearest plugin manifest above the skill, if there is one."""
    as_plugin: bool
    """Whether the whole plugin is under test, rather than the skill alone."""


class Agent(ABC):
    """The adapter for a coding agent. Plugins subclass it, so existing members must not change."""

    name: str
    aliases: tuple[str, ...] = ()
    version: str
    """The version that `PROGRAM --version` prints. `--agent NAME@VERSION` overrides it."""
    provider: str
    """The API protocol that the agent uses: `anthropic`, `openai` or `gemini`."""
    default_model: str
    skills_dir: str
    """The folder in the sandbox where the agent looks for the user's skills."""
    script: str | None = None
    """The script to run with Node, as a path in the npm package. None for a native program."""
    has_mcp: bool = False
    """Whether `launch` connects the agent to `session.mcp_servers`."""
    reads_history: bool = False

    @abstractmethod
    def package(self, platform: Platform) -> str:
        """Return the agent's npm package as `name@version`. Its dependencies are not installed."""

    def program(self, platform: Platform) -> str:
        """Return the executable's path in the npm package. Do not override if `script` is set."""
        return node_runtime.LAUNCHER

    def complete(self, folder: Path, platform: Platform) -> None:  # noqa: B027
        """Add any extra files that the agent needs to `folder`. This runs once, at installation."""

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        """Return the provider and credential for a model. Raise BenchError if there is none."""
        return find_route(self.provider, model or self.default_model, env)

    def cannot(self, case: Case, package: Package | None) -> str | None:
        """Return the reason why this agent cannot run the case, or None if it can."""
        if package:
            return f"{self.name} does not install packages or plugins"
        return None

    def invocation(self, skill: InstalledSkill) -> str | None:
        """Return the prompt prefix that invokes a skill, or None to ask for the skill in words."""
        return None

    @abstractmethod
    def launch(self, session: Session) -> Launch:
        """Return how to start the agent for a session. The prompt is sent on standard input."""

    def resume(self, command: list[str], session_id: str) -> list[str] | None:
        """Change the agent's launch command to continue the session. Return None if it cannot."""
        return None

    @abstractmethod
    def transcript(self, prompt: str) -> Transcript: ...


def why_unable(agent: Agent, case: Case, package: Package | None) -> str | None:
    if case.conversation.goes_on and agent.resume(["program"], "session") is None:
        return f"{agent.name} does not support follow-up messages"
    if case.conversation.history and not agent.reads_history:
        return f"`history_file` is in Claude Code's format, which {agent.name} cannot resume"
    if case.mocks.servers and not agent.has_mcp:
        return f"{agent.name} does not support MCP servers"
    return agent.cannot(case, package)
