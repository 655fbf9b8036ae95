"""The retry policy for all model calls, by agents and by the judge."""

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
"""The limit on one outage. It spans requests, because an agent resends a request that times out."""
T = TypeVar("T")


async def with_retries(attempt: Callable[[], Awaitable[T]], record: Record) -> T:
    """Retry `attempt` on transient failures. Failed attempts and pauses count as waiting time."""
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

    def should_stop(state: RetryCallState) -> bool:
        record.failing_since = record.failing_since or began
        lasted = time.monotonic() - record.failing_since + state.upcoming_sleep
        return state.attempt_number >= ATTEMPTS or lasted > MAX_OUTAGE_SEC

    retrying = AsyncRetrying(
        retry=retry_if_exception(lambda e: getattr(e, "fault", None) is Fault.TRANSIENT),
        stop=should_stop,
        wait=_wait,
        sleep=sleep,
        reraise=True,
    )
    result: T = await retrying(timed)
    record.failing_since = None
    return result


def _wait(state: RetryCallState) -> float:
    failure = state.outcome.exception() if state.outcome else None
    assert isinstance(failure, ProviderFailure)  # No other exception is retried.
    if failure.retry_after is None:
        wait = 2.0 ** (state.attempt_number - 1) * random.uniform(0.3, 0.7)
    else:
        wait = min(failure.retry_after, MAX_WAIT_SEC) * random.uniform(1, 1.2)
    log.info("provider fault", cause=failure.summary, attempt=state.attempt_number, wait_sec=wait)
    return wait
