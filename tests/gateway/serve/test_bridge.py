import asyncio
import contextlib
import json

import aiohttp
import pytest
from aiohttp import web

from harness.errors import BenchError
from harness.gateway.metering.budget import Budget
from harness.gateway.metering.record import Fault
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.net.http import serving
from harness.gateway.providers import retry
from harness.gateway.providers.resolve import find_route
from harness.gateway.providers.retry import ATTEMPTS
from harness.gateway.serve.server import open_gateway
from tests.support.tools import SECRET

HI = [{"role": "user", "content": "hi"}]
SCHEMA = {"type": "object", "properties": {"command": {"type": "string"}}}
REQUESTS = {
    "anthropic": (
        "/v1/messages",
        {
            "max_tokens": 128_000,
            "messages": HI,
            "tools": [{"name": "Bash", "input_schema": SCHEMA}],
        },
    ),
    "openai": (
        "/v1/responses",
        {"input": HI, "tools": [{"type": "function", "name": "Bash", "parameters": SCHEMA}]},
    ),
}
both = pytest.mark.parametrize("agent", REQUESTS)


@pytest.fixture
async def gateway():
    async with open_gateway() as opened:
        yield opened


def own_server(agent, url):
    env = {"HOSTED_VLLM_API_BASE": f"{url}/v1", "HOSTED_VLLM_API_KEY": SECRET}
    return find_route(agent, "hosted_vllm/org/tiny", env)


async def ask(gateway, grant, agent, path="", **changes):
    start, body = REQUESTS[agent]
    body = {"model": "a-smaller-model", "stream": True} | body | changes
    async with (
        aiohttp.ClientSession(headers={"x-api-key": grant.token}) as http,
        http.post(gateway.url + start + path, json=body) as reply,
    ):
        return reply.status, await reply.text()


@contextlib.asynccontextmanager
async def server_of(handler):
    app = web.Application()
    app.router.add_post("/{path:.*}", handler)
    async with serving(app) as port:
        yield f"http://127.0.0.1:{port}"


@both
@pytest.mark.parametrize("stream", [True, False])
async def test_a_tool_call_is_translated_and_booked(gateway, model, agent, stream):
    server = model([{"run": "ls"}])
    with gateway.grant(own_server(agent, server.url)) as grant:
        status, text = await ask(gateway, grant, agent, stream=stream)
    [seen], [call] = server.requests, grant.record.calls
    assert (seen.path, seen.body["model"]) == ("/v1/chat/completions", "org/tiny")
    assert (seen.headers["authorization"], "max_tokens" in seen.body) == (f"Bearer {SECRET}", False)
    assert (status, '"name": "Bash"' in text, "data: " in text) == (200, True, stream)
    assert (call.model, call.answered, call.tokens.output) == ("hosted_vllm/org/tiny", True, 5)
    assert json.loads(grant.record.first_request)["model"] == "a-smaller-model"
    assert call.scripted or not stream


@pytest.mark.parametrize(
    ("agent", "name", "path"),
    [
        ("openai", "claude-sonnet-5-5", "/v1/messages"),
        ("anthropic", "gpt-5.5", "/v1/chat/completions"),
        ("anthropic", "gpt-5.1-codex", "/v1/responses"),
        ("anthropic", "flash", "/v1beta/models/gemini-3.8-flash:streamGenerateContent"),
        (
            "openai",
            "gemini/gemini-3.8-flash",
            "/v1beta/models/gemini-3.8-flash:streamGenerateContent",
        ),
        ("openai", "groq/tiny", "/v1/chat/completions"),
    ],
)
async def test_each_provider_is_asked_in_its_own_protocol(gateway, model, agent, name, path):
    server = model([{"say": "hello"}])
    env = server.env | {
        "GEMINI_API_KEY": SECRET,
        "GROQ_API_KEY": SECRET,
        "GROQ_API_BASE": f"{server.url}/v1",
    }
    cached = [{"type": "text", "text": "Be brief. " * 3000, "cache_control": {"type": "ephemeral"}}]
    with gateway.grant(find_route(agent, name, env)) as grant:
        await ask(gateway, grant, agent, system=cached)
    [seen], [call] = server.requests, grant.record.calls
    assert (seen.path, SECRET in str(seen.headers)) == (path, True)
    assert (call.answered, call.scripted, call.cost_usd) == (True, True, None)
    assert (call.list_price is None) == (name == "groq/tiny")
    assert ("cache_control" in json.dumps(seen.body)) == ("claude" in name)


async def test_codexs_code_tool_and_namespaces_survive_the_round_trip(gateway, model):
    code = {"type": "custom", "name": "exec", "description": "Runs code"}
    sleep = {"type": "function", "name": "sleep", "parameters": SCHEMA}
    spaces = [
        {"type": "namespace", "name": "functions", "description": "", "tools": [code]},
        {"type": "namespace", "name": "clock", "description": "", "tools": [sleep]},
    ]
    items = [
        {"type": "additional_tools", "role": "developer", "tools": spaces},
        {
            "type": "message",
            "role": "developer",
            "content": [{"type": "input_text", "text": "one"}],
        },
        {"type": "message", "role": "developer", "content": "two"},
        *HI,
        {"type": "message", "role": "developer", "content": "three"},
    ]
    server = model([{"tool": "exec", "input": "text(1)", "times": 1}, {"tool": "clock__sleep"}])
    done = []
    with gateway.grant(own_server("openai", server.url)) as grant:
        for _ in range(2):
            _, text = await ask(gateway, grant, "openai", input=items, tools=None)
            events = [json.loads(line[6:]) for line in text.splitlines() if line]
            done += [e["item"] for e in events if e["type"] == "response.output_item.done"]
    assert (done[0]["type"], done[0]["name"], done[0]["input"]) == (
        "custom_tool_call",
        "exec",
        "text(1)",
    )
    assert (done[1]["namespace"], done[1]["name"]) == ("clock", "sleep")
    messages = server.requests[0].body["messages"]
    assert [m["role"] for m in messages] == ["system", "user", "user"]
    assert messages[0]["content"] == "one\n\ntwo"


async def test_a_system_message_in_mid_conversation_reaches_the_model(gateway, model):
    server = model([{"say": "hello"}])
    with gateway.grant(own_server("anthropic", server.url)) as grant:
        messages = [*HI, {"role": "system", "content": "- calc: Does sums"}]
        await ask(gateway, grant, "anthropic", messages=messages)
    sent = server.requests[0].body["messages"]
    assert "- calc: Does sums" in json.dumps(sent)
    assert "system" not in [message["role"] for message in sent]


@both
async def test_the_agent_cannot_set_litellms_own_arguments(gateway, model, agent):
    server, other = model([{"say": "hello"}]), model()
    with gateway.grant(own_server(agent, server.url)) as grant:
        await ask(gateway, grant, agent, base_url=f"{other.url}/v1", mock_response="forged")
    assert (len(server.requests), other.requests) == (1, [])


@both
@pytest.mark.parametrize(
    ("status", "fault", "requests"),
    [(429, Fault.TRANSIENT, ATTEMPTS), (401, Fault.FATAL, 1), (400, Fault.REFUSED, 1)],
)
@pytest.mark.parametrize("name", ["hosted_vllm/tiny", "gemini-3.8-flash"])
async def test_a_lasting_fault_is_recorded(
    gateway, model, monkeypatch, name, agent, status, fault, requests
):
    monkeypatch.setattr(retry, "_wait", lambda state: 0)
    server = model([{"status": status, "retry_after": 0}])
    env = server.env | {"HOSTED_VLLM_API_BASE": f"{server.url}/v1"}
    with gateway.grant(find_route(agent, name, env)) as grant:
        assert (await ask(gateway, grant, agent))[0] >= 400
    assert (grant.record.last_failure.fault, len(server.requests)) == (fault, requests)


@both
@pytest.mark.parametrize("end", ["closes", "stalls", "quotes the key"])
async def test_a_reply_that_breaks_off_is_an_outage(agent, end):
    async def break_off(request):
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        await response.prepare(request)
        chunk = {"id": "a", "choices": [{"index": 0, "delta": {"content": "The code is"}}]}
        await response.write(f"data: {json.dumps(chunk)}\n\n".encode())
        if end == "quotes the key":
            await response.write(
                b'data: {"error": {"message": "%b", "code": 500}}\n\n' % SECRET.encode()
            )
        await asyncio.sleep(30 if end == "stalls" else 0)
        return response

    async with server_of(break_off) as url, open_gateway(stall_sec=1) as gateway:
        with gateway.grant(own_server(agent, url)) as grant:
            try:
                _, text = await ask(gateway, grant, agent)
            except aiohttp.ClientPayloadError:
                text = "error"
    assert "error" in text
    assert grant.record.last_failure.fault is Fault.TRANSIENT
    assert not any(call.answered for call in grant.record.calls)
    assert SECRET not in text + str(grant.record.last_failure)


@both
async def test_the_budget_holds(model, agent):
    server = model([{"say": "hello"}])
    async with open_gateway(Budget(max_tokens=2)) as gateway:
        with gateway.grant(own_server(agent, server.url)) as grant:
            statuses = [(await ask(gateway, grant, agent))[0] for _ in range(2)]
    assert (statuses, len(server.requests)) == ([200, 400], 1)
    assert grant.record.failure.fault is Fault.BUDGET


@pytest.mark.parametrize("hosts", [None, AllowedHosts([])])
async def test_the_host_fetches_no_address_for_the_agent(gateway, model, hosts):
    server = model()
    image = {"type": "image", "source": {"type": "url", "url": f"{server.url}/a.png"}}
    with gateway.grant(own_server("anthropic", server.url), hosts) as grant:
        messages = [{"role": "user", "content": [image]}]
        status, text = await ask(gateway, grant, "anthropic", messages=messages)
    assert (status, "image by URL" in text, server.requests) == (400, True, [])


async def test_tokens_are_counted_without_a_call(gateway, model):
    server = model()
    with gateway.grant(own_server("anthropic", server.url)) as grant:
        _, text = await ask(gateway, grant, "anthropic", "/count_tokens")
    assert json.loads(text)["input_tokens"] > 0
    assert (server.requests, grant.record.calls) == ([], [])


@pytest.mark.parametrize(
    ("status", "said", "cause"),
    [
        (200, {"capabilities": ["completion"]}, "cannot call tools"),
        (404, {"error": "model 'qwen3' not found"}, "ollama pull qwen3"),
        (200, {"capabilities": ["completion", "tools"]}, None),
        (404, {"error": "no such path"}, None),
    ],
)
async def test_ollama_is_asked_before_the_run(gateway, status, said, cause):
    async def show(request):
        assert (request.path, await request.json()) == ("/api/show", {"model": "qwen3"})
        return web.json_response(said, status=status)

    async with server_of(show) as url:
        route = find_route("anthropic", "ollama/qwen3", {"OLLAMA_API_BASE": url})
        with pytest.raises(BenchError, match=cause) if cause else contextlib.nullcontext():
            await gateway.check(route)
    with pytest.raises(BenchError, match=r"does not answer.*OLLAMA_API_BASE"):
        await gateway.check(route)


async def test_a_server_without_the_agents_protocol_says_how_to_name_it(gateway):
    async def absent(request):
        return web.Response(status=404, text="Not Found")

    async with server_of(absent) as url:
        env = {"OPENAI_API_KEY": "k", "OPENAI_BASE_URL": f"{url}/v1"}
        with gateway.grant(find_route("openai", "tiny", env)) as grant:
            await ask(gateway, grant, "openai")
    assert "hosted_vllm/tiny" in str(grant.record.last_failure)


async def test_a_model_whose_tools_litellm_would_drop_is_refused(gateway):
    route = find_route("anthropic", "nlp_cloud/tiny", {"NLP_CLOUD_API_KEY": "k"})
    with pytest.raises(BenchError, match="cannot pass tools to nlp_cloud/tiny"):
        await gateway.check(route)


@both
async def test_words_reach_the_agent_before_the_reply_ends(gateway, agent):
    async def dawdle(request):
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        await response.prepare(request)
        chunk = {"id": "a", "choices": [{"index": 0, "delta": {"content": "early"}}]}
        await response.write(f"data: {json.dumps(chunk)}\n\n".encode())
        await asyncio.sleep(60)

    path, body = REQUESTS[agent]
    async with server_of(dawdle) as url, aiohttp.ClientSession() as http, asyncio.timeout(30):
        with gateway.grant(own_server(agent, url)) as grant:
            headers = {"x-api-key": grant.token}
            async with http.post(
                gateway.url + path, json=body | {"stream": True}, headers=headers
            ) as reply:
                await reply.content.readuntil(b"early")
                assert [(call.open, call.answered) for call in grant.record.calls] == [
                    (True, False)
                ]


@both
@pytest.mark.parametrize("reason", ["error", "insufficient_system_resource", "content_filter"])
async def test_a_reply_that_the_provider_ended_is_no_answer(gateway, agent, reason):
    def chunk(delta, ending):
        choice = {"index": 0, "delta": delta, "finish_reason": ending}
        return (
            f"data: {json.dumps({'id': 'a', 'created': 1, 'model': 'm', 'choices': [choice]})}\n\n"
        )

    async def handler(request):
        text = chunk({"role": "assistant", "content": "The code is"}, None) + chunk({}, reason)
        return web.Response(text=f"{text}data: [DONE]\n\n", content_type="text/event-stream")

    async with server_of(handler) as url:
        with (
            gateway.grant(own_server(agent, url)) as grant,
            contextlib.suppress(aiohttp.ClientError),
        ):
            await ask(gateway, grant, agent)
    expected = Fault.REFUSED if reason == "content_filter" else Fault.TRANSIENT
    assert grant.record.last_failure.fault is expected
