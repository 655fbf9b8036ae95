"""What agents have in common that are not made for one provider's models."""

import contextlib
from collections.abc import Mapping

from harness.agents.base import Agent, Session
from harness.gateway.providers.credentials import variable
from harness.gateway.providers.resolve import find_route, provider_of
from harness.gateway.providers.routes import (
    ADDRESSES,
    AZURE_PREFIXES,
    MissingCredential,
    Route,
    prefix,
)
from harness.sandboxes.base import HOME

ANY_PROVIDER = "any"


class AnyModelAgent(Agent):
    """It speaks OpenAI's protocol to OpenAI's models, and Anthropic's to all others."""

    provider = ANY_PROVIDER
    default_model = "sonnet"
    skills_dir = f"{HOME}/.agents/skills"
    has_mcp = True

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        if model:
            # A subscription is for its provider's own agent alone.
            return find_route(_protocol_for(model, env), model, env, api_only=True)
        for default in (self.default_model, "gpt-5.5", "flash"):
            with contextlib.suppress(MissingCredential):
                return self.route(default, env)
        advice = "Set ANTHROPIC_API_KEY, OPENAI_API_KEY or GEMINI_API_KEY, or name a --model."
        raise MissingCredential(self.default_model, f"{advice} A subscription cannot drive it.")


def _protocol_for(model: str, env: Mapping[str, str]) -> str:
    if maker := provider_of(model):
        return "openai" if maker == "openai" else "anthropic"
    is_openais = prefix(model) in AZURE_PREFIXES or variable(env, ADDRESSES["openai"])
    return "openai" if is_openais or not variable(env, ADDRESSES["anthropic"]) else "anthropic"


def protocol_of(session: Session) -> str:
    """`anthropic` or `openai`."""
    return "anthropic" if session.route.wire == "messages" else "openai"


def base_url(session: Session) -> str:
    """As that provider's own client library takes it."""
    return session.gateway_url + "/v1" * (protocol_of(session) == "openai")
