"""Call the model that simulates a trial's user or mocked tools."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from harness.gateway.metering.record import Record, Stopwatch

Json = dict[str, Any]


class StandInFailed(Exception):
    """A simulated user or mock failed. That is not the agent's fault, so the trial is unscored."""


@dataclass
class Actor:
    complete: Callable[[Json, Record], Awaitable[Json]] | None
    record: Record
    busy: Stopwatch = field(default_factory=Stopwatch)
    """The time that the agent has spent waiting for this model."""

    async def say(self, instructions: str, question: str) -> str:
        """Return the model's reply to `question`. Raise ProviderFailure or StandInFailed."""
        if not self.complete:
            raise StandInFailed("no model is available to simulate it. Choose one with --judge")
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
