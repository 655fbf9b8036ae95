"""Verifier sandboxes, kept from trial to trial because starting one costs more than grading."""

import asyncio
import contextlib
import json
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO

from harness.errors import SandboxError
from harness.grading.bundle import COMPILED_READERS, compiled_verifier, readers
from harness.sandboxes.base import MAX_OUTPUT_BYTES, Job, Output, Sandbox
from harness.sandboxes.transfer import write_tar
from harness.utils.locations import PACKAGE
from harness.utils.threads import in_thread

# A judged trial holds its verifier while the judge thinks. Any other is done at once.
_MOST_JUDGING = 16
_MOST_CHECKING = 1
_PROGRAM = ("/verifier/server.py", "/verifier/verifier.pyz")


class _Verifier:
    def __init__(self) -> None:
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._output = Output(self._replies.put_nowait)
        self._stack = contextlib.AsyncExitStack()

    async def start(self, sandbox: Sandbox, judging: bool) -> None:
        tool = await in_thread(readers)
        sources = (PACKAGE / "grading" / "verifier_server.py", await in_thread(compiled_verifier))
        command = [
            "python3",
            "-I",
            "-S",
            "-B",
            "-X",
            "utf8",
            *_PROGRAM,
            f"{tool.mount}/{COMPILED_READERS}",
        ]
        files: dict[str, Path | bytes] = dict(zip(_PROGRAM, sources, strict=True))
        job = Job(
            sandbox.verifier_image(),
            command,
            stdin=None,
            files=files,
            gateway=judging,
            tools=[tool],
        )
        self._process = await self._stack.enter_async_context(sandbox.start(job, self._output))
        self._ended = asyncio.create_task(self._note_end())
        self._stack.callback(self._ended.cancel)

    async def _note_end(self) -> None:
        with contextlib.suppress(SandboxError):
            await self._process.wait()
        self._replies.put_nowait(b"")

    @property
    def usable(self) -> bool:
        return not self._ended.done() and len(self._output.stdout) < MAX_OUTPUT_BYTES // 2

    async def ask(
        self, archive: IO[bytes], workspace: Path, env: Mapping[str, str]
    ) -> dict[str, str]:
        size = archive.seek(0, 2)
        archive.seek(0)
        chunk = json.dumps({"size": size, "env": env}).encode() + b"\n" + archive.read(2**20)
        while chunk:
            await self._process.send(chunk)
            chunk = archive.read(2**20)
        while line := await self._replies.get():
            if "files" in (message := json.loads(line)):
                return dict(message["files"])
            data = await in_thread(partial(_piece, workspace, *message["read"]))
            await self._process.send(b"%d\n%b" % (len(data), data))
        said = self._output.stderr[-400:].decode("utf-8", "replace").strip()
        raise SandboxError(f"the verifier ended early: {said or 'it printed nothing'}")

    async def close(self) -> None:
        await self._stack.aclose()


def _piece(archive: Path, offset: int, size: int) -> bytes:
    """Less than was asked for tells the verifier that the archive is gone or damaged."""
    with contextlib.suppress(OSError), archive.open("rb") as stream:
        stream.seek(offset)
        return stream.read(min(size, MAX_OUTPUT_BYTES))
    return b""


class Verifiers:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox
        self._idle: dict[bool, list[_Verifier]] = {True: [], False: []}
        self._room = {
            True: asyncio.Semaphore(_MOST_JUDGING),
            False: asyncio.Semaphore(_MOST_CHECKING),
        }

    async def grade(
        self,
        files: Mapping[str, Path | bytes],
        workspace: Path,
        env: Mapping[str, str],
        timeout_sec: float,
    ) -> dict[str, str]:
        """`files` lie under tests/ and logs/, and `workspace` is an archive. Returns what
        the verifier wrote, by name."""
        async with self._room[judging := bool(env)]:
            with tempfile.SpooledTemporaryFile(2**22) as archive:
                await in_thread(lambda: write_tar(archive, files))
                verifier = await self._take(judging)
                try:
                    reply = await asyncio.wait_for(
                        verifier.ask(archive, workspace, env), timeout_sec
                    )
                except BaseException as error:
                    await verifier.close()
                    if isinstance(error, TimeoutError):
                        raise SandboxError(f"grading took over {timeout_sec:g} s") from error
                    raise
            self._idle[judging].append(verifier)
            return reply

    async def _take(self, judging: bool) -> _Verifier:
        while idle := self._idle[judging]:
            if (verifier := idle.pop()).usable:
                return verifier
            await verifier.close()
        await (verifier := _Verifier()).start(self._sandbox, judging)
        return verifier

    async def close(self) -> None:
        closing = [verifier.close() for idle in self._idle.values() for verifier in idle]
        await asyncio.gather(*closing, self._sandbox.wind_down())
