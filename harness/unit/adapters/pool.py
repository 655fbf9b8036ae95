"""A pool that reuses a skill's connections, and replaces any that a failed call may have broken."""

import asyncio
from typing import Any

from harness.unit.adapters.base import ErrorReply, SkillConnection, SkillReply
from harness.unit.adapters.registry import adapter_for
from harness.unit.processes.launchers import Launcher
from harness.unit.skills.manifest import CallableSkill

_CLOSE_SEC = 2


class _ConnectionHolder:
    """Keeps a connection open in its own task, as the MCP SDK cancels the task that opened it."""

    def __init__(self, skill: CallableSkill, launcher: Launcher) -> None:
        self.ready: asyncio.Future[SkillConnection] = asyncio.get_running_loop().create_future()
        self._released = asyncio.Event()
        self.holder = asyncio.ensure_future(self._hold(skill, launcher))

    async def _hold(self, skill: CallableSkill, launcher: Launcher) -> None:
        async with adapter_for(skill)(skill, launcher) as connection:
            self.ready.set_result(connection)
            await self._released.wait()

    @property
    def usable(self) -> bool:
        return not self.holder.done() and self.ready.result().alive()

    async def close(self, *, graceful: bool) -> None:
        if graceful:
            self._released.set()
            await asyncio.wait([self.holder], timeout=_CLOSE_SEC)
        self.holder.cancel()
        await asyncio.gather(self.holder, return_exceptions=True)


class Pool:
    def __init__(self, skill: CallableSkill, launcher: Launcher, start_sec: float) -> None:
        self.skill = skill
        self._launcher = launcher
        self._start_sec = start_sec
        self._idle: list[_ConnectionHolder] = []
        self._open: set[_ConnectionHolder] = set()

    async def call(self, data: Any, seconds: float) -> SkillReply:
        held = await self._take()
        try:
            reply = await held.ready.result().call(data, seconds)
        except ErrorReply:
            self._idle.append(held)
            raise
        except Exception:
            await self._drop(held)
            raise
        self._idle.append(held)
        return reply

    async def close(self) -> None:
        closing = [self._drop(held, graceful=held in self._idle) for held in self._open]
        await asyncio.gather(*closing)

    async def _take(self) -> _ConnectionHolder:
        while self._idle:
            held = self._idle.pop()
            if held.usable:
                return held
            await self._drop(held)
        held = _ConnectionHolder(self.skill, self._launcher)
        self._open.add(held)
        events: list[asyncio.Future[Any]] = [held.ready, held.holder]
        await asyncio.wait(events, timeout=self._start_sec, return_when=asyncio.FIRST_COMPLETED)
        if held.ready.done():
            return held
        error = held.holder.exception() if held.holder.done() else None
        await self._drop(held)
        raise error or TimeoutError(f"its server was not ready within {self._start_sec:g} s")

    async def _drop(self, held: _ConnectionHolder, *, graceful: bool = False) -> None:
        await held.close(graceful=graceful)
        self._open.discard(held)
