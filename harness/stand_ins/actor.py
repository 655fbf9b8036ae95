"""The model that plays a part in one trial."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from harness.gateway.metering.record import Record, Stopwatch

Json = dict[str, Any]


class StandInFailed(Exception):
    """The fault is ours or the suite's, so the trial gets no reward."""


@dataclass
class Actor:
    complete: Callable[[Json, Record], Awaitable[Json]] | None
    record: Record
    busy: Stopwatch = field(default_factory=Stopwatch)
    """For how long the agent has waited for it."""

    async def say(self, instructions: str, question: str) -> str:
        """Raises ProviderFailure or StandInFailed."""
        if not self.complete:
            raise StandInFailed("there is no model to play it. Name one with --judge")
        messages = [
            {"role": "system", "content": instructions},
            {"role": "user", "content": question.encode("utf-8", "replace").decode()},
        ]
        self.busy.start(time.monotonic())
        try:
            reply = await self.complete({"messages": messages}, self.record)
        finally:
            self.busy.stop()
        choice = next(iter(reply["choices"]), None)
        if not choice or choice.get("finish_reason") == "length":
            raise StandInFailed("the model's reply was cut short")
        return str(choice["message"]["content"] or "")
