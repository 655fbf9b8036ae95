"""Chooses the judge's model. All agents in a run share it, so that their rewards are comparable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harness.errors import BenchError
from harness.gateway.providers import litellm_client
from harness.gateway.providers.credentials import variable
from harness.gateway.providers.resolve import provider_of, through_litellm, translated_route
from harness.gateway.providers.routes import (
    GEMINI_KEYS,
    MissingCredential,
    Route,
    SubscribedModel,
    anthropic_route,
    family,
    openai_route,
)

DEFAULT_JUDGE = "gemini-3.1-flash-lite"


@dataclass(frozen=True)
class Judge:
    model: litellm_client.Model
    reason: str
    """Why this model was chosen. Reports show it, and the run stores it."""


def choose_judge(
    flag: str | None,
    from_suite: str | None,
    routes: Sequence[Route],
    env: Mapping[str, str],
    *,
    use_default: bool = True,
) -> Judge:
    if named := flag or from_suite:
        reason = "named by --judge" if flag else "named by the suite"
        try:
            return Judge(find_model(named, env, routes), reason)
        except BenchError as error:
            raise BenchError(
                f"The judge {reason} cannot be used. {error} Choose another with --judge."
            ) from error
    if use_default and any(variable(env, name) for name in GEMINI_KEYS):
        return Judge(find_model(DEFAULT_JUDGE, env), "the default")
    if not routes:
        raise BenchError(
            f"Rubrics need a judge. Set an agent's credential, or {GEMINI_KEYS[0]}, or name a "
            "model with --judge."
        )
    route = routes[0]
    model = find_model(route.model, env, routes) if route.subscription else through_litellm(route)
    why = f"{GEMINI_KEYS[0]} is not set" if use_default else "none is named"
    return Judge(model, f"the agent's model, since {why}")


def find_model(
    name: str, env: Mapping[str, str], routes: Sequence[Route] = ()
) -> litellm_client.Model:
    """Return the named model with an API key, or else with a subscription, or raise BenchError."""
    provider = "openai" if name.startswith("azure/") and not family(name) else family(name)
    if provider in ("anthropic", "openai"):
        find = anthropic_route if provider == "anthropic" else openai_route
        try:
            return through_litellm(find(name, env, api_only=True))
        except MissingCredential:
            return SubscribedModel.of(find(name, env))
    for route in routes:
        if route.model == name:
            return SubscribedModel.of(route) if route.subscription else through_litellm(route)
    if provider_of(name):
        return through_litellm(translated_route(name, env))
    return litellm_client.other_model(name)
