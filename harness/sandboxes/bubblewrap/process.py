"""A running bubblewrap sandbox: its output, its limits and its way to the gateway."""

import asyncio
import contextlib
import os
import re
import signal
import socket
from collections.abc import Callable, Sequence
from pathlib import Path

from harness.errors import SandboxError
from harness.sandboxes.archive import Receive
from harness.sandboxes.base import Exit, Limits, Output
from harness.utils.streams import splice
from harness.utils.threads import in_thread

_POLL_SEC = 0.25


class Running:
    def __init__(
        self,
        process: asyncio.subprocess.Process,
        collect: Callable[[Sequence[str], Receive], None],
        output: Output,
    ) -> None:
        self._process = process
        self._collect = collect
        self._init: int | None = None
        self._limit: str | None = None
        self._watcher: asyncio.Task[None] | None = None
        self._ended = asyncio.gather(
            process.wait(),
            _drain(process.stdout, output, error=False),
            _drain(process.stderr, output, error=True),
        )

    def watch(self, init: int, limits: Limits) -> None:
        """`init` is the sandbox's first process, whose death ends all the others."""
        self._init = init
        self._watcher = asyncio.create_task(self._enforce(init, limits))

    async def _enforce(self, init: int, limits: Limits) -> None:
        """An ordinary user cannot make a cgroup, so the sandbox's total is sampled instead."""
        while not self._limit:
            await asyncio.sleep(_POLL_SEC)
            memory_kb, threads = _usage(init)
            if memory_kb > limits.memory_mb * 1024:
                self._limit = "memory"
            elif threads > limits.processes + 1:
                self._limit = "process"
        await self.kill()

    async def wait(self) -> Exit:
        code, _, _ = await asyncio.shield(self._ended)
        # bubblewrap returns when the command does. The rest die just after it.
        while self._init and _is_running(self._init):
            await asyncio.sleep(0.002)
        self._init = None
        if self._watcher:
            self._watcher.cancel()
        return Exit(code if code >= 0 else 128 - code, self._limit)

    async def kill(self) -> None:
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._init or self._process.pid, signal.SIGKILL)

    async def send(self, data: bytes) -> None:
        if stdin := self._process.stdin:
            try:
                stdin.write(data)
                await stdin.drain()
            except OSError as error:
                raise SandboxError(f"the sandbox takes no more input: {error}") from error

    async def finish(self) -> None:
        await self.kill()
        await self.wait()

    async def collect(self, paths: Sequence[str], receive: Receive) -> None:
        await in_thread(lambda: self._collect(paths, receive))


async def _drain(stream: asyncio.StreamReader | None, output: Output, *, error: bool) -> None:
    while stream and (data := await stream.read(65536)):
        output.add(data, error=error)


def _is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] not in b"ZX"
    except (OSError, IndexError):
        return False


def _usage(init: int) -> tuple[int, int]:
    """Private memory in KiB, and threads, of all that the sandbox's own /proc lists."""
    memory = threads = 0
    with contextlib.suppress(OSError):
        for pid in filter(str.isdigit, os.listdir(f"/proc/{init}/root/proc")):
            with contextlib.suppress(OSError):
                status = Path(f"/proc/{init}/root/proc/{pid}/status").read_bytes()
                memory += sum(map(int, re.findall(rb"\n(?:RssAnon|VmSwap):\s+(\d+)", status)))
                threads += sum(map(int, re.findall(rb"\nThreads:\s+(\d+)", status)))
    return memory, threads


async def carry_to_gateway(listener: socket.socket, port: int) -> asyncio.Server:
    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # Python 3.11 logs an error for a handler that ends by being cancelled.
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            await splice((reader, writer), await asyncio.open_connection("127.0.0.1", port))

    return await asyncio.start_server(connect, sock=listener)
