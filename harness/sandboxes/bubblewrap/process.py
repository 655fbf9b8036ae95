"""Manage a running bubblewrap sandbox: read its output, enforce limits and forward its port."""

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


class BubblewrapProcess:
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
        """Start enforcing limits. `init` is the sandbox's first process; killing it kills all."""
        self._init = init
        self._watcher = asyncio.create_task(self._enforce(init, limits))

    async def _enforce(self, init: int, limits: Limits) -> None:
        """Poll the sandbox's usage and kill it at a limit. Ordinary users cannot use cgroups."""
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
        # bubblewrap exits with the command, but the other processes take a moment longer to die.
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
                raise SandboxError(f"could not write to the sandbox's input: {error}") from error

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
    """Return the total private memory in KiB and the thread count of a sandbox's processes."""
    memory = threads = 0
    with contextlib.suppress(OSError):
        for pid in filter(str.isdigit, os.listdir(f"/proc/{init}/root/proc")):
            with contextlib.suppress(OSError):
                status = Path(f"/proc/{init}/root/proc/{pid}/status").read_bytes()
                memory += sum(map(int, re.findall(rb"\n(?:RssAnon|VmSwap):\s+(\d+)", status)))
                threads += sum(map(int, re.findall(rb"\nThreads:\s+(\d+)", status)))
    return memory, threads


async def forward_to_gateway(listener: socket.socket, port: int) -> asyncio.Server:
    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # Python 3.11 logs an error for a handler that ends by being cancelled.
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            await splice((reader, writer), await asyncio.open_connection("127.0.0.1", port))

    return await asyncio.start_server(connect, sock=listener)
