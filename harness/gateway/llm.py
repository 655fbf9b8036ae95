"""The only module that calls LiteLLM. It is imported late, because that takes seconds."""

import asyncio
import logging
import os
import warnings
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from harness.errors import BenchError
from harness.gateway.calls import booked
from harness.gateway.http import SCRIPTED_HEADER
from harness.gateway.record import Fault, ProviderFailure, Record, fault_of
from harness.gateway.retry import retry_after, with_retries
from harness.gateway.usage import price, read_usage
from harness.threads import in_thread

_TIMEOUT_SEC = 240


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
    warnings.filterwarnings("ignore", category=UserWarning, module="pydantic")
    import litellm

    litellm.suppress_debug_info = True
    logging.getLogger("LiteLLM").setLevel(logging.CRITICAL)
    return litellm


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
    report = litellm.validate_environment(f"{provider}/{bare}")
    # Addresses have defaults, and cloud providers also find credentials in files.
    if missing := [key for key in report["missing_keys"] if key.endswith("_API_KEY")]:
        raise BenchError(f"No credential for {name}. Set {' or '.join(missing)}.")
    return Model(f"{provider}/{bare}", f"{provider}'s usual variables")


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
        call.answered = True
        call.scripted = SCRIPTED_HEADER in str(reply._hidden_params.get("additional_headers"))
        call.tokens = read_usage(body.get("usage") or {}, "chat")
        call.list_price = price(model.name, call.tokens)
        return body


async def _attempt(model: Model, request: dict[str, Any]) -> Any:
    litellm = await load()
    try:
        return await litellm.acompletion(
            model=model.name,
            api_key=model.api_key,
            api_base=model.api_base,
            extra_headers=dict(model.headers) or None,
            timeout=_TIMEOUT_SEC,
            max_retries=0,
            drop_params=True,
            **request,
        )
    except Exception as error:  # LiteLLM's errors have no common base of their own.
        raise failure_from(error, model) from error


def failure_from(error: Exception, model: Model) -> ProviderFailure:
    status = getattr(error, "status_code", None)
    text = str(error).replace(model.api_key, "[redacted]") if model.api_key else str(error)
    fault = fault_of(status, text) if isinstance(status, int) else Fault.REFUSED
    cause = f"{model.name} failed: {' '.join(text.split())[:400]}"
    if fault is Fault.FATAL:
        cause += f" Check {model.source} and its account."
    headers = getattr(error, "litellm_response_headers", None) or {}
    return ProviderFailure(fault, cause, retry_after(headers.get("retry-after")))
