"""Serve the scripted model over HTTP. A header on each reply marks the results as scripted."""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from aiohttp import web

from harness.gateway.net.http import MAX_REQUEST_BYTES, SCRIPTED_HEADER, serving
from harness.scripted import conversation, wires
from harness.scripted.rules import Player, Rule, Script

_LABEL = {SCRIPTED_HEADER: "1"}
_PROTOCOLS = {
    "/messages": (conversation.from_messages, wires.messages),
    "/responses": (conversation.from_responses, wires.responses),
    "/chat/completions": (conversation.from_chat, wires.chat),
    ":generateContent": (conversation.from_gemini, wires.gemini),
    ":streamGenerateContent": (conversation.from_gemini, wires.gemini),
}
RequestListener = Callable[[web.Request, Any], None]


def variables(url: str) -> dict[str, str]:
    """Return the environment variables that point every agent and the judge at `url`."""
    return {
        "ANTHROPIC_BASE_URL": url,
        "ANTHROPIC_API_KEY": "scripted-model-needs-no-key",
        "OPENAI_BASE_URL": f"{url}/v1",
        "OPENAI_API_KEY": "scripted-model-needs-no-key",
        # No Gemini key is set, because that would change the default judge.
        "GOOGLE_GEMINI_BASE_URL": url,
    }


@contextlib.asynccontextmanager
async def serve(
    script: Script, port: int = 0, observer: RequestListener | None = None
) -> AsyncIterator[str]:
    """Start the server and yield its URL. `observer` is called with each request and its body."""
    player = Player(script)

    async def handle(request: web.Request) -> web.StreamResponse:
        known = [pair for end, pair in _PROTOCOLS.items() if request.path.endswith(end)]
        if not known:
            return _error(404, f"no endpoint {request.path}")
        read, render = known[0]
        try:
            body = await request.json()
            fields = _fields_in_path(request.path) | body
            talk = read(fields)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            return _error(400, f"unreadable request: {error!r}")
        if observer:
            observer(request, body)
        reply = player.reply(talk)
        rule = reply.rule
        await asyncio.sleep(rule.delay if rule else 0)
        if rule and rule.status:
            return _error(rule.status, "a fault from the rule file", rule.retry_after)
        return await _send(request, render(talk, reply), bool(fields.get("stream")), rule)

    app = web.Application(client_max_size=MAX_REQUEST_BYTES)
    app.router.add_post("/{path:.*}", handle)
    async with serving(app, port) as bound:
        yield f"http://127.0.0.1:{bound}"


def _fields_in_path(path: str) -> dict[str, Any]:
    """Read the `model` and `stream` fields that Gemini's protocol puts in the URL path."""
    model, _, method = path.rpartition("/models/")[2].rpartition(":")
    return {"model": model, "stream": method.startswith("stream")} if model else {}


async def _send(
    request: web.Request, reply: wires.Rendered, stream: bool, rule: Rule | None
) -> web.StreamResponse:
    if stream:
        kind, data = "text/event-stream", b"".join(map(_event, reply.events)) + reply.closing
    else:
        kind, data = "application/json", json.dumps(reply.body).encode()
    response = web.StreamResponse(headers=_LABEL | {"content-type": kind})
    await response.prepare(request)
    until = time.monotonic() + (rule.slow if rule else 0)
    cut = rule is not None and rule.cut
    while time.monotonic() < until:
        await response.write(b": at work\n\n" if stream else b" ")
        await asyncio.sleep(0.5)
    await response.write(data[: len(data) // 2] if cut else data)
    if cut and request.transport:
        request.transport.close()
    return response


def _event(event: wires.Json) -> bytes:
    name = f"event: {event['type']}\n" if "type" in event else ""
    return f"{name}data: {json.dumps(event)}\n\n".encode()


def _error(status: int, cause: str, retry_after: float | None = None) -> web.Response:
    body = {"type": "error", "error": {"type": "api_error", "message": f"Scripted model: {cause}"}}
    wait = {} if retry_after is None else {"retry-after": f"{retry_after:g}"}
    return web.json_response(body, status=status, headers=_LABEL | wait)
