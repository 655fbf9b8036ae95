"""The access that one gateway token gives to a model, to network hosts and to mocks."""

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
    """The agent's route or the judge's model. It is None for a package installer."""
    record: Record
    hosts: AllowedHosts | None = None
    """The hosts reachable through the proxy, or None if the sandbox's network is unrestricted."""
    mocks: Callable[[web.Request], Awaitable[web.Response]] | None = None
    """The request handler for the trial's mocked MCP servers and commands."""
    _handlers: set[asyncio.Task[object] | None] = field(default_factory=set)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Register the current task, so that revoking the token cancels the task."""
        self._handlers.add(task := asyncio.current_task())
        try:
            yield
        finally:
            self._handlers.discard(task)

    def revoke(self) -> None:
        for handler in filter(None, self._handlers):
            handler.cancel()
