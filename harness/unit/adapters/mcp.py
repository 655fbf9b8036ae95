"""The MCP adapter, which calls one tool of a server through the official SDK."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator
from typing import Any

import anyio
import httpx2
import mcp_types
from mcp import Client
from mcp.client.sse import sse_client
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.message import SessionMessage

from harness.errors import SandboxError
from harness.sandboxes.base import Output
from harness.unit.adapters.base import ErrorReply, SkillConnection, SkillReply, auth_headers, decode
from harness.unit.processes.child import MAX_REPLY_BYTES, TOO_LARGE, SkillError, started
from harness.unit.processes.launchers import Launcher
from harness.unit.skills.manifest import CallableSkill

# Without a handler, the SDK's tracebacks about a bad server would reach the screen.
logging.getLogger("mcp").addHandler(logging.NullHandler())
_EXIT_GRACE_SEC = 0.5


@contextlib.asynccontextmanager
async def connect(skill: CallableSkill, launcher: Launcher) -> AsyncIterator[SkillConnection]:
    tool = str(skill.manifest.metadata.get("toolName") or skill.id)
    link = _RemoteServer(skill) if skill.url else _LocalServer(skill)

    async def call(data: Any, seconds: float) -> SkillReply:
        if not isinstance(data, dict):
            raise ErrorReply("an MCP tool takes an object, and this task's `inputData` is not one")
        link.begin_call()
        began = time.perf_counter()
        async with asyncio.timeout(seconds):
            try:
                result = await client.call_tool(tool, data)
            except Exception as error:  # The SDK passes on the errors of several libraries.
                raise SkillError(link.failure or _root_cause(error)) from error
        return SkillReply(_output(result), time.perf_counter() - began)

    try:
        async with Client(link.transport(), cache=None, validate_tool_results=False) as client:
            yield SkillConnection(call, lambda: link.failure is None)
    except SandboxError:
        raise
    except Exception as error:
        raise SkillError(f"the MCP session failed: {link.failure or _root_cause(error)}") from error


def _root_cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return str(error) or type(error).__name__


def _output(result: mcp_types.CallToolResult) -> Any:
    text = "\n".join(block.text for block in result.content if block.type == "text")
    if result.is_error:
        raise ErrorReply(f"the tool reported an error: {text}")
    if result.structured_content is not None or not all(b.type == "text" for b in result.content):
        whole = decode(result.model_dump_json(by_alias=True))
        structured = whole.get("structuredContent")
        return whole["content"] if structured is None else structured
    with contextlib.suppress(ValueError):
        if isinstance(parsed := decode(text), dict | list):
            return parsed
    return text


class _LocalServer:
    """A local MCP server. The SDK's launcher would not limit its output or kill its children."""

    def __init__(self, skill: CallableSkill) -> None:
        self._skill = skill
        self.failure: str | None = None

    def begin_call(self) -> None:
        self._child.output = Output(self._receive)

    def _receive(self, line: bytes) -> None:
        # Many servers also print a banner or a log to standard output.
        if b'"jsonrpc"' in line:
            with contextlib.suppress(ValueError, anyio.BrokenResourceError):
                message = mcp_types.jsonrpc_message_adapter.validate_json(line, by_name=False)
                self._inbox.send_nowait(SessionMessage(message))

    def _ended(self, exited: asyncio.Future[int]) -> None:
        self.failure = self._child.describe_exit()
        self._inbox.close()

    @contextlib.asynccontextmanager
    async def transport(self) -> AsyncIterator[Any]:
        self._inbox, incoming = anyio.create_memory_object_stream[SessionMessage](math.inf)
        outgoing, outbox = anyio.create_memory_object_stream[SessionMessage](math.inf)

        async def send_all() -> None:
            async for sent in outbox:
                line = sent.message.model_dump_json(by_alias=True, exclude_unset=True)
                child.send(line.encode() + b"\n")

        command, folder = self._skill.command, self._skill.folder
        with self._inbox, incoming, outgoing, outbox:
            async with started(command, folder, on_line=self._receive) as child:
                self._child = child
                child.exited.add_done_callback(self._ended)
                sending = asyncio.ensure_future(send_all())
                try:
                    yield incoming, outgoing
                finally:
                    sending.cancel()
                    child.exited.remove_done_callback(self._ended)
                child.send(b"", last=True)
                await asyncio.wait([child.exited], timeout=_EXIT_GRACE_SEC)


class _RemoteServer:
    def __init__(self, skill: CallableSkill) -> None:
        self._skill = skill
        self.received = 0
        self.failure: str | None = None

    def begin_call(self) -> None:
        self.received = 0

    def _client(self, **_: Any) -> httpx2.AsyncClient:
        async def watch(response: httpx2.Response) -> None:
            if response.status_code in (401, 403):
                self.failure = f"it answered HTTP {response.status_code}. Check `authType`"
            response.stream = _SizeLimitedStream(response.stream, self)

        # Turn off compression, so that the size limit applies to the bytes that are kept.
        headers = {"Accept-Encoding": "identity", **auth_headers(self._skill)}
        hooks = {"response": [watch]}
        return httpx2.AsyncClient(headers=headers, timeout=None, event_hooks=hooks, trust_env=False)

    @contextlib.asynccontextmanager
    async def transport(self) -> AsyncIterator[Any]:
        url = self._skill.url or ""
        if url.partition("?")[0].rstrip("/").endswith("/sse"):
            async with sse_client(url, httpx_client_factory=self._client) as streams:  # type: ignore[arg-type]
                yield streams
            return
        async with self._client() as http, streamable_http_client(url, http_client=http) as streams:
            yield streams


class _SizeLimitedStream(httpx2.AsyncByteStream):
    def __init__(self, stream: Any, link: _RemoteServer) -> None:
        self._stream = stream
        self._link = link

    async def __aiter__(self) -> AsyncIterator[bytes]:
        async for chunk in self._stream:
            self._link.received += len(chunk)
            if self._link.received > MAX_REPLY_BYTES:
                self._link.failure = TOO_LARGE
                raise httpx2.ReadError(TOO_LARGE)
            yield chunk

    async def aclose(self) -> None:
        await self._stream.aclose()
