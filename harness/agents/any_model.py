"""Shared code for agents that work with any provider's models: OpenCode, pi and Copilot."""

import contextlib
from collections.abc import Mapping

from harness.agents.base import Session
from harness.agents.built_in import BuiltInAgent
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


class AnyModelAgent(BuiltInAgent):
    """An agent that uses OpenAI's API protocol for OpenAI's models, and Anthropic's for others."""

    provider = ANY_PROVIDER
    default_model = "sonnet"
    skills_dir = f"{HOME}/.agents/skills"

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        if model:
            # A subscription may only be used with its provider's own agent.
            return find_route(_protocol_for(model, env), model, env, api_only=True)
        for default in (self.default_model, "gpt-5.5", "flash"):
            with contextlib.suppress(MissingCredential):
                return self.route(default, env)
        advice = "Set ANTHROPIC_API_KEY, OPENAI_API_KEY or GEMINI_API_KEY, or name a --model."
        raise MissingCredential(self.default_model, f"{advice} This agent can't use subscriptions.")


def _protocol_for(model: str, env: Mapping[str, str]) -> str:
    if maker := provider_of(model):
        return "openai" if maker == "openai" else "anthropic"
    is_openai = prefix(model) in AZURE_PREFIXES or variable(env, ADDRESSES["openai"])
    return "openai" if is_openai or not variable(env, ADDRESSES["anthropic"]) else "anthropic"


def protocol_of(session: Session) -> str:
    """Return the API protocol that the session uses: `anthropic` or `openai`."""
    return "anthropic" if session.route.wire == "messages" else "openai"


def base_url(session: Session) -> str:
    """Return the gateway's URL in the form that the protocol's client library expects."""
    return f"{session.gateway_url}/v1" if protocol_of(session) == "openai" else session.gateway_url
