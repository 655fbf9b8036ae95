"""Lets the first call with each prefix go ahead, so that the rest find it in the provider's cache.

A provider caches a prompt once its reply has begun. Calls that arrive before then all pay in full.
"""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from harness.gateway.metering.record import Record

# No provider caches fewer than about 1,000 tokens, or promises to for longer than five minutes.
_LEAST_BYTES = 4000
_KEPT_SEC = 300
LONGEST_WAIT_SEC = 30


@dataclass
class _Prefix:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    answered_at: float = float("-inf")

    @property
    def is_cached(self) -> bool:
        return time.monotonic() - self.answered_at < _KEPT_SEC


def prefix_of(model: str, request: dict[str, Any]) -> int | None:
    """Stands for the tools and standing instructions, in any protocol. None if they are short."""
    items = request.get("input") or request.get("messages")
    leading = takewhile(_is_standing, items if isinstance(items, list) else [])
    system = request.get("system")
    if isinstance(system, list):
        # Claude Code's first block differs with the prompt, and Anthropic does not cache by it.
        system = [block for block in system if "x-anthropic-billing-header" not in str(block)[:80]]
    parts = [request.get(key) for key in ("tools", "instructions", "systemInstruction")]
    # Codex gives each item an id of its trial's.
    parts += [system, *([item.get("content"), item.get("tools")] for item in leading)]
    text = json.dumps(parts)
    return hash((model, text)) if len(text) >= _LEAST_BYTES else None


def _is_standing(item: Any) -> bool:
    return isinstance(item, dict) and item.get("role") in ("system", "developer")


class Warming:
    def __init__(self) -> None:
        self._prefixes: dict[int, _Prefix] = {}

    @contextlib.asynccontextmanager
    async def turn(self, key: int | None, record: Record) -> AsyncIterator[Callable[[], None]]:
        """Yields what to call when the reply begins. If it never does, the next call goes ahead."""
        prefix = _Prefix() if key is None else self._prefixes.setdefault(key, _Prefix())
        leading = not prefix.is_cached and await _wait(prefix, record)

        def release() -> None:
            nonlocal leading
            if leading:
                leading = False
                prefix.turn.release()

        def answered() -> None:
            prefix.answered_at = time.monotonic()
            release()

        if prefix.is_cached:
            release()
        try:
            yield answered
        finally:
            release()


async def _wait(prefix: _Prefix, record: Record) -> bool:
    """The wait is ours, so it counts towards neither the agent's timeout nor its time."""
    record.waiting.start(time.monotonic())
    try:
        async with asyncio.timeout(LONGEST_WAIT_SEC):
            return await prefix.turn.acquire()
    except TimeoutError:
        return False
    finally:
        record.waiting.stop()
