"""HTTP client and server helpers for the gateway and the scripted model."""

import asyncio
import contextlib
import urllib.request
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import cast
from urllib.parse import urlsplit

from aiohttp import web

LOOPBACK = ("localhost", "127.0.0.1", "::1")
MAX_REQUEST_BYTES = 64 * 2**20
SCRIPTED_HEADER = "x-skill-lift-scripted"
Factory = Callable[[], asyncio.Protocol]


def proxy_for(url: str) -> str | None:
    """Return the user's proxy for a URL. aiohttp's own lookup would also send ~/.netrc logins."""
    parts = urlsplit(url)
    if parts.hostname in LOOPBACK or urllib.request.proxy_bypass(parts.netloc):
        return None
    return urllib.request.getproxies().get(parts.scheme)


@contextlib.asynccontextmanager
async def serving(
    app: web.Application, port: int = 0, front: Callable[[Factory], asyncio.Protocol] | None = None
) -> AsyncIterator[int]:
    """Serve `app` on loopback and yield the port. Cancel a handler when its client disconnects.

    If given, `front` creates a protocol that receives each connection before `app` does.
    """
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
    await runner.setup()
    try:
        endpoints = cast(Factory, runner.server)
        factory = partial(front, endpoints) if front else endpoints
        server = await asyncio.get_running_loop().create_server(factory, "127.0.0.1", port)
        with contextlib.closing(server):
            yield server.sockets[0].getsockname()[1]
    finally:
        await runner.cleanup()
