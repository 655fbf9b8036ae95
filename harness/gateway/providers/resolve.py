"""Finds the way from an agent to any model: straight to its own provider, or through LiteLLM."""

from collections.abc import Mapping
from dataclasses import replace

from harness.errors import BenchError
from harness.gateway.metering import model_catalogue
from harness.gateway.providers import litellm_client
from harness.gateway.providers.credentials import ApiKey, variable
from harness.gateway.providers.routes import (
    ADDRESSES,
    AZURE_PREFIXES,
    MissingCredential,
    Route,
    Wire,
    address,
    anthropic_route,
    family,
    gemini_route,
    openai_route,
    prefix,
)

_OWN = {"anthropic": anthropic_route, "openai": openai_route, "gemini": gemini_route}
WIRES: dict[str, Wire] = {"anthropic": "messages", "openai": "responses", "gemini": "gemini"}
# Servers of the user's own, all of which speak Chat Completions, and where each is by default.
_SERVERS = {
    "hosted_vllm": "",
    "litellm_proxy": "",
    "llamafile": "",
    "lm_studio": "",
    "ollama": "http://localhost:11434",
    "openai_like": "",
}
CHAT_ONLY = "hosted_vllm"
# Given no key, LiteLLM might send another provider's.
_NO_KEY = "no-key-was-set"


def find_route(
    provider: str, model: str, env: Mapping[str, str], *, api_only: bool = False
) -> Route:
    """For an agent that speaks `provider`'s protocol. Raises BenchError if the pair cannot work."""
    maker = provider_of(model)
    if maker in (provider, None):
        route = _OWN[provider](model, env, api_only=api_only)
    elif provider == "gemini":
        raise BenchError(
            f"{model} is not a Gemini model, and Gemini CLI's protocol is not translated. "
            "Use it with --agent claude-code or --agent codex."
        )
    else:
        try:
            route = replace(translated_route(model, env), wire=WIRES[provider])
        except MissingCredential as error:
            if not variable(env, name := ADDRESSES[provider]):
                raise
            other_way = f"To ask the server at {name} for it, write {provider}/{model}."
            raise MissingCredential(error.model, f"{error.advice} {other_way}") from error
    # Ollama is asked itself, and knows better than LiteLLM's table.
    if route.provider != "ollama":
        _refuse_unfit(route.model)
    return route


def provider_of(model: str) -> str | None:
    """None for a name that says nothing of it, which is left to the agent's own provider."""
    named = "ollama" if prefix(model) == "ollama_chat" else prefix(model)
    if family(model) or named in AZURE_PREFIXES:
        return family(model)
    return named if named in _SERVERS or (named and named in model_catalogue.providers()) else None


def is_own_server(model: str) -> bool:
    return provider_of(model) in _SERVERS


def translated_route(model: str, env: Mapping[str, str]) -> Route:
    """A route whose `bridge` is set. Its wire is for the caller to choose."""
    provider = provider_of(model) or prefix(model)
    if provider in _OWN:
        route = _OWN[provider](model, env, api_only=True)
        bridge = through_litellm(route)
        only_responses = model_catalogue.facts(route.model).get("mode") == "responses"
        if (
            route.provider == "openai"
            and route.base_url != "https://api.openai.com/v1"
            and not only_responses
        ):
            # Of OpenAI's protocols, this is the one that every other server offers.
            bridge = replace(bridge, name=f"{CHAT_ONLY}/{route.model}")
        elif provider == "gemini" and (base := address(env, "GEMINI_API_BASE")):
            route, bridge = replace(route, base_url=base), replace(bridge, api_base=base)
        return replace(route, bridge=bridge)
    if not model.partition("/")[2].strip():
        raise BenchError(f"{model} names a provider and no model. Write {model}NAME.")
    bridge = _own_server(provider, model, env) if provider in _SERVERS else _hosted(model, env)
    key = ApiKey(bridge.api_key or _NO_KEY)
    return Route(
        provider, "responses", model, bridge.api_base or "", key, bridge.source, bridge=bridge
    )


def through_litellm(route: Route) -> litellm_client.Model:
    """The route's model and key, as LiteLLM is to be given them."""
    key = route.credential
    if route.bridge:
        return route.bridge
    if route.wire == "responses":
        return litellm_client.Model(
            f"openai/{route.model}", route.source, key.secret, route.base_url
        )
    if route.wire == "gemini":
        base = route.base_url + ("/v1beta1/publishers/google" if route.vertex else "/v1beta")
        return litellm_client.Model(
            f"gemini/{route.model}", route.source, key.secret or _NO_KEY, base
        )
    bearer = isinstance(key, ApiKey) and key.header == "authorization"
    headers = {"authorization": f"Bearer {key.secret}"} if bearer else {}
    base = route.base_url.removesuffix("/v1")
    return litellm_client.Model(f"anthropic/{route.model}", route.source, key.secret, base, headers)


def _own_server(provider: str, model: str, env: Mapping[str, str]) -> litellm_client.Model:
    place, key = f"{provider.upper()}_API_BASE", f"{provider.upper()}_API_KEY"
    base = address(env, place) or _SERVERS[provider]
    if not base:
        advice = f"Set {place} to the server's address, such as http://localhost:8000/v1."
        raise MissingCredential(model, advice)
    if provider == "ollama":
        # LiteLLM's `ollama/` only imitates tool calls in the prompt. Ollama's /v1 has real ones.
        base = f"{base.removesuffix('/v1')}/v1"
    secret = variable(env, key)
    name = f"{CHAT_ONLY}/{model.partition('/')[2]}"
    return litellm_client.Model(name, key if secret else "no key", secret or _NO_KEY, base)


def _hosted(model: str, env: Mapping[str, str]) -> litellm_client.Model:
    stem = prefix(model).upper().replace("-", "_")
    base = address(env, f"{stem}_API_BASE") or None
    if secret := variable(env, f"{stem}_API_KEY"):
        return litellm_client.Model(model, f"{stem}_API_KEY", secret, base)
    if missing := litellm_client.missing_keys(model):
        raise MissingCredential(model, f"Set {' or '.join(missing)}.")
    return replace(litellm_client.other_model(model), api_base=base)


def _refuse_unfit(model: str) -> None:
    """A model that LiteLLM does not list gets the benefit of the doubt."""
    known = model_catalogue.facts(model)
    if (mode := known.get("mode", "chat")) not in ("chat", "responses"):
        raise BenchError(f"{model} is not a chat model: it is for {mode}. Choose another --model.")
    if known.get("supports_function_calling") is False:
        raise BenchError(f"{model} cannot call tools, which an agent must. Choose another --model.")
