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
from harness.gateway.metering import model_catalogue
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record
from harness.gateway.net.http import proxy_for
from harness.gateway.providers import litellm_client
from harness.gateway.providers.resolve import CHAT_ONLY
from harness.gateway.providers.retry import with_retries
from harness.gateway.providers.routes import Route
from harness.gateway.serve.reply_parser import Meter

Json = dict[str, Any]

# Each becomes an argument of LiteLLM's, so nothing else may pass: `api_base` is one too.
_SHARED = ("stream", "tools", "tool_choice", "temperature", "top_p")
_KEPT = {
    "messages": (*_SHARED, "messages", "system", "max_tokens", "stop_sequences", "output_config"),
    "responses": (*_SHARED, "input", "instructions", "max_output_tokens", "parallel_tool_calls"),
}
_REASONING = {"messages": "thinking", "responses": "reasoning"}


def arguments(body: Json, wire: str, model: litellm_client.Model) -> Json:
    own_server = model.name.startswith(f"{CHAT_ONLY}/")
    known = {} if own_server else model_catalogue.facts(model.name)
    # A model that cannot reason may refuse to be asked to.
    reasons = bool(known.get("supports_reasoning"))
    names = (*_KEPT[wire], *([_REASONING[wire]] if reasons else []))
    kept = {name: body[name] for name in names if body.get(name) is not None}
    # It is the default, and servers refuse it in a request that has no tools.
    if kept.get("tool_choice") == "auto":
        del kept["tool_choice"]
    if wire == "responses":
        return _for_responses(kept, body, model)
    if not reasons:
        shape = (kept.pop("output_config", None) or {}).get("format")
        kept |= {"output_config": {"format": shape}} if shape else {}
    if limit := known.get("max_output_tokens"):
        kept["max_tokens"] = min(kept["max_tokens"], limit)
    else:
        # Claude Code asks for more than the whole context of many models.
        kept["additional_drop_params"] = ["max_tokens"]
    if "claude" not in model.name:
        # For Gemini, LiteLLM would create a stored cache, which is billed by the hour.
        for name in kept.keys() & {"system", "messages", "tools"}:
            kept[name] = _uncached(kept[name])
    return kept


def _for_responses(kept: Json, body: Json, model: litellm_client.Model) -> Json:
    if shape := (body.get("text") or {}).get("format"):
        kept["text"] = {"format": shape}
    if "claude" in model.name and not model.name.startswith(f"{CHAT_ONLY}/"):
        # Anthropic caches only when asked, and Codex does not ask.
        kept["cache_control_injection_points"] = [{"location": "message", "index": -1}]
    # LiteLLM takes it that a server such as vLLM has the Responses API.
    kept["use_chat_completions_api"] = True
    if isinstance(kept["input"], str):
        return kept
    # Many chat templates allow one system message, and only at the start.
    told, items = [kept.get("instructions", "")], list[Json]()
    for item in kept["input"]:
        if item.get("role") not in ("developer", "system") or "content" not in item:
            items.append(item)
        elif any("tools" not in earlier for earlier in items):
            items.append(item | {"role": "user"})
        else:
            content = item["content"]
            told += [content] if isinstance(content, str) else [part["text"] for part in content]
    return kept | {"input": items, "instructions": "\n\n".join(filter(None, told)) or None}


def _uncached(value: Any) -> Any:
    if isinstance(value, list):
        return [_uncached(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: _uncached(part) if key == "content" else part
        for key, part in value.items()
        if key != "cache_control"
    }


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
    await litellm_client.load()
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
        chunks = litellm_client.translated(model, route.wire, arguments, call)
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
    await litellm_client.load()
    if route.bridge and not litellm_client.passes_tools(route.bridge):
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
