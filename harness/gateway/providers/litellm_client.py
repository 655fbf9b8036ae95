"""Call models through LiteLLM. Only this module imports it, and lazily, as that takes seconds."""

import asyncio
import json
import logging
import os
import re
import warnings
from collections.abc import AsyncGenerator, Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from harness.errors import BenchError
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record, record_call
from harness.gateway.metering.tokens import price_as_served, read_usage
from harness.gateway.net import tls
from harness.gateway.net.http import SCRIPTED_HEADER
from harness.gateway.providers.errors import failure_of, status_named_in
from harness.gateway.providers.retry import with_retries
from harness.redaction import Redactor
from harness.utils.threads import in_thread

_TIMEOUT_SEC = 240
_INTERRUPTED = re.compile(r"(?i)error$|insufficient|abort|timeout|overload|cancel")
_finish_reasons = ContextVar[list[str]]("finish_reasons")
"""The finish reasons of the current task's call, both as sent and as translated by LiteLLM."""
_DELTA_EVENT = re.compile(rb'"type": ?"[\w.]+delta"')
_ERROR_EVENT = re.compile(rb"(?m)^event: error\r?\ndata: (.*)")


class _StreamError(Exception):
    """An error event in a stream, which is how LiteLLM reports failures in Anthropic's protocol."""

    def __init__(self, event: str) -> None:
        super().__init__(event)
        self.status_code = status_named_in(event)


@dataclass(frozen=True)
class Model:
    name: str
    """The model's name in LiteLLM's `provider/model` form."""
    source: str
    """Where the credential came from, such as the name of an environment variable."""
    api_key: str | None = field(default=None, repr=False)
    api_base: str | None = None
    headers: dict[str, str] = field(default_factory=dict, repr=False)


@cache
def library() -> Any:
    """Import LiteLLM and configure it, once per process."""
    # These settings stop the import from downloading a price table and loading .env files.
    os.environ["LITELLM_LOCAL_MODEL_COST_MAP"] = "True"
    os.environ["LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS"] = "True"
    os.environ["LITELLM_MODE"] = "PRODUCTION"
    # Bypass the user's proxy for local servers, as the gateway does for agents' requests.
    if (direct := os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")) != "*":
        os.environ["no_proxy"] = f"{direct},127.0.0.1,localhost,::1".lstrip(",")
    warnings.filterwarnings("ignore", category=UserWarning, module="pydantic")
    import litellm

    litellm.suppress_debug_info = True
    litellm.ssl_verify = tls.as_file().name
    # LiteLLM maps unknown finish reasons to "stop", which hides errors, so record the originals.
    types: Any = litellm.types.utils
    types.map_finish_reason = partial(_record_finish_reason, types.map_finish_reason)
    for name in ("LiteLLM", "LiteLLM Proxy"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return litellm


def _record_finish_reason(translate: Callable[[str], str], reason: str) -> str:
    _finish_reasons.get([]).extend([reason, mapped := translate(reason)])
    return mapped


def _raise_if_interrupted(reasons: list[str], model: Model) -> None:
    if broken := next(filter(_INTERRUPTED.search, reasons), None):
        raise ProviderFailure(Fault.TRANSIENT, f"{model.name} broke off its reply ({broken})")


async def load() -> Any:
    return library() if library.cache_info().currsize else await in_thread(library, abandon=True)


async def release() -> None:
    """Close LiteLLM's connections and background tasks, which are tied to this event loop."""
    if library.cache_info().currsize:
        from litellm.litellm_core_utils.logging_worker import GLOBAL_LOGGING_WORKER

        await asyncio.sleep(0)
        await GLOBAL_LOGGING_WORKER.stop()
        await library().close_litellm_async_clients()
        library().in_memory_llm_clients_cache.flush_cache()


def other_model(name: str) -> Model:
    """Resolve a model whose provider only LiteLLM supports. LiteLLM finds the credentials."""
    litellm = library()
    try:
        bare, provider, _, _ = litellm.get_llm_provider(name)
    except litellm.BadRequestError as error:
        raise BenchError(
            f"The provider of {name!r} is unknown. Add LiteLLM's prefix, as in openai/{name}."
        ) from error
    if missing := missing_keys(f"{provider}/{bare}"):
        raise BenchError(f"No credential for {name}. Set {' or '.join(missing)}.")
    return Model(f"{provider}/{bare}", f"{provider}'s usual variables")


def missing_keys(name: str) -> list[str]:
    litellm, provider = library(), name.partition("/")[0]
    report = litellm.validate_environment(name)
    # Only API keys are required: URLs have defaults, and cloud credentials can also be in files.
    missing = [key for key in report["missing_keys"] if key.endswith("_API_KEY")]
    # LiteLLM does not validate many OpenAI-compatible providers, and may send them OPENAI_API_KEY.
    like_openai = provider in litellm.openai_compatible_providers
    if like_openai and not missing and not litellm.get_llm_provider(name)[2]:
        return [f"{provider.upper().replace('-', '_')}_API_KEY"]
    return missing


def passes_tools(model: Model) -> bool:
    """Return False if LiteLLM would silently drop the tools from requests to this model."""
    provider, _, bare = model.name.partition("/")
    supported = library().get_supported_openai_params(bare, provider)
    return supported is None or "tools" in supported


async def complete(model: Model, request: dict[str, Any], record: Record) -> dict[str, Any]:
    """Make a Chat Completions call with retries. Raise ProviderFailure if the call fails."""
    async with record_call(record, model.name, len(str(request))) as call:
        try:
            reply = await with_retries(lambda: _attempt(model, request), record)
        except ProviderFailure as failure:
            if failure.fault is not Fault.REFUSED or not request.get("response_format"):
                raise
            # Some servers reject a response schema. The caller validates the reply anyway.
            plain = {**request, "response_format": None}
            reply = await with_retries(lambda: _attempt(model, plain), record)
        body: dict[str, Any] = reply.model_dump(warnings=False)
        call.answered, call.served_by = True, [str(body.get("model") or model.name)]
        # LiteLLM drops the headers of a Gemini reply, but keeps its id.
        headers = str(reply._hidden_params.get("additional_headers"))
        call.scripted = SCRIPTED_HEADER in headers or "resp_scripted" in str(body.get("id"))
        call.tokens = read_usage(body.get("usage") or {}, "chat")
        call.list_price = price_as_served(model.name, call.served_by, call.tokens)
        for choice in body.get("choices", ())[:1]:
            if choice.get("finish_reason") == "content_filter" or _refusal_in(choice["message"]):
                raise ProviderFailure(Fault.REFUSED, refused(model.name))
        return body


def _refusal_in(message: dict[str, Any]) -> Any:
    return message.get("refusal") or (message.get("provider_specific_fields") or {}).get("refusal")


def refused(model: str) -> str:
    return f"{model} refused to answer. Try another model, as with --judge."


async def _attempt(model: Model, request: dict[str, Any]) -> Any:
    litellm = await load()
    _finish_reasons.set(reasons := list[str]())
    try:
        reply = await litellm.acompletion(**_settings(model), timeout=_TIMEOUT_SEC, **request)
    except Exception as error:  # LiteLLM's errors have no common base class.
        raise failure_from(error, model) from None
    _raise_if_interrupted(reasons, model)
    return reply


def _settings(model: Model) -> dict[str, Any]:
    return {
        "model": model.name,
        "api_key": model.api_key,
        "api_base": model.api_base,
        "extra_headers": dict(model.headers) or None,
        "max_retries": 0,
        "drop_params": True,
    }


async def translated(
    model: Model, wire: str, request: dict[str, Any], call: Call
) -> AsyncGenerator[bytes, None]:
    """Send an agent's request once, and yield the reply in its protocol. Raise ProviderFailure."""
    litellm = await load()
    ask = litellm.anthropic.messages.acreate if wire == "messages" else litellm.aresponses
    _finish_reasons.set(reasons := list[str]())

    def check_ending() -> None:
        _raise_if_interrupted(reasons, model)
        call.declined = call.filtered = call.filtered or "content_filter" in reasons

    try:
        reply = await ask(**_settings(model), **request)
        if not request.get("stream"):
            check_ending()
            yield _json(reply)
            return
        # LiteLLM may start its stream before it contacts the provider. Buffer events until the
        # model's first output, so that a rejected request can still be retried.
        buffered: bytes | None = b""
        try:
            async for event in reply:
                check_ending()
                data = event if isinstance(event, bytes) else b"data: %b\n\n" % _json(event)
                if failed := _ERROR_EVENT.search(data):
                    raise _StreamError(failed[1].decode("utf-8", "replace"))
                if buffered is None:
                    yield data
                    continue
                _note_origin(reply, call)
                buffered += data
                if _DELTA_EVENT.search(data):
                    yield buffered
                    buffered = None
            if buffered:
                yield buffered
        finally:
            await reply.aclose()
    except ProviderFailure:
        raise
    except Exception as error:
        raise failure_from(error, model) from None


def _json(value: Any) -> bytes:
    if not isinstance(value, dict):
        value = value.model_dump(mode="json", exclude_none=True, warnings=False)
    return json.dumps(value).encode()


def _note_origin(reply: Any, call: Call, depth: int = 5) -> None:
    """Store in `call` which model sent a LiteLLM reply, and whether it was the scripted model."""
    if not depth:
        return
    inside = reply if isinstance(reply, dict) else getattr(reply, "__dict__", {})
    for key, value in inside.items():
        if key == "_provider_response_model" and value:
            call.served_by[:1] = [str(value)]
        elif "headers" in str(key):
            call.scripted |= SCRIPTED_HEADER in str(value)
        elif any(word in str(key) for word in ("stream", "wrapper", "response", "hidden")):
            _note_origin(value, call, depth - 1)


def failure_from(error: Exception, model: Model) -> ProviderFailure:
    status = getattr(error, "status_code", None)
    text = Redactor([model.api_key]).redact_text(str(error))
    boilerplate = r"\blitellm\.\w+: |\.? Handle with `litellm\.\w+`"
    summary = f"{model.name} failed"
    cause = f"{summary}: {' '.join(re.sub(boilerplate, '', text).split())[:400]}"
    headers = getattr(error, "litellm_response_headers", None) or {}
    # The cause of a connection failure may appear only in the chained exceptions.
    inner: BaseException | None = error
    for _ in range(8):
        inner = (inner.__cause__ or inner.__context__) if inner else None
        text += f" {inner or ''}"
    status = status if isinstance(status, int) else 400
    return failure_of(status, text, cause, model.source, headers, summary=summary)
