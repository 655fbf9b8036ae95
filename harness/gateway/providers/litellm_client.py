"""The only module that calls LiteLLM. It is imported late, because that takes seconds."""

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
from harness.gateway.metering.model_catalogue import is_same_model
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record, booked
from harness.gateway.metering.tokens import price, read_usage
from harness.gateway.net import tls
from harness.gateway.net.http import SCRIPTED_HEADER
from harness.gateway.providers.errors import failure_of, status_named_in
from harness.gateway.providers.retry import with_retries
from harness.redaction import Redactor
from harness.utils.threads import in_thread

_TIMEOUT_SEC = 240
_BROKEN_OFF = re.compile(r"(?i)error$|insufficient|abort|timeout|overload|cancel")
_finish_reasons = ContextVar[list[str]]("finish_reasons")
"""Those of this task's call, as the provider and as LiteLLM name them."""
_DELTA_EVENT = re.compile(rb'"type": ?"[\w.]+delta"')
_ERROR_EVENT = re.compile(rb"(?m)^event: error\r?\ndata: (.*)")


class _StreamError(Exception):
    """In Anthropic's protocol, LiteLLM turns a failure into an event."""

    def __init__(self, event: str) -> None:
        super().__init__(event)
        self.status_code = status_named_in(event)


@dataclass(frozen=True)
class Model:
    name: str
    """As LiteLLM names it: `provider/model`."""
    source: str
    """Where its credential came from."""
    api_key: str | None = field(default=None, repr=False)
    api_base: str | None = None
    headers: dict[str, str] = field(default_factory=dict, repr=False)


@cache
def library() -> Any:
    # Without these, the import downloads a price table and loads any .env file that it finds.
    os.environ["LITELLM_LOCAL_MODEL_COST_MAP"] = "True"
    os.environ["LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS"] = "True"
    os.environ["LITELLM_MODE"] = "PRODUCTION"
    # As for the agents, no proxy stands before a server on this machine.
    if (direct := os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")) != "*":
        os.environ["no_proxy"] = f"{direct},127.0.0.1,localhost,::1".lstrip(",")
    warnings.filterwarnings("ignore", category=UserWarning, module="pydantic")
    import litellm

    litellm.suppress_debug_info = True
    litellm.ssl_verify = tls.as_file().name
    # It reads every reason for which a reply ended as "stop", unless it knows a better word.
    types: Any = litellm.types.utils
    types.map_finish_reason = partial(_noting, types.map_finish_reason)
    for name in ("LiteLLM", "LiteLLM Proxy"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return litellm


def _noting(translate: Callable[[str], str], reason: str) -> str:
    _finish_reasons.get([]).extend([reason, mapped := translate(reason)])
    return mapped


def _refuse_broken_off(reasons: list[str], model: Model) -> None:
    if broken := next(filter(_BROKEN_OFF.search, reasons), None):
        raise ProviderFailure(Fault.TRANSIENT, f"{model.name} broke off its reply ({broken})")


async def load() -> Any:
    return library() if library.cache_info().currsize else await in_thread(library, abandon=True)


async def release() -> None:
    """Ends LiteLLM's connections and background work, which are tied to this event loop."""
    if library.cache_info().currsize:
        from litellm.litellm_core_utils.logging_worker import GLOBAL_LOGGING_WORKER

        await asyncio.sleep(0)
        await GLOBAL_LOGGING_WORKER.stop()
        await library().close_litellm_async_clients()
        library().in_memory_llm_clients_cache.flush_cache()


def other_model(name: str) -> Model:
    """A model of a provider that only LiteLLM knows. It finds that provider's variables itself."""
    litellm = library()
    try:
        bare, provider, _, _ = litellm.get_llm_provider(name)
    except litellm.BadRequestError as error:
        raise BenchError(
            f"The provider of {name!r} is unknown. Write it as LiteLLM does, such as openai/{name}."
        ) from error
    if missing := missing_keys(f"{provider}/{bare}"):
        raise BenchError(f"No credential for {name}. Set {' or '.join(missing)}.")
    return Model(f"{provider}/{bare}", f"{provider}'s usual variables")


def missing_keys(name: str) -> list[str]:
    litellm, provider = library(), name.partition("/")[0]
    report = litellm.validate_environment(name)
    # Addresses have defaults, and cloud providers also find credentials in files.
    missing = [key for key in report["missing_keys"] if key.endswith("_API_KEY")]
    # It has no report on many of these, and could send them OPENAI_API_KEY for want of their own.
    like_openai = provider in litellm.openai_compatible_providers
    if like_openai and not missing and not litellm.get_llm_provider(name)[2]:
        return [f"{provider.upper().replace('-', '_')}_API_KEY"]
    return missing


def passes_tools(model: Model) -> bool:
    """False if LiteLLM would leave the tools out of a request, and say nothing."""
    provider, _, bare = model.name.partition("/")
    supported = library().get_supported_openai_params(bare, provider)
    return supported is None or "tools" in supported


async def complete(model: Model, request: dict[str, Any], record: Record) -> dict[str, Any]:
    """One Chat Completions call, with retries. Raises ProviderFailure."""
    async with booked(record, model.name, len(str(request))) as call:
        try:
            reply = await with_retries(lambda: _attempt(model, request), record)
        except ProviderFailure as failure:
            if failure.fault is not Fault.REFUSED or not request.get("response_format"):
                raise
            # Not every server takes a schema, and the caller validates the reply in any case.
            plain = {**request, "response_format": None}
            reply = await with_retries(lambda: _attempt(model, plain), record)
        body: dict[str, Any] = reply.model_dump(warnings=False)
        call.answered, call.served_by = True, [str(body.get("model") or model.name)]
        # LiteLLM drops the headers of a Gemini reply, but keeps its id.
        headers = str(reply._hidden_params.get("additional_headers"))
        call.scripted = SCRIPTED_HEADER in headers or "resp_scripted" in str(body.get("id"))
        call.tokens = read_usage(body.get("usage") or {}, "chat")
        others = [name for name in call.served_by if not is_same_model(name, model.name)]
        prices = (price(name, call.tokens) for name in (*others, model.name))
        call.list_price = next((usd for usd in prices if usd is not None), None)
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
    except Exception as error:  # LiteLLM's errors have no common base of their own.
        raise failure_from(error, model) from None
    _refuse_broken_off(reasons, model)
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
    """One try at a request in an agent's protocol. Yields the reply, or raises ProviderFailure."""
    litellm = await load()
    ask = litellm.anthropic.messages.acreate if wire == "messages" else litellm.aresponses
    _finish_reasons.set(reasons := list[str]())

    def check_ending() -> None:
        _refuse_broken_off(reasons, model)
        call.declined = call.filtered = call.filtered or "content_filter" in reasons

    try:
        reply = await ask(**_settings(model), **request)
        if not request.get("stream"):
            check_ending()
            yield _json(reply)
            return
        # LiteLLM may open its stream before it has asked the provider. What it sends until the
        # model speaks is held back, so that a refusal can still be tried again.
        held: bytes | None = b""
        try:
            async for event in reply:
                check_ending()
                data = event if isinstance(event, bytes) else b"data: %b\n\n" % _json(event)
                if failed := _ERROR_EVENT.search(data):
                    raise _StreamError(failed[1].decode("utf-8", "replace"))
                if held is None:
                    yield data
                    continue
                _note_origin(reply, call)
                held += data
                if _DELTA_EVENT.search(data):
                    yield held
                    held = None
            if held:
                yield held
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
    """Each of LiteLLM's translators keeps what the provider said in another of its wrappers."""
    inside = reply if isinstance(reply, dict) else getattr(reply, "__dict__", {})
    for key, value in inside.items() if depth else ():
        if key == "_provider_response_model" and value:
            call.served_by[:1] = [str(value)]
        elif "headers" in str(key):
            call.scripted |= SCRIPTED_HEADER in str(value)
        elif any(word in str(key) for word in ("stream", "wrapper", "response", "hidden")):
            _note_origin(value, call, depth - 1)


def failure_from(error: Exception, model: Model) -> ProviderFailure:
    status = getattr(error, "status_code", None)
    text = Redactor([model.api_key]).redact_text(str(error))
    own_words = r"\blitellm\.\w+: |\.? Handle with `litellm\.\w+`"
    cause = f"{model.name} failed: {' '.join(re.sub(own_words, '', text).split())[:400]}"
    headers = getattr(error, "litellm_response_headers", None) or {}
    # LiteLLM may keep the cause of a failed connection out of its own words.
    inner, said = error.__cause__ or error.__context__, text
    for _ in range(8):
        said, inner = f"{said} {inner or ''}", inner and (inner.__cause__ or inner.__context__)
    return failure_of(
        status if isinstance(status, int) else 400, said, cause, model.source, headers
    )
