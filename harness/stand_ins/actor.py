"""The model that plays a part in one trial."""

import contextlib
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from typing import Any

from harness.gateway.record import Record

Json = dict[str, Any]


class StandInFailed(Exception):
    """The fault is ours or the suite's, so the trial gets no reward."""


@dataclass
class Actor:
    complete: Callable[[Json, Record], Awaitable[Json]] | None
    record: Record
    _busy: float = 0.0
    _calls: int = 0
    _since: float = 0.0

    async def say(self, instructions: str, question: str) -> str:
        """Raises ProviderFailure or StandInFailed."""
        if not self.complete:
            raise StandInFailed("there is no model to play it. Name one with --judge")
        messages = [
            {"role": "system", "content": instructions},
            {"role": "user", "content": question.encode("utf-8", "replace").decode()},
        ]
        with self._timed():
            reply = await self.complete({"messages": messages}, self.record)
        choice = next(iter(reply["choices"]), None)
        if not choice or choice.get("finish_reason") == "length":
            raise StandInFailed("the model's reply was cut short")
        return str(choice["message"]["content"] or "")

    @property
    def busy_sec(self) -> float:
        """For how long the agent has waited for it."""
        return self._busy + (time.monotonic() - self._since if self._calls else 0)

    @contextlib.contextmanager
    def _timed(self) -> Iterator[None]:
        self._since = self._since if self._calls else time.monotonic()
        self._calls += 1
        try:
            yield
        finally:
            self._busy = self.busy_sec if self._calls == 1 else self._busy
            self._calls -= 1
