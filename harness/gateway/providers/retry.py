"""One policy for trying a provider again, for agents and the judge alike."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception

from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.gateway.providers.errors import MAX_WAIT_SEC
from harness.utils.log import log

ATTEMPTS = 6
MAX_OUTAGE_SEC = 600
"""An agent that tires of waiting asks anew. This holds across its requests."""
T = TypeVar("T")


async def with_retries(attempt: Callable[[], Awaitable[T]], record: Record) -> T:
    """Retries transient faults. Failed tries and waits are booked as the provider's time."""
    began = time.monotonic()

    async def timed() -> T:
        nonlocal began
        began = time.monotonic()
        return await attempt()

    async def sleep(seconds: float) -> None:
        record.note_fault(seconds)
        record.waiting.start(began)
        try:
            await asyncio.sleep(seconds)
        finally:
            record.waiting.stop()

    def is_hopeless(state: RetryCallState) -> bool:
        record.failing_since = record.failing_since or began
        lasted = time.monotonic() - record.failing_since + state.upcoming_sleep
        return state.attempt_number >= ATTEMPTS or lasted > MAX_OUTAGE_SEC

    retrying = AsyncRetrying(
        retry=retry_if_exception(lambda e: getattr(e, "fault", None) is Fault.TRANSIENT),
        stop=is_hopeless,
        wait=_wait,
        sleep=sleep,
        reraise=True,
    )
    result: T = await retrying(timed)
    record.failing_since = None
    return result


def _wait(state: RetryCallState) -> float:
    failure = state.outcome.exception() if state.outcome else None
    asked = failure.retry_after if isinstance(failure, ProviderFailure) else None
    backoff = 2 ** (state.attempt_number - 1) * random.uniform(0.3, 0.7)
    seconds = float(backoff if asked is None else min(asked, MAX_WAIT_SEC) * random.uniform(1, 1.2))
    # The provider's own words are left out, since they may quote the request.
    cause = str(failure).partition(": ")[0]
    log.info("provider fault", cause=cause, attempt=state.attempt_number, wait_sec=seconds)
    return seconds
