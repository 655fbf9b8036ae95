"""HTTP plumbing that the gateway and the scripted model share."""

import contextlib
import urllib.request
from collections.abc import AsyncIterator
from urllib.parse import urlsplit

from aiohttp import web

MAX_REQUEST_BYTES = 64 * 2**20
SCRIPTED_HEADER = "x-skill-lift-scripted"


def proxy_for(url: str) -> str | None:
    """The user's HTTPS_PROXY or HTTP_PROXY. aiohttp's own lookup would also send ~/.netrc."""
    parts = urlsplit(url)
    if parts.hostname in ("127.0.0.1", "localhost", "::1") or urllib.request.proxy_bypass(
        parts.netloc
    ):
        return None
    return urllib.request.getproxies().get(parts.scheme)


@contextlib.asynccontextmanager
async def serving(app: web.Application, port: int = 0) -> AsyncIterator[int]:
    """Serves on loopback, and yields the port. A handler ends when its client leaves."""
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
