"""What the harness needs to know about an agent."""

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
    """One headless run. The agent is given the trial's token, never the route's credential."""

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
        """Beside mocks, no real server starts."""
        return self.mock_servers or (self.package.mcp_servers if self.package else {})

    @property
    def instructions(self) -> str:
        """A package's rules and a case's own, for an agent that has one place for both."""
        rules = self.package.rules.values() if self.package else ()
        return "\n\n".join(filter(None, [*rules, self.settings.append_system_prompt]))


@dataclass(frozen=True)
class Launch:
    command: list[str]
    env: dict[str, str]
    files: dict[str, bytes] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    max_calls: int | None = None
    """For an agent that has no limit on turns of its own, the gateway counts model calls."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class InstalledSkill:
    name: str
    """Its folder's, where the agent looks."""
    front_matter: Mapping[str, Any]
    plugin: str | None
    """The name in the nearest plugin manifest above it."""
    as_plugin: bool
    """That plugin is what is being tested."""


class Agent(ABC):
    """Other distributions subclass it, so what is here can be added to but not changed."""

    name: str
    aliases: tuple[str, ...] = ()
    version: str
    """What `PROGRAM --version` prints. `NAME@VERSION` replaces it."""
    provider: str
    """Whose protocol it speaks: `anthropic`, `openai` or `gemini`."""
    default_model: str
    skills_dir: str
    """Where it finds the user's skills."""
    script: str | None = None
    """For a package that needs Node, the file to run."""
    has_mcp: bool = False
    """`launch` connects it to `session.mcp_servers`."""
    reads_history: bool = False

    @abstractmethod
    def package(self, platform: Platform) -> str:
        """The npm package, as `name@version`. Its dependencies are not installed."""

    def program(self, platform: Platform) -> str:
        """A native program's path in that package. An agent with a `script` leaves this alone."""
        return node_runtime.LAUNCHER

    def complete(self, folder: Path, platform: Platform) -> None:  # noqa: B027
        """Adds to its cached folder, once, what it would fetch or unpack in each trial."""

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        """Finds a credential, or raises BenchError."""
        return find_route(self.provider, model or self.default_model, env)

    def cannot(self, case: Case, package: Package | None) -> str | None:
        """Why it cannot run this case, if it cannot."""
        if package:
            return f"{self.name} does not install packages or plugins"
        return None

    def invocation(self, skill: InstalledSkill) -> str | None:
        """What a user types before a prompt to call it. With None, the prompt asks in words."""
        return None

    @abstractmethod
    def launch(self, session: Session) -> Launch:
        """The prompt goes to standard input."""

    def resume(self, command: list[str], session_id: str) -> list[str] | None:
        """The command for a further message, given the first one's. None if it takes none."""
        return None

    @abstractmethod
    def transcript(self, prompt: str) -> Transcript: ...


def why_unable(agent: Agent, case: Case, package: Package | None) -> str | None:
    if case.conversation.goes_on and agent.resume(["program"], "session") is None:
        return f"{agent.name} cannot be sent a further message"
    if case.conversation.history and not agent.reads_history:
        return f"`history_file` is Claude Code's, and {agent.name} cannot resume it"
    if case.mocks.servers and not agent.has_mcp:
        return f"{agent.name} cannot be given MCP servers"
    return agent.cannot(case, package)
