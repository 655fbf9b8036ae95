"""The gateway's record of one trial's calls. It, and not the agent, says what was an outage."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from harness.gateway.budget import Account
from harness.gateway.stopwatch import Stopwatch
from harness.gateway.usage import Tokens

# As long as an agent waits of its own accord, before it asks again.
_BACK_OFF_SEC = 10


class Fault(Enum):
    TRANSIENT = "transient"
    """Worth another try: a rate limit, an overload, a dropped connection."""
    REFUSED = "refused"
    """This request will never be accepted."""
    FATAL = "fatal"
    """No request will be: a rejected key or an empty balance."""
    BUDGET = "budget"


class ProviderFailure(Exception):
    def __init__(self, fault: Fault, cause: str, retry_after: float | None = None) -> None:
        super().__init__(cause)
        self.fault = fault
        self.retry_after = retry_after


@dataclass
class Call:
    model: str
    heard_at: float = field(default_factory=time.monotonic)
    """When the provider last sent anything."""
    began_at: float = field(default_factory=time.monotonic)
    ended_at: float | None = None
    open: bool = True
    answered: bool = False
    failure: ProviderFailure | None = None
    tokens: Tokens | None = None
    list_price: float | None = None
    scripted: bool = False
    served_by: list[str] = field(default_factory=list)
    """The models that the reply names."""
    declined: bool = False
    """The model refused to answer."""
    filtered: bool = False
    """A content filter ended the reply. Codex would ask again and again."""
    on_reply: Callable[[], None] | None = None
    """Is told of each part of the reply."""

    @property
    def cost_usd(self) -> float | None:
        return None if self.scripted else self.list_price


@dataclass
class Record:
    calls: list[Call] = field(default_factory=list)
    budget: Account | None = None
    on_fault: Callable[[float], None] | None = None
    """Is told how long the wait will be."""
    on_call: Callable[[Call], None] | None = None
    """Is told of each call when it has ended."""
    failing_since: float | None = None
    not_before: float = 0.0
    """When the provider wants the next call at the earliest. An agent may not have heard that."""
    refused_hosts: set[str] = field(default_factory=set)
    max_calls: int | None = None
    out_of_calls: bool = False
    first_request: bytes | None = None
    first_call_at: float | None = None
    failure: ProviderFailure | None = None
    """Set when going on is pointless."""
    waiting: Stopwatch = field(default_factory=Stopwatch)
    """Time lost to the provider's faults, which is not the agent's to answer for."""
    _pause: asyncio.TimerHandle | None = None

    def give_up(self, failure: ProviderFailure) -> None:
        self.failure = self.failure or failure

    def note_fault(self, wait_sec: float) -> None:
        if self.on_fault:
            self.on_fault(wait_sec)

    def lose_time(self, since: float, failure: ProviderFailure) -> None:
        """Books a reply that broke off, and the agent's own wait before it asks again."""
        if failure.fault is Fault.FATAL:
            self.give_up(failure)
        elif failure.fault is Fault.TRANSIENT:
            self.waiting.start(since)
            self.end_pause()
            wait = failure.retry_after or 0.0
            self._pause = asyncio.get_running_loop().call_later(
                wait + _BACK_OFF_SEC, self.end_pause
            )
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
        """Why the last call failed, unless a later one was answered."""
        ended = [call for call in self.calls if call.answered or call.failure]
        return self.failure or (ended[-1].failure if ended else None)

    @property
    def silent_sec(self) -> float:
        """How long the provider has kept an open call waiting for its next byte."""
        heard = [call.heard_at for call in self.calls if call.open and not self.waiting.running]
        return time.monotonic() - min(heard) if heard else 0.0

    @property
    def answering_sec(self) -> float:
        """How long the provider has spent on calls, beside what `waiting` counts."""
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
        """Those that answered, in the order in which they first did."""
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
