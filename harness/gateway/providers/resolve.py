"""Choose how an agent reaches a model: directly at its native provider, or through LiteLLM."""

from collections.abc import Mapping
from dataclasses import replace

from harness.errors import BenchError
from harness.gateway.metering import model_catalogue
from harness.gateway.providers import litellm_client
from harness.gateway.providers.credentials import ApiKey, variable
from harness.gateway.providers.litellm_client import Model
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

_NATIVE_ROUTES = {"anthropic": anthropic_route, "openai": openai_route, "gemini": gemini_route}
WIRES: dict[str, Wire] = {"anthropic": "messages", "openai": "responses", "gemini": "gemini"}
# Self-hosted servers and their default URLs. All of them support Chat Completions.
_SERVERS = {
    "hosted_vllm": "",
    "litellm_proxy": "",
    "llamafile": "",
    "lm_studio": "",
    "ollama": "http://localhost:11434",
    "openai_like": "",
}
CHAT_ONLY = "hosted_vllm"
# A placeholder key. Without any key, LiteLLM might send the key of another provider.
_NO_KEY = "no-key-was-set"


def find_route(
    provider: str, model: str, env: Mapping[str, str], *, api_only: bool = False
) -> Route:
    """Route an agent that uses `provider`'s protocol to `model`, or raise BenchError."""
    model_provider = provider_of(model)
    if model_provider in (provider, None):
        route = _NATIVE_ROUTES[provider](model, env, api_only=api_only)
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
            other_way = f"To use the server at {name} instead, write {provider}/{model}."
            raise MissingCredential(error.model, f"{error.advice} {other_way}") from error
    # Ollama models are checked later by asking the server, which is more accurate than the table.
    if route.provider != "ollama":
        _check_capabilities(route.model)
    return route


def provider_of(model: str) -> str | None:
    """Return the provider that a model name implies, or None to use the agent's own provider."""
    named = "ollama" if prefix(model) == "ollama_chat" else prefix(model)
    if family(model) or named in AZURE_PREFIXES:
        return family(model)
    return named if named in _SERVERS or (named and named in model_catalogue.providers()) else None


def is_own_server(model: str) -> bool:
    return provider_of(model) in _SERVERS


def translated_route(model: str, env: Mapping[str, str]) -> Route:
    """Return a route through LiteLLM. The caller must set its `wire` to the agent's protocol."""
    provider = provider_of(model) or prefix(model)
    if provider in _NATIVE_ROUTES:
        route = _NATIVE_ROUTES[provider](model, env, api_only=True)
        bridge = through_litellm(route)
        only_responses = model_catalogue.facts(route.model).get("mode") == "responses"
        custom_url = route.base_url != "https://api.openai.com/v1"
        if route.provider == "openai" and custom_url and not only_responses:
            # Chat Completions is the only OpenAI protocol that all compatible servers support.
            bridge = replace(bridge, name=f"{CHAT_ONLY}/{route.model}")
        elif provider == "gemini" and (base := address(env, "GEMINI_API_BASE")):
            route, bridge = replace(route, base_url=base), replace(bridge, api_base=base)
        return replace(route, bridge=bridge)
    if not model.partition("/")[2].strip():
        raise BenchError(f"{model} names a provider but no model. Write {model}NAME.")
    bridge = _own_server(provider, model, env) if provider in _SERVERS else _hosted(model, env)
    key, url = ApiKey(bridge.api_key or _NO_KEY), bridge.api_base or ""
    return Route(provider, "responses", model, url, key, bridge.source, bridge=bridge)


def through_litellm(route: Route) -> Model:
    """Convert a route to the model name, key and base URL that LiteLLM needs."""
    key = route.credential
    if route.bridge:
        return route.bridge
    if route.wire == "responses":
        return Model(f"openai/{route.model}", route.source, key.secret, route.base_url)
    if route.wire == "gemini":
        base = route.base_url + ("/v1beta1/publishers/google" if route.vertex else "/v1beta")
        return Model(f"gemini/{route.model}", route.source, key.secret or _NO_KEY, base)
    bearer = isinstance(key, ApiKey) and key.header == "authorization"
    headers = {"authorization": f"Bearer {key.secret}"} if bearer else {}
    base = route.base_url.removesuffix("/v1")
    return Model(f"anthropic/{route.model}", route.source, key.secret, base, headers)


def _own_server(provider: str, model: str, env: Mapping[str, str]) -> Model:
    url_name, key = f"{provider.upper()}_API_BASE", f"{provider.upper()}_API_KEY"
    base = address(env, url_name) or _SERVERS[provider]
    if not base:
        advice = f"Set {url_name} to the server's address, such as http://localhost:8000/v1."
        raise MissingCredential(model, advice)
    if provider == "ollama":
        # LiteLLM's `ollama/` emulates tool calls in the prompt. Ollama's /v1 has native ones.
        base = f"{base.removesuffix('/v1')}/v1"
    secret = variable(env, key)
    name = f"{CHAT_ONLY}/{model.partition('/')[2]}"
    return Model(name, key if secret else "no key", secret or _NO_KEY, base)


def _hosted(model: str, env: Mapping[str, str]) -> Model:
    stem = prefix(model).upper().replace("-", "_")
    base = address(env, f"{stem}_API_BASE") or None
    if secret := variable(env, f"{stem}_API_KEY"):
        return Model(model, f"{stem}_API_KEY", secret, base)
    if missing := litellm_client.missing_keys(model):
        raise MissingCredential(model, f"Set {' or '.join(missing)}.")
    return replace(litellm_client.other_model(model), api_base=base)


def _check_capabilities(model: str) -> None:
    """Raise BenchError if LiteLLM lists the model as unable to chat or to call tools."""
    known = model_catalogue.facts(model)
    if (mode := known.get("mode", "chat")) not in ("chat", "responses"):
        raise BenchError(f"{model} is not a chat model: it is for {mode}. Choose another --model.")
    if known.get("supports_function_calling") is False:
        raise BenchError(f"{model} cannot call tools, which agents need. Choose another --model.")
