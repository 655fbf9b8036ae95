"""Record a trial's model calls, failures and waiting time, and charge each call to the budget."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from harness.gateway.metering.budget import Account, OverBudget, Spend
from harness.gateway.metering.tokens import BYTES_PER_TOKEN, Tokens, price, unpriced


class Stopwatch:
    """Measures the time during which at least one of several overlapping activities runs."""

    def __init__(self) -> None:
        self._open = 0
        self._since = self._total = 0.0

    def start(self, since: float) -> None:
        if not self._open:
            self._since = since
        self._open += 1

    def stop(self) -> None:
        if self._open == 1:
            self._total = self.seconds
        self._open -= 1

    @property
    def running(self) -> bool:
        return bool(self._open)

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._since if self._open else 0)


# How long an agent may back off by itself before it retries a request.
_AGENT_BACKOFF_SEC = 10


class Fault(Enum):
    TRANSIENT = "transient"
    """A retry may succeed, as after a rate limit, an overload or a dropped connection."""
    REFUSED = "refused"
    """The provider will never accept this request, but may accept others."""
    FATAL = "fatal"
    """The provider will accept no request, for example with an invalid key or an empty balance."""
    BUDGET = "budget"


class ProviderFailure(Exception):
    def __init__(
        self,
        fault: Fault,
        cause: str,
        retry_after: float | None = None,
        summary: str = "",
        limit_resets: bool = False,
    ) -> None:
        super().__init__(cause)
        self.fault = fault
        self.retry_after = retry_after
        self.limit_resets = limit_resets
        self.summary = summary or cause
        """The cause for the log. It omits the provider's text, which may quote the request."""


@dataclass
class Call:
    model: str
    last_byte_at: float = field(default_factory=time.monotonic)
    began_at: float = field(default_factory=time.monotonic)
    ended_at: float | None = None
    open: bool = True
    answered: bool = False
    failure: ProviderFailure | None = None
    tokens: Tokens | None = None
    list_price: float | None = None
    scripted: bool = False
    served_by: list[str] = field(default_factory=list)
    """The models that answered, as named in the provider's reply."""
    declined: bool = False
    """Whether the model refused to answer."""
    filtered: bool = False
    """Whether a content filter ended the reply. Codex would keep retrying such a call."""
    on_reply_chunk: Callable[[], None] | None = None

    @property
    def cost_usd(self) -> float | None:
        return None if self.scripted else self.list_price


@dataclass
class Record:
    calls: list[Call] = field(default_factory=list)
    budget: Account | None = None
    on_fault: Callable[[float], None] | None = None
    """Called after a transient failure, with the number of seconds until the retry."""
    on_call: Callable[[Call], None] | None = None
    on_request: Callable[[dict[str, Any]], None] | None = None
    """Called with each of an agent's model requests, which it must not change."""
    failing_since: float | None = None
    not_before: float = 0.0
    """The earliest time for the next call. We enforce Retry-After, as the agent may not see it."""
    refused_hosts: set[str] = field(default_factory=set)
    max_calls: int | None = None
    out_of_calls: bool = False
    first_request: bytes | None = None
    first_call_at: float | None = None
    failure: ProviderFailure | None = None
    """The first failure that made further model calls pointless, if any."""
    waiting: Stopwatch = field(default_factory=Stopwatch)
    """Time spent waiting for retries, the budget or the prompt cache. It extends the timeout."""
    _pause: asyncio.TimerHandle | None = None

    def give_up(self, failure: ProviderFailure) -> None:
        self.failure = self.failure or failure

    def note_fault(self, wait_sec: float) -> None:
        if self.on_fault:
            self.on_fault(wait_sec)

    def note_interruption(self, since: float, failure: ProviderFailure) -> None:
        """Record an interrupted reply. Its time and the agent's backoff count as waiting time."""
        if failure.fault is Fault.FATAL:
            self.give_up(failure)
        elif failure.fault is Fault.TRANSIENT:
            self.waiting.start(since)
            self.end_pause()
            wait = failure.retry_after or 0.0
            loop = asyncio.get_running_loop()
            self._pause = loop.call_later(wait + _AGENT_BACKOFF_SEC, self.end_pause)
            self.not_before = time.monotonic() + wait
            self.note_fault(wait)

    def end_pause(self) -> None:
        if self._pause:
            self._pause.cancel()
            self._pause = None
            self.waiting.stop()

    @property
    def answered(self) -> list[Call]:
        return [call for call in self.calls if call.answered]

    @property
    def last_failure(self) -> ProviderFailure | None:
        """Return the failure that stopped all calls, or else the last finished call's failure."""
        ended = [call for call in self.calls if call.answered or call.failure]
        return self.failure or (ended[-1].failure if ended else None)

    @property
    def silent_sec(self) -> float:
        """Return the longest time for which an open call has received no data from the provider."""
        times = [call.last_byte_at for call in self.calls if call.open and not self.waiting.running]
        return time.monotonic() - min(times) if times else 0.0

    @property
    def answering_sec(self) -> float:
        """Return the wall-clock time spent in model calls, excluding the time in `waiting`."""
        total = reached = 0.0
        for call in sorted(self.calls, key=lambda call: call.began_at):
            end = call.ended_at or time.monotonic()
            total, reached = total + max(0, end - max(reached, call.began_at)), max(reached, end)
        return total - self.waiting.seconds

    @property
    def at_provider(self) -> bool:
        return any(call.open for call in self.calls)

    @property
    def models(self) -> list[str]:
        """Return the names of the models that answered, in order of their first answer."""
        answered = (call.served_by or [call.model] for call in self.answered)
        return list(dict.fromkeys(model for models in answered for model in models))

    @property
    def scripted(self) -> bool:
        return any(call.scripted for call in self.calls)

    @property
    def tokens(self) -> Tokens | None:
        counted = [call.tokens for call in self.calls if call.tokens]
        return sum(counted, Tokens()) if counted else None

    @property
    def cost_usd(self) -> float | None:
        costs = [call.cost_usd for call in self.calls if call.tokens or call.answered]
        known = [cost for cost in costs if cost is not None]
        return sum(known) if known and len(known) == len(costs) else None


_LIKELY_OUTPUT_TOKENS = 2000
_POLL_SEC = 0.05


@contextlib.asynccontextmanager
async def record_call(record: Record, model: str, request_bytes: int) -> AsyncIterator[Call]:
    """Record one model call and charge it to the budget. Make the call inside the `with` block."""
    if record.failure and record.failure.fault in (Fault.FATAL, Fault.REFUSED):
        raise record.failure
    if record.max_calls and len(record.answered) >= record.max_calls:
        record.out_of_calls = True
        raise ProviderFailure(Fault.REFUSED, "this case's turns are used up")
    if (early := record.not_before - time.monotonic()) > 0:
        await asyncio.sleep(early)  # `note_interruption` already counts this as waiting time.
    record.end_pause()
    call = Call(model, open=False)
    record.calls.append(call)
    likely = Tokens(input=request_bytes // BYTES_PER_TOKEN, output=_LIKELY_OUTPUT_TOKENS)
    reserved = None
    try:
        if record.budget:
            reserved = await _reserve(record.budget, record, model, likely)
        call.open, call.last_byte_at = True, time.monotonic()
        yield call
    except ProviderFailure as failure:
        call.failure = failure
        # The agent may recover from a refusal, for example by shortening its context.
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
            await asyncio.shield(record.budget.settle(reserved, _actual_spend(call, reserved)))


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


def _actual_spend(call: Call, estimate: Spend) -> Spend:
    """Return what to charge for a call. A call cut off before its token count costs `estimate`."""
    if call.tokens:
        return Spend(call.tokens.total, call.list_price or 0.0)
    return Spend() if call.failure else estimate
