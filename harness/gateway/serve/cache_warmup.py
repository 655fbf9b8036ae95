"""Send the first call with each prompt prefix alone, so that later calls hit the provider's cache.

A provider caches a prompt once its reply has begun. Calls that arrive earlier pay the full price.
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

# Providers cache only prompts of about 1,000 tokens or more, and guarantee only five minutes.
_MIN_PREFIX_BYTES = 4000
_CACHE_TTL_SEC = 300
LONGEST_WAIT_SEC = 30


@dataclass
class _Prefix:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    answered_at: float = float("-inf")

    @property
    def is_cached(self) -> bool:
        return time.monotonic() - self.answered_at < _CACHE_TTL_SEC


def prefix_of(model: str, request: dict[str, Any]) -> int | None:
    """Hash a request's model, tools and system prompt. Return None if they are too short."""
    items = request.get("input") or request.get("messages")
    leading = takewhile(_is_system_message, items if isinstance(items, list) else [])
    system = request.get("system")
    if isinstance(system, list):
        # Claude Code's billing block varies by prompt, and Anthropic's cache ignores that block.
        system = [block for block in system if "x-anthropic-billing-header" not in str(block)[:80]]
    parts = [request.get(key) for key in ("tools", "instructions", "systemInstruction")]
    # Leave out the items' IDs, because Codex generates new IDs in every trial.
    parts += [system, *([item.get("content"), item.get("tools")] for item in leading)]
    text = json.dumps(parts)
    return hash((model, text)) if len(text) >= _MIN_PREFIX_BYTES else None


def _is_system_message(item: Any) -> bool:
    return isinstance(item, dict) and item.get("role") in ("system", "developer")


class CacheWarmup:
    def __init__(self) -> None:
        self._prefixes: dict[int, _Prefix] = {}

    @contextlib.asynccontextmanager
    async def turn(self, key: int | None, record: Record) -> AsyncIterator[Callable[[], None]]:
        """Wait until the prefix is cached or this call is first in line. Yield a function to call
        when the reply begins. If the reply never begins, the next call in line proceeds."""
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
    """Wait for earlier calls with the same prompt prefix. Return whether the lock was acquired."""
    record.waiting.start(time.monotonic())
    try:
        async with asyncio.timeout(LONGEST_WAIT_SEC):
            return await prefix.turn.acquire()
    except TimeoutError:
        return False
    finally:
        record.waiting.stop()
