import asyncio
import contextlib
import json
import time

import aiohttp
import pytest
from aiohttp import web

from harness.gateway.metering.record import Fault
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.net.http import serving
from harness.gateway.providers import litellm_client, retry
from harness.gateway.providers.retry import ATTEMPTS
from harness.gateway.providers.routes import anthropic_route, gemini_route
from harness.gateway.serve.server import open_gateway
from harness.grading.choose_judge import find_model
from harness.utils.log import logging_to_file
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
        gateway.grant(litellm_client.Model("openai/j", "")),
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
    assert time.monotonic() - began >= grant.record.waiting.seconds >= 0.8
    assert grant.record.last_failure is None


@pytest.mark.parametrize(
    ("status", "fault", "requests"),
    [(429, Fault.TRANSIENT, ATTEMPTS), (401, Fault.FATAL, 1), (400, Fault.REFUSED, 1)],
)
async def test_a_lasting_fault_is_recorded(gateway, model, status, fault, requests):
    server = model([{"status": status, "retry_after": 0}])
    with gateway.grant(anthropic_route("m", server.env)) as grant:
        assert (await post(gateway, grant.token))[0] == status
    assert (grant.record.last_failure.fault, len(server.requests)) == (fault, requests)


async def test_the_log_of_a_retry_omits_the_providers_text(gateway, model, tmp_path):
    server = model([{"status": 503, "retry_after": 0, "times": 1}, {"say": "hello"}])
    with (
        logging_to_file(tmp_path / "log"),
        gateway.grant(anthropic_route("m", server.env)) as grant,
    ):
        await post(gateway, grant.token)
    logged = json.loads((tmp_path / "log").read_bytes())
    assert logged["cause"] == "the provider answered HTTP 503"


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


@pytest.mark.parametrize("begun", [False, True])
async def test_a_provider_that_stalls_is_an_outage(monkeypatch, begun):
    async def stall(request):
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        if begun:
            await response.prepare(request)
            await response.write(b'data: {"type": "message_start"}\n\n')
        await asyncio.sleep(30)

    monkeypatch.setattr(retry, "ATTEMPTS", 1)
    app = web.Application()
    app.router.add_post("/v1/messages", stall)
    async with serving(app) as port, open_gateway(stall_sec=0.3) as gateway:
        env = {"ANTHROPIC_API_KEY": SECRET, "ANTHROPIC_BASE_URL": f"http://127.0.0.1:{port}"}
        # A reply that has begun must not look whole to the agent.
        broken = pytest.raises(aiohttp.ClientPayloadError) if begun else contextlib.nullcontext()
        with gateway.grant(anthropic_route("m", env)) as grant, broken:
            assert (await post(gateway, grant.token))[0] == 502
    assert grant.record.last_failure.fault is Fault.TRANSIENT


async def test_a_closed_network_keeps_the_provider_off_the_web(gateway, model):
    server, body = model(), HELLO | {"tools": [{"type": "web_search_20250305", "name": "s"}]}
    for hosts, status in ((AllowedHosts([]), 400), (None, 200)):
        with gateway.grant(anthropic_route("m", server.env), hosts) as grant:
            assert (await post(gateway, grant.token, body=body))[0] == status
    assert len(server.requests) == 1


GEMINI_HELLO = {"contents": [{"role": "user", "parts": [{"text": "hi"}]}]}
GEMINI_STREAM = "/v1beta/models/gemini-3.8-flash:streamGenerateContent"


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ({"say": "hello"}, None),
        ({"say": "hello", "cut": True}, Fault.TRANSIENT),
        ({"status": 401}, Fault.FATAL),
    ],
)
async def test_geminis_protocol_passes_and_is_metered(gateway, model, rule, fault):
    server = model([rule])
    with (
        gateway.grant(gemini_route("m", server.env | {"GEMINI_API_KEY": SECRET})) as grant,
        contextlib.suppress(aiohttp.ClientPayloadError),
    ):
        await post(gateway, "", GEMINI_STREAM, GEMINI_HELLO, **{"x-goog-api-key": grant.token})
    [seen], [call] = server.requests, grant.record.calls
    assert (seen.path, seen.body, seen.headers["x-goog-api-key"]) == (
        GEMINI_STREAM,
        GEMINI_HELLO,
        SECRET,
    )
    assert (call.model, call.failure and call.failure.fault) == ("gemini-3.8-flash", fault)
    assert (call.answered, bool(call.list_price)) == (not fault, not fault)


@pytest.mark.parametrize(
    "path", ["/v1beta/files", "/v1beta/cachedContents", "/v1beta/models/m:predict", "/v1/messages"]
)
async def test_geminis_token_opens_only_its_model_endpoints(gateway, model, path):
    server = model()
    with gateway.grant(gemini_route("m", server.env)) as grant:
        assert (await post(gateway, grant.token, path))[0] == 404


async def test_gemini_is_given_the_wait_that_it_asks_for_in_the_body(gateway):
    async def exhausted(request):
        return web.json_response({"error": {"details": [{"retryDelay": "0.01s"}]}}, status=429)

    app = web.Application()
    app.router.add_post("/{path:.*}", exhausted)
    async with serving(app) as port:
        route = gemini_route("m", {"GOOGLE_GEMINI_BASE_URL": f"http://127.0.0.1:{port}"})
        with gateway.grant(route) as grant:
            await post(gateway, grant.token, GEMINI_STREAM, GEMINI_HELLO)
    assert grant.record.last_failure.retry_after == 0.01


async def test_a_scripted_judge_is_labelled_in_geminis_protocol(gateway, model):
    with gateway.grant(find_model("gemini/scripted", model([{"say": "verdict"}]).env)) as grant:
        _, text = await post(gateway, grant.token, "/v1/chat/completions")
    assert ("verdict" in text, grant.record.scripted) == (True, True)
