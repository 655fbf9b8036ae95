"""Finds the provider and the credential for a model, from the usual variables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from harness.errors import BenchError
from harness.gateway.providers import chatgpt_login, litellm_client
from harness.gateway.providers.credentials import ApiKey, Credential, variable

Wire = Literal["messages", "responses", "gemini"]

AZURE_PREFIXES = ("azure", "azure_ai", "azure-foundry-openai", "azure-foundry-anthropic")
_FAMILIES = {
    "anthropic": r"anthropic/|azure-foundry-anthropic/|(azure(_ai)?/)?claude|(opus|sonnet|haiku)\b",
    "openai": r"openai/|azure-foundry-openai/|(azure(_ai)?/)?(gpt|codex|o\d\b)",
    "gemini": r"gemini|google/|(pro|flash|flash-lite)$",
}
# As the pinned Claude Code resolves them.
_CLAUDE_ALIASES = {
    alias: f"claude-{size}-5-5"
    for size in ("opus", "sonnet", "haiku")
    for alias in (size, f"claude-{size}")
}
# As the pinned Gemini CLI resolves them.
_GEMINI_ALIASES = {
    "pro": "gemini-3.1-pro-preview-customtools",
    "flash": "gemini-3.8-flash",
    "flash-lite": "gemini-3.5-flash-lite",
}
ADDRESSES = {
    "anthropic": "ANTHROPIC_BASE_URL",
    "openai": "OPENAI_BASE_URL",
    "gemini": "GOOGLE_GEMINI_BASE_URL",
}
ANTHROPIC_URL = "https://api.anthropic.com/v1"
GEMINI_KEYS = ("GEMINI_API_KEY", "GOOGLE_API_KEY")
_VERTEX_KEY = "GOOGLE_API_KEY for Vertex AI"


class MissingCredential(BenchError):
    def __init__(self, model: str, advice: str) -> None:
        super().__init__(f"No credential for {model}. {advice}")
        self.model, self.advice = model, advice


@dataclass(frozen=True)
class Route:
    provider: str
    wire: Wire
    """The protocol that the agent speaks."""
    model: str
    """As its provider names it, after LiteLLM's prefix if no agent is made for that provider."""
    base_url: str
    """What the protocol's `/v1` stands for; for Gemini, the root. Empty where LiteLLM knows it."""
    credential: Credential
    source: str
    """Where the credential came from. It is shown and stored."""
    subscription: bool = False
    bridge: litellm_client.Model | None = None
    """Set when the provider does not speak `wire`, so that LiteLLM translates."""

    @property
    def vertex(self) -> bool:
        return self.source == _VERTEX_KEY


@dataclass(frozen=True, kw_only=True)
class SubscribedModel(litellm_client.Model):
    """One that a subscription pays for, which only the provider's own agent may ask."""

    route: Route

    @classmethod
    def of(cls, route: Route) -> "SubscribedModel":
        name = f"{route.provider}/{route.model}"
        return cls(name, route.source, route.credential.secret, route.base_url, route=route)


def family(model: str) -> str | None:
    """The provider that a model's name points to, if any."""
    return next((name for name, form in _FAMILIES.items() if re.match(form, model.lower())), None)


def anthropic_route(model: str, env: Mapping[str, str], *, api_only: bool = False) -> Route:
    """The credentials are tried in Claude Code's own order."""
    if prefix(model) in AZURE_PREFIXES:
        return _azure_route("messages", model.partition("/")[2], env)
    model = model.removeprefix("anthropic/")
    model = _CLAUDE_ALIASES.get(model, model)
    base = address(env, "ANTHROPIC_BASE_URL")
    url = f"{(base or ANTHROPIC_URL).removesuffix('/v1')}/v1"
    for name in ("ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"):
        subscription = name == "CLAUDE_CODE_OAUTH_TOKEN"
        if (secret := variable(env, name)) and not (subscription and api_only):
            key = ApiKey(secret, "x-api-key" if name == "ANTHROPIC_API_KEY" else "authorization")
            _refuse_foreign(model, "anthropic", base)
            return Route("anthropic", "messages", model, url, key, name, subscription)
    others = "" if api_only else ", or CLAUDE_CODE_OAUTH_TOKEN from `claude setup-token`"
    raise MissingCredential(model, f"Set ANTHROPIC_API_KEY{others}.{_azure_hint(env)}")


def openai_route(model: str, env: Mapping[str, str], *, api_only: bool = False) -> Route:
    if prefix(model) in AZURE_PREFIXES:
        return _azure_route("responses", model.partition("/")[2], env)
    model = model.removeprefix("openai/")
    found = _openai_credential(env, api_only)
    if not found:
        others = "" if api_only else ", CODEX_API_KEY or CODEX_ACCESS_TOKEN, or run `codex login`"
        raise MissingCredential(model, f"Set OPENAI_API_KEY{others}.{_azure_hint(env)}")
    credential, source = found
    subscription = not isinstance(credential, ApiKey)
    base = address(env, "OPENAI_BASE_URL") or address(env, "OPENAI_API_BASE")
    _refuse_foreign(model, "openai", base)
    usual = "https://chatgpt.com/backend-api/codex" if subscription else "https://api.openai.com/v1"
    return Route("openai", "responses", model, base or usual, credential, source, subscription)


def _openai_credential(env: Mapping[str, str], api_only: bool) -> tuple[Credential, str] | None:
    if secret := variable(env, "CODEX_API_KEY"):
        return ApiKey(secret), "CODEX_API_KEY"
    if not api_only and (secret := variable(env, "CODEX_ACCESS_TOKEN")):
        return chatgpt_login.access_token(secret, env), "CODEX_ACCESS_TOKEN"
    if secret := variable(env, "OPENAI_API_KEY"):
        return ApiKey(secret), "OPENAI_API_KEY"
    login = chatgpt_login.read_login(env)
    return (login, "auth.json") if login and (isinstance(login, ApiKey) or not api_only) else None


def gemini_route(model: str, env: Mapping[str, str], *, api_only: bool = False) -> Route:
    """In Gemini CLI's own order. Like it, this needs no key for a server of the user's own."""
    model = re.sub(r"^(gemini|google)/", "", model)
    model = _GEMINI_ALIASES.get(model, model)
    secret = variable(env, "GOOGLE_API_KEY")
    if variable(env, "GOOGLE_GENAI_USE_VERTEXAI") == "true" and (secret or not api_only):
        if not secret:
            advice = "With GOOGLE_GENAI_USE_VERTEXAI, set GOOGLE_API_KEY: logins are not used."
            raise MissingCredential(model, advice)
        url = address(env, "GOOGLE_VERTEX_BASE_URL") or "https://aiplatform.googleapis.com"
        return Route("gemini", "gemini", model, url, ApiKey(secret, "x-goog-api-key"), _VERTEX_KEY)
    base = address(env, "GOOGLE_GEMINI_BASE_URL")
    source = next((name for name in GEMINI_KEYS if variable(env, name)), None)
    if not source and not base:
        raise MissingCredential(model, f"Set {' or '.join(GEMINI_KEYS)}.")
    _refuse_foreign(model, "gemini", base)
    key = ApiKey(variable(env, source) if source else "", "x-goog-api-key")
    url = base or "https://generativelanguage.googleapis.com"
    return Route("gemini", "gemini", model, url, key, source or "no key")


def _azure_route(wire: Wire, deployment: str, env: Mapping[str, str]) -> Route:
    secret = variable(env, "AZURE_API_KEY")
    endpoint = address(env, "AZURE_API_ENDPOINT") or address(env, "AZURE_API_BASE")
    if not secret or not endpoint:
        raise MissingCredential(
            deployment, "Azure needs both AZURE_API_KEY and AZURE_API_ENDPOINT."
        )
    # The portal shows several addresses for one resource, some with a path.
    origin = "{0.scheme}://{0.netloc}".format(urlsplit(endpoint))
    if wire == "responses":
        return Route(
            "azure", wire, deployment, f"{origin}/openai/v1", ApiKey(secret), "AZURE_API_KEY"
        )
    origin = re.sub(r"\.(openai|cognitiveservices)\.azure\.com$", ".services.ai.azure.com", origin)
    key = ApiKey(secret, "x-api-key")
    return Route("azure", wire, deployment, f"{origin}/anthropic/v1", key, "AZURE_API_KEY")


def _azure_hint(env: Mapping[str, str]) -> str:
    return " For Azure, name the model azure/DEPLOYMENT." if env.get("AZURE_API_KEY") else ""


def prefix(model: str) -> str:
    return model.partition("/")[0] if "/" in model else ""


def _refuse_foreign(model: str, provider: str, base_url: str) -> None:
    """A server of the user's own may serve any model. The provider's serves only its own."""
    if not base_url and (family(model) not in (provider, None) or prefix(model)):
        raise BenchError(
            f"{model} is not a model of {provider}. Choose one that is, or set "
            f"{ADDRESSES[provider]} to a server that offers it. Another provider's model is "
            "written as LiteLLM does, such as ollama/qwen3."
        )


def address(env: Mapping[str, str], name: str) -> str:
    url = variable(env, name).rstrip("/")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if url and not valid:
        raise BenchError(f"{name} must be an address that starts with https:// or http://.")
    if url and "@" in parts.netloc:
        raise BenchError(f"{name} must not hold a user name or password. Set the key instead.")
    return url
