"""The server that sandboxes talk to. A token opens one trial's model endpoints, and no more."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field

import aiohttp
from aiohttp import web

from harness.gateway import llm
from harness.gateway.forward import ENDPOINTS, error_response, forward
from harness.gateway.http import MAX_REQUEST_BYTES, serving
from harness.gateway.record import ProviderFailure, Record
from harness.gateway.routes import Route

_STALL_SEC = 300


@dataclass
class Grant:
    token: str
    target: Route | llm.Model
    """An agent's provider, or the judge."""
    record: Record = field(default_factory=Record)
    handlers: set[asyncio.Task[object]] = field(default_factory=set)


class Gateway:
    def __init__(self, http: aiohttp.ClientSession) -> None:
        self.port = 0
        self._http = http
        self._grants: dict[str, Grant] = {}

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    async def check(self, route: Route) -> None:
        """Raises BenchError for a credential that is known to be unusable. It calls no model."""
        await route.credential.headers(self._http)

    @contextlib.contextmanager
    def grant(self, target: Route | llm.Model) -> Iterator[Grant]:
        grant = Grant(f"trial-{secrets.token_hex(20)}", target)
        self._grants[grant.token] = grant
        try:
            yield grant
        finally:
            del self._grants[grant.token]
            for handler in grant.handlers:
                handler.cancel()

    async def handle(self, request: web.Request) -> web.StreamResponse:
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        grant = self._grants.get(request.headers.get("x-api-key", "")) or self._grants.get(bearer)
        if grant is None:
            return error_response(401, "This token belongs to no running trial.")
        target = grant.target
        paths = ENDPOINTS[target.wire] if isinstance(target, Route) else ["/v1/chat/completions"]
        if request.method != "POST" or request.path not in paths:
            return error_response(404, f"This token is good for POST {', '.join(paths)} only.")
        if handler := asyncio.current_task():
            grant.handlers.add(handler)
        try:
            if isinstance(target, Route):
                return await forward(request, target, grant.record, self._http)
            return await _judge(request, target, grant.record)
        finally:
            grant.handlers.discard(handler)


async def _judge(request: web.Request, model: llm.Model, record: Record) -> web.Response:
    """The verifier chooses the messages. The model, the address and the key are the run's."""
    try:
        body = await request.json()
        allowed = {"messages": body["messages"], "response_format": body.get("response_format")}
    except (ValueError, KeyError, TypeError):
        return error_response(400, "The request needs `messages`.")
    try:
        return web.json_response(await llm.complete(model, allowed, record))
    except ProviderFailure as failure:
        return error_response(502, str(failure))


@contextlib.asynccontextmanager
async def open_gateway() -> AsyncIterator[Gateway]:
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        timeout=aiohttp.ClientTimeout(sock_connect=30, sock_read=_STALL_SEC),
        cookie_jar=aiohttp.DummyCookieJar(),
    ) as http:
        gateway = Gateway(http)
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.router.add_route("*", "/{path:.*}", gateway.handle)
        try:
            async with serving(app) as gateway.port:
                yield gateway
        finally:
            await llm.release()
