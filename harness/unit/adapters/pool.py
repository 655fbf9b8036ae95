"""Keeps a skill's connections between calls, and replaces any that a call may have spoilt."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

from harness.unit.adapters.base import Declined, SkillConnection, SkillReply

_Opener = Callable[[], AbstractAsyncContextManager[SkillConnection]]
_CLOSE_SEC = 2


class _Held:
    """A task of its own holds the connection, as the MCP SDK cancels whichever task entered it."""

    def __init__(self, opener: _Opener) -> None:
        self.ready: asyncio.Future[SkillConnection] = asyncio.get_running_loop().create_future()
        self._released = asyncio.Event()
        self.holder = asyncio.ensure_future(self._hold(opener))

    async def _hold(self, opener: _Opener) -> None:
        async with opener() as connection:
            self.ready.set_result(connection)
            await self._released.wait()

    @property
    def sound(self) -> bool:
        return not self.holder.done() and self.ready.result().alive()

    async def close(self, *, gently: bool) -> None:
        if gently:
            self._released.set()
            await asyncio.wait([self.holder], timeout=_CLOSE_SEC)
        self.holder.cancel()
        await asyncio.gather(self.holder, return_exceptions=True)


class Pool:
    def __init__(self, opener: _Opener, start_sec: float) -> None:
        self._opener = opener
        self._start_sec = start_sec
        self._idle: list[_Held] = []
        self._open: set[_Held] = set()

    async def call(self, data: Any, seconds: float) -> SkillReply:
        held = await self._take()
        try:
            reply = await held.ready.result().call(data, seconds)
        except Declined:
            self._idle.append(held)
            raise
        except Exception:
            await self._drop(held)
            raise
        self._idle.append(held)
        return reply

    async def close(self) -> None:
        await asyncio.gather(*(self._drop(held, gently=held in self._idle) for held in self._open))

    async def _take(self) -> _Held:
        while self._idle:
            if (held := self._idle.pop()).sound:
                return held
            await self._drop(held)
        held = _Held(self._opener)
        self._open.add(held)
        events: list[asyncio.Future[Any]] = [held.ready, held.holder]
        await asyncio.wait(events, timeout=self._start_sec, return_when=asyncio.FIRST_COMPLETED)
        if held.ready.done():
            return held
        error = held.holder.exception() if held.holder.done() else None
        await self._drop(held)
        raise error or TimeoutError(f"its server was not ready within {self._start_sec:g} s")

    async def _drop(self, held: _Held, *, gently: bool = False) -> None:
        await held.close(gently=gently)
        self._open.discard(held)
