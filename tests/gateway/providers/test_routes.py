import base64
import json
import time

import pytest

from harness.errors import BenchError
from harness.gateway.providers.routes import MissingCredential, anthropic_route, openai_route
from tests.support.tools import write_files


def jwt(**claims):
    return f"e30.{base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip('=')}.sig"


def login(tmp_path, content):
    write_files(tmp_path, {".codex/auth.json": content})
    return {"HOME": str(tmp_path)}


async def sent(route):
    return await route.credential.headers(None)


@pytest.mark.parametrize(
    ("env", "headers"),
    [
        ({"ANTHROPIC_API_KEY": " k\n"}, {"x-api-key": "k"}),
        ({"CLAUDE_CODE_OAUTH_TOKEN": "o"}, {"authorization": "Bearer o"}),
        ({"ANTHROPIC_API_KEY": "k", "CLAUDE_CODE_OAUTH_TOKEN": "o"}, {"x-api-key": "k"}),
        ({"ANTHROPIC_API_KEY": "", "ANTHROPIC_AUTH_TOKEN": "t"}, {"authorization": "Bearer t"}),
    ],
)
async def test_anthropic_credentials(env, headers):
    route = anthropic_route("anthropic/sonnet", env)
    assert (route.model, route.base_url) == ("claude-sonnet-5-5", "https://api.anthropic.com/v1")
    assert await sent(route) == headers


def test_openai_credentials_are_tried_in_order(tmp_path):
    order = ["CODEX_API_KEY", "CODEX_ACCESS_TOKEN", "OPENAI_API_KEY"]
    env = dict.fromkeys(order, "x") | login(tmp_path, {"OPENAI_API_KEY": "stored"})
    for name in order:
        assert openai_route("gpt-5.5", env).source == name
        del env[name]
    route = openai_route("gpt-5.5", env)
    assert (route.source, route.credential.secret, route.subscription) == (
        "auth.json",
        "stored",
        False,
    )


async def test_a_chatgpt_login_goes_to_chatgpt_and_follows_renewals(tmp_path):
    env = login(tmp_path, {"tokens": {"access_token": "first", "account_id": "acct"}})
    route = openai_route("gpt-5.5", env)
    assert route.base_url == "https://chatgpt.com/backend-api/codex"
    login(tmp_path, {"tokens": {"access_token": "second", "account_id": "acct"}})
    assert await sent(route) == {"authorization": "Bearer second", "chatgpt-account-id": "acct"}


async def test_a_chatgpt_token_names_its_own_account():
    token = jwt(**{"https://api.openai.com/auth": {"chatgpt_account_id": "acct"}})
    route = openai_route("gpt-5.5", {"CODEX_ACCESS_TOKEN": token})
    assert (await sent(route))["chatgpt-account-id"] == "acct"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"tokens": {"access_token": jwt(exp=time.time() - 60)}}, "has expired"),
        ({"tokens": None}, "no login"),
        ("{broken", "cannot be read"),
    ],
)
def test_an_unusable_login_says_why(tmp_path, content, cause):
    with pytest.raises(BenchError, match=f"auth.json.*{cause}.*codex login"):
        openai_route("gpt-5.5", login(tmp_path, content))


def test_azure_serves_each_protocol_from_one_endpoint():
    env = {"AZURE_API_KEY": "k", "AZURE_API_ENDPOINT": "https://r.openai.azure.com/openai/v1/"}
    assert openai_route("azure/mine", env).base_url == "https://r.openai.azure.com/openai/v1"
    claude = anthropic_route("azure-foundry-anthropic/mine", env)
    assert (claude.model, claude.base_url) == (
        "mine",
        "https://r.services.ai.azure.com/anthropic/v1",
    )
    with pytest.raises(MissingCredential, match="AZURE_API_ENDPOINT"):
        openai_route("azure/mine", {"AZURE_API_KEY": "k"})


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({}, "Set ANTHROPIC_API_KEY"),
        ({"ANTHROPIC_API_KEY": "sk-a\nb"}, "ANTHROPIC_API_KEY contains a line break"),
        ({"ANTHROPIC_API_KEY": "k", "ANTHROPIC_BASE_URL": "localhost:4000"}, "must be an address"),
        ({"ANTHROPIC_API_KEY": "k", "ANTHROPIC_BASE_URL": "http://u:p@localhost"}, "password"),
    ],
)
def test_bad_variables_are_named(env, cause):
    with pytest.raises(BenchError, match=cause):
        anthropic_route("opus", env)


def test_a_route_never_shows_its_secret():
    assert "sk-hidden" not in repr(anthropic_route("opus", {"ANTHROPIC_API_KEY": "sk-hidden"}))
