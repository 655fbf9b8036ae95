"""Find the URL and credential for Anthropic, OpenAI, Gemini and Azure models."""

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
# These aliases match those of the pinned Claude Code version.
_CLAUDE_ALIASES = {
    alias: f"claude-{size}-5-5"
    for size in ("opus", "sonnet", "haiku")
    for alias in (size, f"claude-{size}")
}
# These aliases match those of the pinned Gemini CLI version.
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
    """The model's name. It keeps its `provider/` prefix if only LiteLLM supports the provider."""
    base_url: str
    """The URL that replaces `/v1` in paths, or the root for Gemini. Empty for LiteLLM's default."""
    credential: Credential
    source: str
    """Where the credential came from. This is displayed and stored, so it is never the secret."""
    subscription: bool = False
    bridge: litellm_client.Model | None = None
    """The model that LiteLLM translates requests for, if the provider does not support `wire`."""

    @property
    def vertex(self) -> bool:
        return self.source == _VERTEX_KEY


@dataclass(frozen=True, kw_only=True)
class SubscribedModel(litellm_client.Model):
    """A model paid for by a subscription, which only the provider's own agent may call."""

    route: Route

    @classmethod
    def of(cls, route: Route) -> "SubscribedModel":
        name = f"{route.provider}/{route.model}"
        return cls(name, route.source, route.credential.secret, route.base_url, route=route)


def family(model: str) -> str | None:
    """Return `anthropic`, `openai` or `gemini` if the model's name identifies that provider."""
    return next((name for name, form in _FAMILIES.items() if re.match(form, model.lower())), None)


def anthropic_route(model: str, env: Mapping[str, str], *, api_only: bool = False) -> Route:
    """Return the route to an Anthropic model, trying credentials in Claude Code's order."""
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
            _check_provider(model, "anthropic", base)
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
    _check_provider(model, "openai", base)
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
    """Return the route to a Gemini model. As in Gemini CLI, a custom base URL needs no key."""
    model = re.sub(r"^(gemini|google)/", "", model)
    model = _GEMINI_ALIASES.get(model, model)
    secret = variable(env, "GOOGLE_API_KEY")
    if variable(env, "GOOGLE_GENAI_USE_VERTEXAI") == "true" and (secret or not api_only):
        if not secret:
            advice = "GOOGLE_GENAI_USE_VERTEXAI needs GOOGLE_API_KEY. Logins are not supported."
            raise MissingCredential(model, advice)
        url = address(env, "GOOGLE_VERTEX_BASE_URL") or "https://aiplatform.googleapis.com"
        return Route("gemini", "gemini", model, url, ApiKey(secret, "x-goog-api-key"), _VERTEX_KEY)
    base = address(env, "GOOGLE_GEMINI_BASE_URL")
    source = next((name for name in GEMINI_KEYS if variable(env, name)), None)
    if not source and not base:
        raise MissingCredential(model, f"Set {' or '.join(GEMINI_KEYS)}.")
    _check_provider(model, "gemini", base)
    key = ApiKey(variable(env, source) if source else "", "x-goog-api-key")
    url = base or "https://generativelanguage.googleapis.com"
    return Route("gemini", "gemini", model, url, key, source or "no key")


def _azure_route(wire: Wire, deployment: str, env: Mapping[str, str]) -> Route:
    secret = variable(env, "AZURE_API_KEY")
    endpoint = address(env, "AZURE_API_ENDPOINT") or address(env, "AZURE_API_BASE")
    if not secret or not endpoint:
        advice = "Azure needs both AZURE_API_KEY and AZURE_API_ENDPOINT."
        raise MissingCredential(deployment, advice)
    # The Azure portal shows several URLs for one resource, and some of them include a path.
    origin = "{0.scheme}://{0.netloc}".format(urlsplit(endpoint))
    if wire == "responses":
        url = f"{origin}/openai/v1"
        return Route("azure", wire, deployment, url, ApiKey(secret), "AZURE_API_KEY")
    origin = re.sub(r"\.(openai|cognitiveservices)\.azure\.com$", ".services.ai.azure.com", origin)
    key = ApiKey(secret, "x-api-key")
    return Route("azure", wire, deployment, f"{origin}/anthropic/v1", key, "AZURE_API_KEY")


def _azure_hint(env: Mapping[str, str]) -> str:
    return " For Azure, name the model azure/DEPLOYMENT." if env.get("AZURE_API_KEY") else ""


def prefix(model: str) -> str:
    return model.partition("/")[0] if "/" in model else ""


def _check_provider(model: str, provider: str, base_url: str) -> None:
    """Raise BenchError for another provider's model, unless a custom server is configured."""
    if not base_url and (family(model) not in (provider, None) or prefix(model)):
        raise BenchError(
            f"{model} is not a model of {provider}. Choose one that is, or set "
            f"{ADDRESSES[provider]} to a server that offers it. For another provider's model, add "
            "LiteLLM's prefix, as in ollama/qwen3."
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
        raise BenchError(f"{name} must not contain a user name or password. Use an API key.")
    return url
