"""Let an agent use another provider's model, by translating requests and replies with LiteLLM."""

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
from harness.gateway.serve.reply_parser import ReplyParser

Json = dict[str, Any]

# Request fields become LiteLLM arguments, so others are dropped. An agent could set `api_base`.
_SHARED = ("stream", "tools", "tool_choice", "temperature", "top_p")
_FIELDS = {
    "messages": (*_SHARED, "messages", "system", "max_tokens", "stop_sequences", "output_config"),
    "responses": (*_SHARED, "input", "instructions", "max_output_tokens", "parallel_tool_calls"),
}
_REASONING = {"messages": "thinking", "responses": "reasoning"}
_OLLAMA_TIMEOUT_SEC = 20


def arguments(body: Json, wire: str, model: litellm_client.Model) -> Json:
    own_server = model.name.startswith(f"{CHAT_ONLY}/")
    known = {} if own_server else model_catalogue.facts(model.name)
    # A model without reasoning support may reject the reasoning option.
    can_reason = bool(known.get("supports_reasoning"))
    names = (*_FIELDS[wire], _REASONING[wire]) if can_reason else _FIELDS[wire]
    kept = {name: body[name] for name in names if body.get(name) is not None}
    # "auto" is the default, and some servers reject it in a request that has no tools.
    if kept.get("tool_choice") == "auto":
        del kept["tool_choice"]
    if wire == "responses":
        return _for_responses(kept, body, model)
    if not can_reason and (output_format := (kept.pop("output_config", None) or {}).get("format")):
        kept["output_config"] = {"format": output_format}
    if limit := known.get("max_output_tokens"):
        kept["max_tokens"] = min(kept["max_tokens"], limit)
    else:
        # Claude Code's `max_tokens` exceeds the whole context window of many models.
        kept["additional_drop_params"] = ["max_tokens"]
    if "claude" not in model.name:
        # For Gemini, LiteLLM would create a stored cache, which is billed by the hour.
        for name in kept.keys() & {"system", "messages", "tools"}:
            kept[name] = _without_cache_control(kept[name])
    return kept


def _for_responses(kept: Json, body: Json, model: litellm_client.Model) -> Json:
    if output_format := (body.get("text") or {}).get("format"):
        kept["text"] = {"format": output_format}
    if "claude" in model.name and not model.name.startswith(f"{CHAT_ONLY}/"):
        # Anthropic caches only when asked, and Codex does not ask.
        kept["cache_control_injection_points"] = [{"location": "message", "index": -1}]
    # Otherwise LiteLLM assumes that servers such as vLLM support the Responses API.
    kept["use_chat_completions_api"] = True
    if isinstance(kept["input"], str):
        return kept
    # Many chat templates allow one system message, and only at the start.
    system, items = [kept.get("instructions", "")], list[Json]()
    for item in kept["input"]:
        if item.get("role") not in ("developer", "system") or "content" not in item:
            items.append(item)
        elif any("tools" not in earlier for earlier in items):
            items.append(item | {"role": "user"})
        else:
            content = item["content"]
            system += [content] if isinstance(content, str) else [part["text"] for part in content]
    return kept | {"input": items, "instructions": "\n\n".join(filter(None, system)) or None}


def _without_cache_control(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_cache_control(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: _without_cache_control(part) if key == "content" else part
        for key, part in value.items()
        if key != "cache_control"
    }


async def answer(
    request: web.Request,
    arguments: dict[str, Any],
    route: Route,
    call: Call,
    record: Record,
    stall_sec: float | None,
) -> web.StreamResponse:
    """Send the agent a translated reply. Raise ProviderFailure only before the reply has begun."""
    model = route.bridge
    assert model is not None
    await litellm_client.load()
    # LiteLLM drops the headers of non-streamed replies, so rely on earlier calls to this server.
    call.scripted = record.scripted

    async def next_chunk(chunks: AsyncGenerator[bytes, None]) -> bytes:
        call.last_byte_at = time.monotonic()
        try:
            async with asyncio.timeout(stall_sec):
                return await anext(chunks, b"")
        except TimeoutError as error:
            cause = f"{route.model} sent nothing for {stall_sec:g} s"
            raise ProviderFailure(Fault.TRANSIENT, cause) from error

    async def begin() -> tuple[AsyncGenerator[bytes, None], bytes]:
        chunks = litellm_client.translated(model, route.wire, arguments, call)
        return chunks, await next_chunk(chunks)

    chunks, chunk = await with_retries(begin, record)
    streamed, began = bool(arguments.get("stream")), time.monotonic()
    parser = ReplyParser(call, route, streamed=streamed)
    kind = "text/event-stream" if streamed else "application/json"
    response = web.StreamResponse(headers={"content-type": kind})
    async with contextlib.aclosing(chunks):
        try:
            await response.prepare(request)
            while chunk:
                parser.feed(chunk)
                await response.write(chunk)
                chunk = await next_chunk(chunks)
        except ConnectionError:
            return response  # The agent disconnected, which is not a provider failure.
        except ProviderFailure as failure:
            if not call.answered:
                call.failure = failure
                if request.transport:
                    request.transport.abort()
    parser.end()
    if call.failure:
        record.note_interruption(began, call.failure)
    return response


async def check(route: Route, http: aiohttp.ClientSession) -> None:
    """Raise BenchError if an agent cannot use the route's model. This makes no model call."""
    if route.provider == "ollama":
        await _check_ollama(route.base_url.removesuffix("/v1"), route, http)
    # Import LiteLLM now, so that the first trials do not lose several seconds to the import.
    await litellm_client.load()
    if route.bridge and not litellm_client.passes_tools(route.bridge):
        raise BenchError(f"LiteLLM cannot pass tools to {route.model}. Choose another --model.")


async def _check_ollama(base: str, route: Route, http: aiohttp.ClientSession) -> None:
    name = route.model.partition("/")[2]
    try:
        async with http.post(
            f"{base}/api/show",
            json={"model": name},
            headers=await route.credential.headers(http),
            proxy=proxy_for(base),
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=_OLLAMA_TIMEOUT_SEC),
        ) as reply:
            text = await reply.text(errors="replace")
    except (aiohttp.ClientError, TimeoutError) as error:
        advice = "Start it, or set OLLAMA_API_BASE."
        raise BenchError(f"Ollama does not answer at {base}. {advice}") from error
    if reply.status == 404 and name in text and "not found" in text:
        raise BenchError(f"Ollama has no model {name}. Run `ollama pull {name}`.")
    # An old Ollama version, or a proxy in front of it, may not report capabilities.
    with contextlib.suppress(ValueError, KeyError, TypeError):
        if "tools" not in json.loads(text)["capabilities"]:
            raise BenchError(
                f"{route.model} cannot call tools, which agents need. Choose another --model."
            )
