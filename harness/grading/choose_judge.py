"""Decides which model judges a run. One judge serves every agent, so their rewards compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from harness.errors import BenchError
from harness.gateway import llm
from harness.gateway.credentials import Key, variable
from harness.gateway.routes import (
    MissingCredential,
    Route,
    address,
    anthropic_route,
    family,
    openai_route,
)

DEFAULT_JUDGE = "gemini-3.1-flash-lite"
_GEMINI_KEYS = ("GEMINI_API_KEY", "GOOGLE_API_KEY")


@dataclass(frozen=True)
class Judge:
    model: llm.Model
    reason: str
    """Why this one. It is shown and stored."""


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
                f"The judge {reason} cannot be used. {error} --judge names another."
            ) from error
    if use_default and any(variable(env, name) for name in _GEMINI_KEYS):
        return Judge(find_model(DEFAULT_JUDGE, env), "the default")
    for route in routes:
        try:
            model = _through(route) if not route.subscription else find_model(route.model, env)
        except BenchError:
            continue
        why = f"{_GEMINI_KEYS[0]} is not set" if use_default else "none is named"
        return Judge(model, f"the agent's model, since {why}")
    raise BenchError(
        "Rubrics need an LLM judge with an API key; a subscription serves only its own agent. Set "
        f"an API key, such as {_GEMINI_KEYS[0]}, and name a model of its provider with --judge."
    )


def find_model(name: str, env: Mapping[str, str], routes: Sequence[Route] = ()) -> llm.Model:
    """A model to call through LiteLLM, with its credential. Raises BenchError without one."""
    provider = family(name)
    if provider == "anthropic":
        return _through(anthropic_route(name, env, api_only=True))
    if provider == "openai" or name.startswith("azure/"):
        return _through(openai_route(name, env, api_only=True))
    if provider == "gemini":
        source = next((key for key in _GEMINI_KEYS if variable(env, key)), None)
        if not source:
            raise MissingCredential(name, f"Set {' or '.join(_GEMINI_KEYS)}.")
        base = address(env, "GEMINI_API_BASE") or None
        return llm.Model(f"gemini/{name.rpartition('/')[2]}", source, variable(env, source), base)
    for route in routes:
        if route.model == name and not route.subscription:
            return _through(route)
    return llm.other_model(name)


def _through(route: Route) -> llm.Model:
    key = route.credential
    if route.wire == "responses":
        return llm.Model(f"openai/{route.model}", route.source, key.secret, route.base_url)
    bearer = isinstance(key, Key) and key.header == "authorization"
    headers = {"authorization": f"Bearer {key.secret}"} if bearer else {}
    base = route.base_url.removesuffix("/v1")
    return llm.Model(f"anthropic/{route.model}", route.source, key.secret, base, headers)
