"""Reuses verifier sandboxes between trials, because starting one takes longer than grading."""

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

# A trial with a rubric keeps its verifier busy until the judge replies. Other trials are quick.
_MAX_WITH_JUDGE = 16
_MAX_WITHOUT_JUDGE = 1


class _Verifier:
    def __init__(self) -> None:
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._output = Output(self._replies.put_nowait)
        self._stack = contextlib.AsyncExitStack()

    async def start(self, sandbox: Sandbox, judging: bool) -> None:
        tool = await in_thread(readers)
        files: dict[str, Path | bytes] = {
            "/verifier/server.py": PACKAGE / "grading" / "verifier_server.py",
            "/verifier/verifier.pyz": await in_thread(compiled_verifier),
        }
        command = ["python3", "-ISB", "-X", "utf8", *files, f"{tool.mount}/{COMPILED_READERS}"]
        image = sandbox.verifier_image()
        job = Job(image, command, stdin=None, files=files, gateway=judging, tools=[tool])
        self._process = await self._stack.enter_async_context(sandbox.start(job, self._output))
        self._ended = asyncio.create_task(self._wait_for_exit())
        self._stack.callback(self._ended.cancel)

    async def _wait_for_exit(self) -> None:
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
            data = await in_thread(partial(_read_range, workspace, *message["read"]))
            await self._process.send(b"%d\n%b" % (len(data), data))
        stderr = self._output.stderr[-400:].decode("utf-8", "replace").strip()
        raise SandboxError(f"the verifier ended early: {stderr or 'it printed nothing'}")

    async def close(self) -> None:
        await self._stack.aclose()


def _read_range(archive: Path, offset: int, size: int) -> bytes:
    """Read part of the archive. A short result tells the verifier that it is missing or damaged."""
    with contextlib.suppress(OSError), archive.open("rb") as stream:
        stream.seek(offset)
        return stream.read(min(size, MAX_OUTPUT_BYTES))
    return b""


class Verifiers:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox
        self._idle: dict[bool, list[_Verifier]] = {True: [], False: []}
        self._slots = {
            True: asyncio.Semaphore(_MAX_WITH_JUDGE),
            False: asyncio.Semaphore(_MAX_WITHOUT_JUDGE),
        }

    async def grade(
        self,
        files: Mapping[str, Path | bytes],
        workspace: Path,
        env: Mapping[str, str],
        timeout_sec: float,
    ) -> dict[str, str]:
        """Grade one trial, and return the text of each file that the verifier wrote, by name.

        The names in `files` start with tests/ or logs/. `workspace` is the workspace's archive.
        """
        judging = bool(env)
        async with self._slots[judging]:
            with tempfile.SpooledTemporaryFile(2**22) as archive:
                await in_thread(lambda: write_tar(archive, files))
                verifier = await self._take(judging)
                try:
                    asking = verifier.ask(archive, workspace, env)
                    reply = await asyncio.wait_for(asking, timeout_sec)
                except BaseException as error:
                    await verifier.close()
                    if isinstance(error, TimeoutError):
                        raise SandboxError(f"grading took over {timeout_sec:g} s") from error
                    raise
            self._idle[judging].append(verifier)
            return reply

    async def _take(self, judging: bool) -> _Verifier:
        while self._idle[judging]:
            verifier = self._idle[judging].pop()
            if verifier.usable:
                return verifier
            await verifier.close()
        verifier = _Verifier()
        await verifier.start(self._sandbox, judging)
        return verifier

    async def close(self) -> None:
        closing = [verifier.close() for idle in self._idle.values() for verifier in idle]
        await asyncio.gather(*closing, self._sandbox.wind_down())
