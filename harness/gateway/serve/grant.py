"""What one token opens."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field

from aiohttp import web

from harness.gateway.metering.record import Record
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import Route


@dataclass
class Grant:
    token: str
    target: Route | litellm_client.Model | None
    """An agent's provider, or the judge. An installer has no model."""
    record: Record
    hosts: AllowedHosts | None = None
    """What the proxy leads to, for an agent whose network is closed. Otherwise None."""
    mocks: Callable[[web.Request], Awaitable[web.Response]] | None = None
    """Answers the trial's calls of mocked servers and commands."""
    _handlers: set[asyncio.Task[object] | None] = field(default_factory=set)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Marks the current task as one that `revoke` must end."""
        self._handlers.add(task := asyncio.current_task())
        try:
            yield
        finally:
            self._handlers.discard(task)

    def revoke(self) -> None:
        for handler in filter(None, self._handlers):
            handler.cancel()
