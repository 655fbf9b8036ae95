"""Answers an agent, in its own protocol, with another provider's model."""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncGenerator
from typing import Any

import aiohttp
from aiohttp import web

from harness.errors import BenchError
from harness.gateway import llm
from harness.gateway.http import proxy_for
from harness.gateway.meter import Meter
from harness.gateway.record import Call, Fault, ProviderFailure, Record
from harness.gateway.retry import with_retries
from harness.gateway.routes import Route

_ASKING_SEC = 20


async def answer(
    request: web.Request,
    arguments: dict[str, Any],
    route: Route,
    call: Call,
    record: Record,
    stall_sec: float | None,
) -> web.StreamResponse:
    """Raises ProviderFailure for as long as nothing has gone out to the agent."""
    model = route.bridge
    assert model is not None
    await llm.load()
    # LiteLLM keeps no headers of a reply that is not streamed, and the server is the same.
    call.scripted = record.scripted

    async def following(chunks: AsyncGenerator[bytes, None]) -> bytes:
        call.heard_at = time.monotonic()
        try:
            async with asyncio.timeout(stall_sec):
                return await anext(chunks, b"")
        except TimeoutError as error:
            cause = f"{route.model} sent nothing for {stall_sec:g} s"
            raise ProviderFailure(Fault.TRANSIENT, cause) from error

    async def begin() -> tuple[AsyncGenerator[bytes, None], bytes]:
        chunks = llm.translated(model, route.wire, arguments, call)
        return chunks, await following(chunks)

    chunks, chunk = await with_retries(begin, record)
    streamed, began = bool(arguments.get("stream")), time.monotonic()
    meter = Meter(call, route, streamed=streamed)
    kind = "text/event-stream" if streamed else "application/json"
    response = web.StreamResponse(headers={"content-type": kind})
    async with contextlib.aclosing(chunks):
        try:
            await response.prepare(request)
            while chunk:
                meter.feed(chunk)
                await response.write(chunk)
                chunk = await following(chunks)
        except ConnectionError:
            return response  # The agent has left, which is no fault of the provider's.
        except ProviderFailure as failure:
            if not call.answered:
                call.failure = failure
                if request.transport:
                    request.transport.abort()
    meter.end()
    if call.failure:
        record.lose_time(began, call.failure)
    return response


async def check(route: Route, http: aiohttp.ClientSession) -> None:
    """Raises BenchError for a model that an agent cannot work with. It calls no model."""
    if route.provider == "ollama":
        await _ask_ollama(route.base_url.removesuffix("/v1"), route, http)
    # The import takes seconds, which the first trials would otherwise lose from their time.
    await llm.load()
    if route.bridge and not llm.passes_tools(route.bridge):
        raise BenchError(f"LiteLLM cannot give {route.model} tools. Choose another --model.")


async def _ask_ollama(base: str, route: Route, http: aiohttp.ClientSession) -> None:
    name = route.model.partition("/")[2]
    try:
        async with http.post(
            f"{base}/api/show",
            json={"model": name},
            headers=await route.credential.headers(http),
            proxy=proxy_for(base),
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=_ASKING_SEC),
        ) as reply:
            said = await reply.text(errors="replace")
    except (aiohttp.ClientError, TimeoutError) as error:
        raise BenchError(
            f"Ollama does not answer at {base}. Start it, or set OLLAMA_API_BASE."
        ) from error
    if reply.status == 404 and name in said and "not found" in said:
        raise BenchError(f"Ollama has no model {name}. Run `ollama pull {name}`.")
    # An old Ollama, or a proxy before it, does not say.
    with contextlib.suppress(ValueError, KeyError, TypeError):
        if "tools" not in json.loads(said)["capabilities"]:
            raise BenchError(
                f"{route.model} cannot call tools, which an agent must. Choose another --model."
            )
