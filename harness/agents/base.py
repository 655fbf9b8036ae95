"""What the harness needs to know about an agent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from harness.agents.transcript import Transcript
from harness.gateway.routes import Route
from harness.packages.model import Package
from harness.sandboxes.base import Platform
from harness.suites.model import AgentSettings, Case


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


@dataclass(frozen=True)
class Launch:
    command: list[str]
    env: dict[str, str]
    files: dict[str, bytes] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    max_calls: int | None = None
    """For an agent that has no limit on turns of its own, the gateway counts model calls."""
    warnings: list[str] = field(default_factory=list)


class Agent(Protocol):
    name: str
    aliases: tuple[str, ...]
    version: str
    provider: str
    """Whose models and protocol it is made for."""
    skills_dir: str
    """Where it finds the user's skills."""

    def package(self, platform: Platform) -> str:
        """The npm package that holds the native program."""

    def program(self, platform: Platform) -> str:
        """The program's path in that package."""

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        """Finds a credential, or raises BenchError. With no model, it takes its own default."""

    def cannot(self, case: Case, package: Package | None) -> str | None:
        """Why it cannot run this case, if it cannot."""

    def launch(self, session: Session) -> Launch:
        """The prompt goes to standard input."""

    def transcript(self, prompt: str) -> Transcript: ...
