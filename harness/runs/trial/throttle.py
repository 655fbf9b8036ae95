"""Decide when another agent may start."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable

from harness.utils.log import log

AUTO_CEILING = 64
# Agents that wait on a slow tool look busy, so this many may always run.
_AUTO_FLOOR = 4
_MEMORY_PER_AGENT_MB = 400
# Faults within this time of each other lower the limit only once.
_BACK_OFF_EVERY_SEC = 3.0
_POLL_SEC = 0.02
_PREPARED_AHEAD = 2


class Throttle:
    """A concurrency limit that halves on a provider fault, and grows by one with each clean trial.

    With no fixed concurrency, an agent also starts only while a processor is free. An agent that
    waits for its model needs no processor, so more agents run when the model is slow.
    """

    def __init__(
        self, fixed: int | None, cpus: int, memory_mb: int, at_provider: Callable[[], int]
    ) -> None:
        self.ceiling = fixed or max(1, min(AUTO_CEILING, memory_mb // _MEMORY_PER_AGENT_MB))
        self.limit = self.ceiling
        self.running = 0
        self._cpus = None if fixed else cpus
        self._at_provider = at_provider
        self._backed_off_at = float("-inf")
        self._queue = asyncio.Lock()
        self._freed = asyncio.Event()
        self._ahead = asyncio.Semaphore(_PREPARED_AHEAD)

    def back_off(self) -> None:
        if time.monotonic() - self._backed_off_at > _BACK_OFF_EVERY_SEC:
            self._backed_off_at = time.monotonic()
            self.limit = max(1, min(self.limit, self.running) // 2)
            log.info("concurrency lowered", limit=self.limit)

    def _has_room(self) -> bool:
        if self.running >= self.limit:
            return False
        busy = self.running - self._at_provider()
        return not self._cpus or self.running < _AUTO_FLOOR or busy <= self._cpus

    async def _admit(self) -> float:
        async with self._queue:
            while not self._has_room():
                self._freed.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SEC if self._cpus else None):
                        await self._freed.wait()
            self.running += 1
            return time.monotonic()

    def _release(self, admitted_at: float) -> None:
        self.running -= 1
        if admitted_at > self._backed_off_at:
            self.limit = min(self.ceiling, self.limit + 1)
        self._freed.set()

    @contextlib.asynccontextmanager
    async def admission(self) -> AsyncIterator["Admission"]:
        """Queue an agent. The caller can prepare its sandbox, and then awaits `Admission.begin`."""
        await self._ahead.acquire()
        waiting = asyncio.create_task(self._admit())
        waiting.add_done_callback(lambda _: self._ahead.release())
        admission = Admission(waiting, self._release)
        try:
            yield admission
        finally:
            admission.end()


class Admission:
    def __init__(self, admission: asyncio.Task[float], release: Callable[[float], None]) -> None:
        self._admission, self._release = admission, release
        self._ended = False
        self.waited_sec = 0.0

    async def begin(self) -> None:
        asked = time.monotonic()
        await self._admission
        self.waited_sec = time.monotonic() - asked

    def end(self) -> None:
        """Let the next agent start, even if this agent's sandbox is still being removed."""
        if not (self._ended or self._admission.cancel() or self._admission.cancelled()):
            self._release(self._admission.result())
        self._ended = True
