"""Pair agents with models, and find each pair's credential."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from harness.agents.any_model import ANY_PROVIDER
from harness.agents.base import Agent
from harness.agents.registry import AGENTS, find_agent
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.gateway.providers.resolve import provider_of
from harness.gateway.providers.routes import MissingCredential, Route, family
from harness.results.model import TargetInfo
from harness.suites.model.suite import Case

TargetId = tuple[str, str]
"""The names of an agent and a model, as they appear in results."""


@dataclass(frozen=True)
class Target:
    """An agent and a model. Each target gets its own lift."""

    agent: Agent
    route: Route


class Targets:
    """The pairs of agent and model in a run. Each is resolved when a case first needs it."""

    def __init__(
        self, agents: Sequence[str], models: Sequence[str], env: Mapping[str, str], *, lenient: bool
    ) -> None:
        """Resolve the run's targets. With `lenient`, a missing credential is only a warning."""
        self._env, self._lenient = env, lenient
        self.notes: list[str] = []
        self.diagnostics = Diagnostics()
        self._pairs = list(_pairs(_agents(agents, models, env, self.notes), models))
        self._keys: dict[tuple[str, str | None], TargetId] = {}
        self.ready: dict[TargetId, Target] = {}
        self.described: dict[TargetId, TargetInfo] = {}

    def of(self, case: Case) -> dict[TargetId, Agent]:
        found = {}
        for agent, model in self._pairs:
            if model is None and case.model and _suits(case.model, agent):
                model = case.model
            if (agent.name, model) not in self._keys:
                self._keys[agent.name, model] = self._resolve(agent, model)
            found[self._keys[agent.name, model]] = agent
        return found

    def _resolve(self, agent: Agent, model: str | None) -> TargetId:
        try:
            route = agent.route(model, self._env)
        except MissingCredential as error:
            if not self._lenient:
                raise BenchError(f"{agent.name}: {error} `bench demo` needs no key.") from error
            self.diagnostics.warn("missing-credential", f"{agent.name}: {error}")
            name, source = model or error.model, "missing"
            provider = provider_of(name) or agent.provider
        else:
            name = f"azure/{route.model}" if route.provider == "azure" else route.model
            provider, source = route.provider, route.source
            self.ready[agent.name, name] = Target(agent, route)
        self.described[agent.name, name] = TargetInfo(
            agent=agent.name,
            agent_version=agent.version,
            model=name,
            provider=provider,
            credential=source,
        )
        return agent.name, name


def _agents(
    names: Sequence[str], models: Sequence[str], env: Mapping[str, str], notes: list[str]
) -> list[Agent]:
    if names:
        return list({agent.name: agent for agent in map(find_agent, names)}.values())
    families = {family(model) for model in models}
    if implied := [agent for agent in AGENTS if agent.provider in families]:
        return implied
    for agent in AGENTS:
        try:
            if not agent.route(None, env).credential.secret:
                continue
        except MissingCredential:
            continue
        notes.append(
            f"Using {agent.name}, the first agent with a credential. --agent names others."
        )
        return [agent]
    return [AGENTS[0]]


def _suits(model: str, agent: Agent) -> bool:
    return agent.provider == ANY_PROVIDER or family(model) in (agent.provider, None)


def _pairs(agents: list[Agent], models: Sequence[str]) -> Iterator[tuple[Agent, str | None]]:
    """Pair each model with its provider's agent if that was chosen, or else with every agent.

    An agent that has no provider of its own takes every model.
    """
    if any(not model.strip() for model in models):
        raise BenchError("--model is empty. Name a model, or leave it out for the agent's default.")
    providers = {agent.provider for agent in agents}
    for agent in agents:
        own = [m for m in models if _suits(m, agent) or family(m) not in providers]
        yield from ((agent, model) for model in own) if own else [(agent, None)]
