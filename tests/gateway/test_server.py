import time

import aiohttp
import pytest
from aiohttp import web

from harness.gateway import llm
from harness.gateway.http import serving
from harness.gateway.record import Fault
from harness.gateway.retry import ATTEMPTS
from harness.gateway.routes import anthropic_route
from harness.gateway.server import open_gateway
from harness.grading.choose_judge import find_model
from tests.support.tools import SECRET

HELLO = {"model": "m", "stream": True, "messages": [{"role": "user", "content": "hi"}]}


@pytest.fixture
async def gateway():
    async with open_gateway() as opened:
        yield opened


async def post(gateway, token, path="/v1/messages", body=HELLO, **headers):
    async with (
        aiohttp.ClientSession() as http,
        http.post(gateway.url + path, json=body, headers={"x-api-key": token, **headers}) as reply,
    ):
        return reply.status, await reply.text()


async def test_a_request_passes_unchanged_but_for_the_credential(gateway, model):
    server = model([{"say": "hello"}])
    with gateway.grant(anthropic_route("m", server.env)) as grant:
        status, text = await post(gateway, grant.token, **{"anthropic-beta": "x"})
    [seen] = server.requests
    assert (status, seen.body, seen.headers["anthropic-beta"]) == (200, HELLO, "x")
    assert seen.headers["x-api-key"] == SECRET
    assert grant.token not in str(seen.headers)
    assert "message_stop" in text
    assert grant.record.tokens.output > 0
    assert grant.record.scripted


async def test_a_token_dies_with_its_trial(gateway, model):
    server = model()
    with gateway.grant(anthropic_route("m", server.env)) as grant:
        pass
    assert (await post(gateway, grant.token))[0] == 401
    assert server.requests == []


@pytest.mark.parametrize("path", ["/v1/chat/completions", "/v1/files", "/v1/messages/batches", "/"])
async def test_an_agents_token_opens_only_its_model_endpoints(gateway, model, path):
    server = model()
    with (
        gateway.grant(anthropic_route("m", server.env)) as grant,
        gateway.grant(llm.Model("openai/j", "")),
    ):
        assert (await post(gateway, grant.token, path))[0] == 404
    assert server.requests == []


@pytest.mark.parametrize("status", [429, 500, 529])
async def test_a_passing_fault_is_retried_after_the_wait_that_was_asked(gateway, model, status):
    server = model([{"status": status, "retry_after": 0.4, "times": 2}, {"say": "hello"}])
    began = time.monotonic()
    with gateway.grant(anthropic_route("m", server.env)) as grant:
        assert (await post(gateway, grant.token))[0] == 200
    assert len(server.requests) == 3
    assert time.monotonic() - began >= grant.record.waited_sec >= 0.8
    assert grant.record.last_failure is None


@pytest.mark.parametrize(
    ("status", "fault", "requests"),
    [(429, Fault.PASSING, ATTEMPTS), (401, Fault.FATAL, 1), (400, Fault.REFUSED, 1)],
)
async def test_a_lasting_fault_is_recorded(gateway, model, status, fault, requests):
    server = model([{"status": status, "retry_after": 0}])
    with gateway.grant(anthropic_route("m", server.env)) as grant:
        assert (await post(gateway, grant.token))[0] == status
    assert (grant.record.last_failure.fault, len(server.requests)) == (fault, requests)


async def test_a_key_that_the_provider_repeats_reaches_no_one(gateway):
    async def refuse(request):
        return web.json_response({"error": {"message": f"bad key {SECRET}"}}, status=401)

    app = web.Application()
    app.router.add_post("/v1/messages", refuse)
    async with serving(app) as port:
        env = {"ANTHROPIC_API_KEY": SECRET, "ANTHROPIC_BASE_URL": f"http://127.0.0.1:{port}"}
        with gateway.grant(anthropic_route("m", env)) as grant:
            _, text = await post(gateway, grant.token)
    assert "bad key" in text
    assert SECRET not in text + str(grant.record.failure)


@pytest.mark.parametrize(
    ("name", "path"), [("claude-haiku-5-5", "/v1/messages"), ("openai/j", "/v1/chat/completions")]
)
async def test_the_judge_is_the_runs_whatever_the_verifier_asks_for(gateway, model, name, path):
    server = model([{"status": 503, "retry_after": 0, "times": 1}, {"say": "verdict"}])
    body = HELLO | {"model": "another", "api_base": "http://127.0.0.1:1"}
    with gateway.grant(find_model(name, server.env)) as grant:
        status, text = await post(gateway, grant.token, "/v1/chat/completions", body)
    assert (status, "verdict" in text, grant.record.scripted) == (200, True, True)
    assert [(seen.path, seen.body["model"]) for seen in server.requests] == [
        (path, name.split("/")[-1])
    ] * 2
    assert SECRET in str(server.requests[0].headers)


async def test_the_default_judge_speaks_geminis_protocol(gateway):
    asked = []

    async def generate(request):
        asked.append((request.path, request.headers.get("x-goog-api-key")))
        candidate = {
            "content": {"role": "model", "parts": [{"text": "verdict"}]},
            "finishReason": "STOP",
        }
        counts = {"promptTokenCount": 1000, "candidatesTokenCount": 10, "totalTokenCount": 1010}
        return web.json_response({"candidates": [candidate], "usageMetadata": counts})

    app = web.Application()
    app.router.add_post("/{path:.*}", generate)
    async with serving(app) as port:
        env = {"GOOGLE_API_KEY": SECRET, "GEMINI_API_BASE": f"http://127.0.0.1:{port}"}
        with gateway.grant(find_model("gemini-3.1-flash-lite", env)) as grant:
            _, text = await post(gateway, grant.token, "/v1/chat/completions")
    assert "verdict" in text
    assert asked == [("/models/gemini-3.1-flash-lite:generateContent", SECRET)]
    assert (grant.record.scripted, grant.record.cost_usd > 0) == (False, True)
