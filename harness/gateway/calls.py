"""Books one model call: in its trial's record, and against the run's budget."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from harness.gateway.budget import Account, OverBudget, Spend
from harness.gateway.record import Call, Fault, ProviderFailure, Record
from harness.gateway.usage import Tokens, price, unpriced

_BYTES_PER_TOKEN = 4
_LIKELY_OUTPUT_TOKENS = 2000
_POLL_SEC = 0.05


@contextlib.asynccontextmanager
async def booked(record: Record, model: str, request_bytes: int) -> AsyncIterator[Call]:
    """A ProviderFailure that leaves the block is recorded, and raised on."""
    if record.failure and record.failure.fault in (Fault.FATAL, Fault.REFUSED):
        raise record.failure
    if record.max_calls and len(record.answered) >= record.max_calls:
        record.out_of_calls = True
        raise ProviderFailure(Fault.REFUSED, "this case's turns are used up")
    if (early := record.not_before - time.monotonic()) > 0:
        await asyncio.sleep(early)  # The pause that `lose_time` began still runs.
    record.end_pause()
    call = Call(model, open=False)
    record.calls.append(call)
    likely = Tokens(input=request_bytes // _BYTES_PER_TOKEN, output=_LIKELY_OUTPUT_TOKENS)
    reserved = None
    try:
        if record.budget:
            reserved = await _reserve(record.budget, record, model, likely)
        call.open, call.heard_at = True, time.monotonic()
        yield call
    except ProviderFailure as failure:
        call.failure = failure
        # After a refusal the agent may know a way on, such as a shorter context.
        if failure.fault is not Fault.REFUSED:
            record.give_up(failure)
        raise
    finally:
        call.open, call.ended_at = False, time.monotonic()
        if call.filtered:
            cause = f"{model} refused to answer (content_filter)"
            record.give_up(ProviderFailure(Fault.REFUSED, cause))
        if record.on_call:
            record.on_call(call)
        if record.budget and reserved:
            await asyncio.shield(record.budget.settle(reserved, _spent(call, reserved)))


async def _reserve(budget: Account, record: Record, model: str, likely: Tokens) -> Spend:
    usd = price(model, likely)
    if usd is None and budget.max_cost is not None:
        raise ProviderFailure(Fault.REFUSED, unpriced(model))
    estimate = Spend(likely.total, usd or 0.0)
    record.waiting.start(time.monotonic())
    try:
        while not await budget.reserve(estimate):
            await asyncio.sleep(_POLL_SEC)
    except OverBudget as reached:
        raise ProviderFailure(Fault.BUDGET, str(reached)) from reached
    finally:
        record.waiting.stop()
    return estimate


def _spent(call: Call, estimate: Spend) -> Spend:
    """A call that was never counted, because it was cut off, is taken to have cost its estimate."""
    if call.tokens:
        return Spend(call.tokens.total, call.list_price or 0.0)
    return Spend() if call.failure else estimate
