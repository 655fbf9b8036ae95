"""The HTTP adapter, which posts each input to the skill's URL."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator
from typing import Any

import aiohttp

from harness.unit.adapters.base import (
    ErrorReply,
    SkillConnection,
    SkillReply,
    auth_headers,
    count_tokens,
    decode,
)
from harness.unit.processes.child import MAX_REPLY_BYTES, TOO_LARGE, Child, SkillError, started
from harness.unit.processes.launchers import Launcher
from harness.unit.skills.manifest import PORT, CallableSkill

_POLL_SEC = 0.02


@contextlib.asynccontextmanager
async def connect(skill: CallableSkill, launcher: Launcher) -> AsyncIterator[SkillConnection]:
    assert skill.url
    url, server = skill.url, None
    async with contextlib.AsyncExitStack() as stack:
        if skill.command:
            server, port = await _serve(skill, stack)
            url = url.replace(PORT, str(port))
        http = aiohttp.ClientSession(
            headers=auth_headers(skill),
            # Each call sets its own timeout, and no task may see another task's cookies.
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        await stack.enter_async_context(http)

        async def call(data: Any, seconds: float) -> SkillReply:
            body = {"skillId": skill.id, "version": skill.manifest.version, "input": data}
            try:
                async with asyncio.timeout(seconds):
                    return await _post(http, url, body)
            except (aiohttp.ClientError, ValueError) as error:
                raise SkillError(f"the request failed: {error or type(error).__name__}") from error

        yield SkillConnection(call, lambda: server is None or not server.exited.done())


async def _post(http: aiohttp.ClientSession, url: str, body: dict[str, Any]) -> SkillReply:
    began, data = time.perf_counter(), bytearray()
    # A redirect could carry the token to another host.
    async with http.post(url, json=body, allow_redirects=False) as response:
        async for chunk in response.content.iter_any():
            data += chunk
            if len(data) > MAX_REPLY_BYTES:
                raise SkillError(TOO_LARGE)
    seconds = time.perf_counter() - began
    # Keep a long excerpt, since a token that is cut in half would not be redacted.
    start = data[: 2**16].decode("utf-8", "replace")
    if response.status >= 300:
        moved = response.headers.get("location")
        cause = f"it redirects to {moved}. Use that URL as the `entrypoint`" if moved else start
        raise ErrorReply(f"it answered HTTP {response.status}: {cause}")
    try:
        output = decode(bytes(data))
    except ValueError as error:
        raise SkillError(f"its reply is not JSON: {start or 'it is empty'}") from error
    counts = (response.headers.get(f"x-usage-{n}-tokens") for n in ("input", "output", "total"))
    return SkillReply(output, seconds, count_tokens(*counts))


async def _serve(skill: CallableSkill, stack: contextlib.AsyncExitStack) -> tuple[Child, int]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [word.replace(PORT, str(port)) for word in skill.command]
    server = await stack.enter_async_context(started(command, skill.folder, {"PORT": str(port)}))
    while not server.exited.done():
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return server, port
        await asyncio.sleep(_POLL_SEC)
    raise SkillError(f"its server did not start: {server.describe_exit()}")
