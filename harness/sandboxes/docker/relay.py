"""The host's side of a relay, a sidecar container that connects a job's network to the gateway.

Traffic goes through the attach stream, so the engine needs no network route to the harness.
"""

import asyncio
import contextlib

from harness.errors import SandboxError
from harness.sandboxes.docker.engine import Attachment
from harness.sandboxes.inside.relay import HEADER

_START_SEC = 60
_MAX_CONNECTIONS = 256
_MAX_QUEUED_FRAMES = 4096


class Relay:
    def __init__(self, container: str, attachment: Attachment, gateway_port: int) -> None:
        self.container = container
        self._attachment = attachment
        self._port = gateway_port
        self._buffer = bytearray()
        self._stderr = b""
        self._closed = False
        self._inboxes: dict[int, asyncio.Queue[bytes]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._sending = asyncio.Lock()
        self._ready = asyncio.Event()
        self._ended = attachment.listen(self._receive)

    @property
    def alive(self) -> bool:
        return not (self._closed or self._ended.is_set())

    async def started(self) -> None:
        waits = [asyncio.create_task(event.wait()) for event in (self._ready, self._ended)]
        try:
            await asyncio.wait(waits, timeout=_START_SEC, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
        if not self._ready.is_set():
            cause = self._stderr.decode("utf-8", "replace").strip() or "it printed nothing"
            raise SandboxError(f"The relay to the gateway did not start: {cause}")

    def close(self) -> None:
        self._closed = True
        for task in self._tasks:
            task.cancel()
        self._attachment.close()

    def _receive(self, data: bytes, error: bool) -> None:
        if error:
            self._stderr = (self._stderr + data)[-600:]
            return
        self._buffer += data
        while len(self._buffer) >= HEADER.size:
            number, size = HEADER.unpack_from(self._buffer)
            if len(self._buffer) < (end := HEADER.size + size):
                return
            self._dispatch(number, bytes(self._buffer[HEADER.size : end]))
            del self._buffer[:end]

    def _dispatch(self, number: int, data: bytes) -> None:
        if number == 0:
            self._ready.set()
            return
        if number not in self._inboxes:
            if not data or len(self._inboxes) >= _MAX_CONNECTIONS:
                return
            self._inboxes[number] = asyncio.Queue()
            task = asyncio.create_task(self._forward_requests(number))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        if not data or self._inboxes[number].qsize() < _MAX_QUEUED_FRAMES:
            self._inboxes[number].put_nowait(data)

    async def _forward_requests(self, number: int) -> None:
        try:
            reader, writer = await asyncio.open_connection("127.0.0.1", self._port)
            replies = asyncio.create_task(self._forward_replies(number, reader))
            try:
                while data := await self._inboxes[number].get():
                    writer.write(data)
                    await writer.drain()
            finally:
                writer.close()
            await replies
        except OSError:
            await self._send(number, b"")
        finally:
            del self._inboxes[number]

    async def _forward_replies(self, number: int, reader: asyncio.StreamReader) -> None:
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                await self._send(number, data)
        await self._send(number, b"")

    async def _send(self, number: int, data: bytes) -> None:
        frame = HEADER.pack(number, len(data)) + data
        async with self._sending:
            with contextlib.suppress(OSError):
                await asyncio.to_thread(self._attachment.send, frame)
