"""The gateway's HTTP server. It issues a token per trial, and routes requests by that token."""

import contextlib
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import partial
from typing import Any

import aiohttp
from aiohttp import web

from harness.gateway.metering.budget import Account
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record
from harness.gateway.metering.spending import Spent
from harness.gateway.net import tls
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.net.http import MAX_REQUEST_BYTES, serving
from harness.gateway.providers import litellm_client
from harness.gateway.providers.routes import Route
from harness.gateway.serve import bridge, images
from harness.gateway.serve.cache_warmup import CacheWarmup
from harness.gateway.serve.forward import endpoint, error_response, forward
from harness.gateway.serve.grant import Grant
from harness.gateway.serve.proxy import Proxy, Switch

# This matches Codex's own timeout, since a model can reason for minutes without any output.
STALL_SEC = 300
MOCKS_PATH = "/mocks/"
_TOKEN_HEADERS = ("x-api-key", "x-goog-api-key", "authorization")
_MIN_REPORTED_WAIT_SEC = 3
_REPORT_INTERVAL_SEC = 10
Complete = Callable[[litellm_client.Model, dict[str, Any], Record], Awaitable[dict[str, Any]]]


class Gateway:
    def __init__(self, http: aiohttp.ClientSession, budget: Account | None) -> None:
        self.port = 0
        self.budget = budget
        self.on_fault: Callable[[], None] | None = None
        """Called after each transient provider failure, such as a rate limit."""
        self.on_wait: Callable[[str], None] | None = None
        """Called with a message for the user when a retry causes a noticeable wait."""
        self.on_spent: Callable[[Spent], None] | None = None
        """Called with the cost of each model call."""
        self.complete: Complete = litellm_client.complete
        """The function that sends the judge's requests to its model."""
        self._reported_at = float("-inf")
        self._http = http
        self._warmup = CacheWarmup()
        self._images = images.ImageFitter()
        self._grants: dict[str, Grant] = {}
        self.proxy = Proxy(self._grants)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def agents_at_provider(self) -> int:
        """Return the number of agents that are waiting for a reply from their model."""
        grants = self._grants.values()
        return sum(isinstance(g.target, Route) and g.record.at_provider for g in grants)

    async def check(self, route: Route) -> None:
        """Raise BenchError if the route is known to be unusable. This makes no model call."""
        await route.credential.headers(self._http)
        if route.bridge:
            await bridge.check(route, self._http)

    def new_record(self, *, judging: bool) -> Record:
        on_call = partial(self._note_call, judging=judging)
        return Record(budget=self.budget, on_fault=self._note_fault, on_call=on_call)

    def _note_call(self, call: Call, *, judging: bool) -> None:
        if self.on_spent:
            self.on_spent(Spent.on(call, judging=judging))

    def _note_fault(self, wait_sec: float) -> None:
        if self.on_fault:
            self.on_fault()
        due = time.monotonic() - self._reported_at > _REPORT_INTERVAL_SEC
        if self.on_wait and due and wait_sec >= _MIN_REPORTED_WAIT_SEC:
            self._reported_at = time.monotonic()
            self.on_wait(f"The provider is busy or failing. Waiting {wait_sec:.0f} s to try again.")

    @contextlib.contextmanager
    def grant(
        self,
        target: Route | litellm_client.Model | None,
        hosts: AllowedHosts | None = None,
        record: Record | None = None,
    ) -> Iterator[Grant]:
        record = record or self.new_record(judging=not isinstance(target, Route))
        grant = Grant(f"trial-{secrets.token_hex(20)}", target, record, hosts)
        self._grants[grant.token] = grant
        try:
            yield grant
        finally:
            del self._grants[grant.token]
            grant.revoke()

    async def handle(self, request: web.Request) -> web.StreamResponse:
        offered = (request.headers.get(name, "").removeprefix("Bearer ") for name in _TOKEN_HEADERS)
        grant = next(filter(None, map(self._grants.get, offered)), None)
        if grant is None:
            return error_response(401, "This token belongs to no running trial.")
        if grant.mocks and request.path.startswith(MOCKS_PATH):
            with grant.serving():
                return await grant.mocks(request)
        target = grant.target
        if isinstance(target, Route):
            is_open = endpoint(target, request.path) is not None
        else:
            is_open = request.path in ("/v1/chat/completions", images.PATH)
        if request.method != "POST" or not is_open or target is None:
            return error_response(404, "This token is good for POST to its model's endpoints only.")
        with grant.serving():
            if isinstance(target, Route):
                return await forward(request, target, grant, self._http, self._warmup)
            if request.path == images.PATH:
                return await self._images.handle(request)
            return await _judge(request, partial(self.complete, target), grant.record)


async def _judge(
    request: web.Request,
    complete: Callable[[dict[str, Any], Record], Awaitable[dict[str, Any]]],
    record: Record,
) -> web.Response:
    """Forward a grading request to the judge. The request cannot choose the model, URL or key."""
    try:
        body = await request.json()
        allowed = {"messages": body["messages"], "response_format": body.get("response_format")}
    except (ValueError, KeyError, TypeError):
        return error_response(400, "The request needs `messages`.")
    try:
        return web.json_response(await complete(allowed, record))
    except ProviderFailure as failure:
        return error_response(400 if failure.fault is Fault.REFUSED else 502, str(failure))


@contextlib.asynccontextmanager
async def open_gateway(
    budget: Account | None = None, *, stall_sec: float = STALL_SEC
) -> AsyncIterator[Gateway]:
    """Start the gateway. A call fails if its provider sends nothing for `stall_sec` seconds."""
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, ssl=tls.context()),
        timeout=aiohttp.ClientTimeout(sock_connect=30, sock_read=stall_sec),
        cookie_jar=aiohttp.DummyCookieJar(),
    ) as http:
        gateway = Gateway(http, budget)
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.router.add_route("*", "/{path:.*}", gateway.handle)
        try:
            async with serving(app, front=partial(Switch, proxy=gateway.proxy)) as gateway.port:
                yield gateway
        finally:
            await litellm_client.release()
