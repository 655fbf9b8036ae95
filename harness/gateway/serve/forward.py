"""Forward an agent's request with the real credential, directly or translated by LiteLLM."""

import json
import re
import time
from collections.abc import Mapping

import aiohttp
from aiohttp import web

from harness.errors import BenchError
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record, record_call
from harness.gateway.metering.tokens import BYTES_PER_TOKEN
from harness.gateway.net.http import SCRIPTED_HEADER, proxy_for
from harness.gateway.providers.errors import failure_of
from harness.gateway.providers.retry import with_retries
from harness.gateway.providers.routes import Route
from harness.gateway.serve import bridge
from harness.gateway.serve.cache_warmup import CacheWarmup, prefix_of
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.reply_parser import ReplyParser
from harness.gateway.serve.web_tools import web_access_in
from harness.redaction import Redactor

_GEMINI = r"/(?:v1beta|v1beta1/publishers/google)/models/(?P<model>\w[\w.@:-]*(?:/\w[\w.@:-]*)*):"
_PATHS = {
    "messages": r"/v1/messages(?P<counts>/count_tokens)?",
    "responses": r"/v1/responses(?:/compact)?",
    "gemini": rf"{_GEMINI}(?:generateContent|streamGenerateContent|(?P<counts>countTokens))",
}


def endpoint(route: Route, path: str) -> dict[str, str | None] | None:
    """Parse a request's URL path, or return None if agents may not call that path.

    The result has `model` if the path names one, and `counts` if the request only counts tokens.
    """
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
_JSON = "application/json"


class _Rejection(ProviderFailure):
    """An HTTP error from the provider, with the response to pass on to the agent."""

    def __init__(self, reply: aiohttp.ClientResponse, body: str, route: Route, model: str) -> None:
        body = Redactor([route.credential.secret]).redact_text(body)
        summary = f"the provider answered HTTP {reply.status}"
        cause = f"{summary}: {_message(body)}"
        if reply.status in (404, 405) and route.wire != "gemini" and route.model not in body:
            cause += (
                " If the server speaks only Chat Completions, set HOSTED_VLLM_API_BASE to it and "
                f"name the model hosted_vllm/{route.model}."
            )
        failure = failure_of(
            reply.status, body, cause, route.source, reply.headers, essential=model == route.model
        )
        super().__init__(
            failure.fault, str(failure), failure.retry_after, summary, failure.limit_resets
        )
        self.response = web.Response(status=reply.status, text=body, content_type=_JSON)


async def forward(
    request: web.Request,
    route: Route,
    grant: Grant,
    http: aiohttp.ClientSession,
    warmup: CacheWarmup,
) -> web.StreamResponse:
    body = await request.read()
    path = endpoint(route, request.path) or {}
    if route.bridge and path.get("counts"):
        return web.json_response({"input_tokens": len(body) // BYTES_PER_TOKEN})
    try:
        parsed = json.loads(body)
        named = parsed.get("model")
        # A bridge sends every request to one model, even those meant for a smaller model.
        model = route.model if route.bridge else path.get("model") or str(named)
        # LiteLLM would download URLs on the host, so bridged requests are checked on any network.
        web_access = web_access_in(parsed) if grant.hosts or route.bridge else None
        prefix = None if path.get("counts") else prefix_of(model, parsed)
        arguments = bridge.arguments(parsed, route.wire, route.bridge) if route.bridge else None
    except (ValueError, AttributeError, RecursionError, KeyError, TypeError):
        return error_response(400, "The request is not a JSON object of this protocol.")
    if web_access:
        why = "The network is closed" if grant.hosts else "The model is another provider's"
        return error_response(400, f"{why}, so {web_access} cannot be used.")
    # A token-counting request must not affect the trial's result, so its record is discarded.
    record = Record() if path.get("counts") else grant.record
    if record.on_request:
        record.on_request(parsed)
    del parsed
    if not record.first_call_at:
        record.first_request, record.first_call_at = body, time.monotonic()

    try:
        async with (
            record_call(record, model, len(body)) as call,
            warmup.turn(prefix, record) as call.on_reply_chunk,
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
    call.last_byte_at = time.monotonic()
    try:
        reply = await http.post(
            url,
            params=request.query,
            data=body,
            headers=_forwarded_headers(request.headers) | await route.credential.headers(http),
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
        summary = f"{route.base_url} could not be reached"
        cause = f"{summary}: {str(error) or type(error).__name__}."
        # Drop the original error, since a traceback could show the proxy password in its text.
        raise failure_of(503, cause, cause, route.source, summary=summary) from None
    return reply


async def _stream(
    request: web.Request, reply: aiohttp.ClientResponse, route: Route, call: Call, record: Record
) -> web.StreamResponse:
    # ChatGPT's back end streams without naming a content type.
    parser = ReplyParser(call, route, streamed=reply.content_type != _JSON)
    response = web.StreamResponse(status=reply.status, headers=_forwarded_headers(reply.headers))
    try:
        await response.prepare(request)
    except ConnectionError:
        return web.Response()  # The agent disconnected.
    began = time.monotonic()
    try:
        async for chunk in reply.content.iter_any():
            call.last_byte_at = time.monotonic()
            parser.feed(chunk)
            try:
                await response.write(chunk)
            except ConnectionError:
                return response  # The agent disconnected, which is not a provider failure.
            if call.failure:
                break  # After an error, the agent may disconnect before the provider does.
    except (aiohttp.ClientError, TimeoutError):
        # Abort the connection, or the agent would mistake the partial reply for a complete reply.
        if request.transport and not call.answered:
            request.transport.abort()
    parser.end()
    if call.failure:
        # We cannot retry after sending part of the reply, so the agent has to retry.
        record.note_interruption(began, call.failure)
    return response


def _forwarded_headers(headers: Mapping[str, str]) -> dict[str, str]:
    return {k.lower(): v for k, v in headers.items() if k.lower() not in _NOT_FORWARDED}


def _message(body: str) -> str:
    try:
        body = str(json.loads(body)["error"]["message"])
    except (ValueError, KeyError, TypeError):
        body = body or "no reason given"
    return " ".join(body.split())[:300].rstrip(".") + "."


def error_response(status: int, message: str) -> web.Response:
    """Build an error response that clients of every supported protocol can parse."""
    error = {"type": "gateway_error", "message": message}
    return web.json_response({"type": "error", "error": error}, status=status)
