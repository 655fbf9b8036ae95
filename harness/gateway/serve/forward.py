"""Takes an agent's request. To its own provider it passes unchanged, but for the credential."""

import json
import re
import time
from collections.abc import Mapping

import aiohttp
from aiohttp import web

from harness.errors import BenchError
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record, booked
from harness.gateway.net.http import SCRIPTED_HEADER, proxy_for
from harness.gateway.providers.errors import failure_of
from harness.gateway.providers.retry import with_retries
from harness.gateway.providers.routes import Route
from harness.gateway.serve import bridge
from harness.gateway.serve.cache_warmup import Warming, prefix_of
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.reply_parser import Meter
from harness.gateway.serve.web_tools import web_access_in
from harness.redaction import Redactor

_GEMINI = r"/(?:v1beta|v1beta1/publishers/google)/models/(?P<model>\w[\w.@:-]*(?:/\w[\w.@:-]*)*):"
_PATHS = {
    "messages": r"/v1/messages(?P<counts>/count_tokens)?",
    "responses": r"/v1/responses(?:/compact)?",
    "gemini": rf"{_GEMINI}(?:generateContent|streamGenerateContent|(?P<counts>countTokens))",
}


def endpoint(route: Route, path: str) -> dict[str, str | None] | None:
    """None if it is closed. Otherwise what the path says: the `model`, and if it only `counts`."""
    if route.bridge and path.endswith("/compact"):
        return None
    found = re.fullmatch(_PATHS[route.wire], path, re.ASCII)
    return found.groupdict() if found else None


def upstream_url(route: Route, path: str) -> str:
    return route.base_url + (path if route.wire == "gemini" else path.removeprefix("/v1"))


_NOT_FORWARDED = {
    "accept-encoding", "api-key", "authorization", "connection", "content-encoding",
    "content-length", "cookie", "expect", "host", "keep-alive", "proxy-authorization",
    "set-cookie", "te", "transfer-encoding", "upgrade", "x-api-key", "x-goog-api-key",
}  # fmt: skip
_BYTES_PER_TOKEN = 4


class _Rejection(ProviderFailure):
    """An error status, kept so that the agent can be given it."""

    def __init__(self, reply: aiohttp.ClientResponse, body: str, route: Route, model: str) -> None:
        body = Redactor([route.credential.secret]).redact_text(body)
        cause = f"the provider answered HTTP {reply.status}: {_message(body)}"
        if reply.status in (404, 405) and route.wire != "gemini" and route.model not in body:
            cause += (
                " If the server speaks only Chat Completions, set HOSTED_VLLM_API_BASE to it and "
                f"name the model hosted_vllm/{route.model}."
            )
        failure = failure_of(
            reply.status, body, cause, route.source, reply.headers, essential=model == route.model
        )
        super().__init__(failure.fault, str(failure), failure.retry_after)
        self.response = web.Response(
            status=reply.status, text=body, content_type="application/json"
        )


async def forward(
    request: web.Request, route: Route, grant: Grant, http: aiohttp.ClientSession, warming: Warming
) -> web.StreamResponse:
    body = await request.read()
    path = endpoint(route, request.path) or {}
    if route.bridge and path.get("counts"):
        return web.json_response({"input_tokens": len(body) // _BYTES_PER_TOKEN})
    try:
        parsed = json.loads(body)
        named = parsed.get("model")
        # Through a bridge one model answers all, also what the agent meant for a smaller one.
        model = route.model if route.bridge else path.get("model") or str(named)
        # LiteLLM would fetch an address from the host, so a bridge is guarded on any network.
        web_access = web_access_in(parsed) if grant.hosts or route.bridge else None
        prefix = None if path.get("counts") else prefix_of(model, parsed)
        arguments = bridge.arguments(parsed, route.wire, route.bridge) if route.bridge else None
    except (ValueError, AttributeError, RecursionError, KeyError, TypeError):
        return error_response(400, "The request is not a JSON object of this protocol.")
    if web_access:
        why = "The network is closed" if grant.hosts else "The model is another provider's"
        return error_response(400, f"{why}, so {web_access} cannot be used.")
    del parsed
    # What becomes of a token count says nothing about the trial.
    record = Record() if path.get("counts") else grant.record
    if not record.first_call_at:
        record.first_request, record.first_call_at = body, time.monotonic()

    try:
        async with (
            booked(record, model, len(body)) as call,
            warming.turn(prefix, record) as call.on_reply,
        ):
            if arguments is not None:
                stall_sec = http.timeout.sock_read
                return await bridge.answer(request, arguments, route, call, record, stall_sec)
            reply = await with_retries(lambda: _send(request, body, route, call, http), record)
            async with reply:
                return await _stream(request, reply, route, call, record)
    except _Rejection as rejection:
        return rejection.response
    except ProviderFailure as failure:
        return error_response(502 if failure.fault is Fault.TRANSIENT else 400, str(failure))


async def _send(
    request: web.Request, body: bytes, route: Route, call: Call, http: aiohttp.ClientSession
) -> aiohttp.ClientResponse:
    url = upstream_url(route, request.path)
    call.heard_at = time.monotonic()
    try:
        reply = await http.post(
            url,
            params=request.query,
            data=body,
            headers=_passed_on(request.headers) | await route.credential.headers(http),
            proxy=proxy_for(url),
            # A redirect would take the credential to another host.
            allow_redirects=False,
        )
        call.scripted = SCRIPTED_HEADER in reply.headers
        if reply.status >= 300:
            async with reply:
                raise _Rejection(reply, await reply.text(errors="replace"), route, call.model)
    except BenchError as error:
        raise ProviderFailure(Fault.FATAL, str(error)) from error
    except (aiohttp.ClientError, TimeoutError) as error:
        cause = f"{route.base_url} could not be reached: {str(error) or type(error).__name__}."
        # The error itself may hold the proxy's password, and a traceback would show it.
        raise failure_of(503, cause, cause, route.source) from None
    return reply


async def _stream(
    request: web.Request, reply: aiohttp.ClientResponse, route: Route, call: Call, record: Record
) -> web.StreamResponse:
    # ChatGPT's back end streams without naming a content type.
    meter = Meter(call, route, streamed=reply.content_type != "application/json")
    response = web.StreamResponse(status=reply.status, headers=_passed_on(reply.headers))
    try:
        await response.prepare(request)
    except ConnectionError:
        return web.Response()  # The agent has left.
    began = time.monotonic()
    try:
        async for chunk in reply.content.iter_any():
            call.heard_at = time.monotonic()
            meter.feed(chunk)
            try:
                await response.write(chunk)
            except ConnectionError:
                return response  # The agent has left, which is no fault of the provider's.
            if call.failure:
                break  # The agent may leave on an error, before the provider has closed.
    except (aiohttp.ClientError, TimeoutError):
        # The agent must see a broken reply, or it would take the part for the whole.
        if request.transport and not call.answered:
            request.transport.abort()
    meter.end()
    if call.failure:
        # Part of the reply has gone out, so it is the agent that will ask again.
        record.lose_time(began, call.failure)
    return response


def _passed_on(headers: Mapping[str, str]) -> dict[str, str]:
    return {k.lower(): v for k, v in headers.items() if k.lower() not in _NOT_FORWARDED}


def _message(body: str) -> str:
    try:
        body = str(json.loads(body)["error"]["message"])
    except (ValueError, KeyError, TypeError):
        body = body or "no reason given"
    return " ".join(body.split())[:300].rstrip(".") + "."


def error_response(status: int, message: str) -> web.Response:
    """In a form that clients of every protocol understand."""
    error = {"type": "gateway_error", "message": message}
    return web.json_response({"type": "error", "error": error}, status=status)
