"""Child processes on the host. Each has its own process group, which is killed when it exits."""

import asyncio
import contextlib
import errno
import os
import signal
import subprocess
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from pathlib import Path
from typing import IO

from harness.errors import SandboxError
from harness.sandboxes.base import Output
from harness.utils.threads import in_thread

MAX_REPLY_BYTES = 16 * 2**20
TOO_LARGE = f"its output exceeded {MAX_REPLY_BYTES >> 20} MiB"
_CHUNK = 2**16


class SkillError(Exception):
    """A call to a skill failed, and the failure counts against the skill."""


def too_large(output: Output) -> bool:
    return output.overflowed or max(len(output.stdout), len(output.stderr)) > MAX_REPLY_BYTES


def describe_exit(code: int, output: Output) -> str:
    if too_large(output):
        return TOO_LARGE
    how = f"it exited with code {code}"
    if code < 0:
        how = f"it was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"{how}: {output.tail()}"


class Child:
    """A child process. Unlike asyncio's, it can finish while its own children hold a pipe open."""

    def __init__(self, process: subprocess.Popen[bytes], output: Output) -> None:
        assert process.stdin
        assert process.stdout
        assert process.stderr
        self.output = output
        self._process = process
        self._loop = asyncio.get_running_loop()
        self._stdin = process.stdin
        self._pipes = {process.stdout: False, process.stderr: True}
        self._unsent = bytearray()
        self._last_input = False
        for pipe in (self._stdin, *self._pipes):
            os.set_blocking(pipe.fileno(), False)
        for pipe in self._pipes:
            self._loop.add_reader(pipe, self._read, pipe)
        self.exited = asyncio.ensure_future(self._reap())
        """Resolves to the exit code, after the group is killed and its output is read."""

    def describe_exit(self) -> str:
        return describe_exit(self.exited.result(), self.output)

    def send(self, data: bytes, *, last: bool = False) -> None:
        self._unsent += data
        self._last_input = last
        self._write()

    def kill(self) -> None:
        if not self.exited.done():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def _write(self) -> None:
        if self._stdin.closed:
            return
        try:
            del self._unsent[: os.write(self._stdin.fileno(), self._unsent[:_CHUNK])]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._unsent.clear()
        if self._unsent:
            self._loop.add_writer(self._stdin.fileno(), self._write)
            return
        self._loop.remove_writer(self._stdin.fileno())
        if self._last_input:
            self._stdin.close()

    def _read(self, pipe: IO[bytes]) -> bool:
        """Read one chunk from a pipe. Return whether more may be available right now."""
        try:
            data = os.read(pipe.fileno(), _CHUNK)
        except BlockingIOError:
            return False
        self.output.add(data, error=self._pipes[pipe])
        if too_large(self.output):
            self.kill()
        elif data:
            return True
        self._loop.remove_reader(pipe)
        return False

    async def _reap(self) -> int:
        code = await in_thread(self._process.wait, abandon=True)
        self.kill()
        for pipe in self._pipes:
            while self._read(pipe):
                pass
            self._loop.remove_reader(pipe)
            pipe.close()
        self._unsent.clear()
        self.send(b"", last=True)
        return code


@contextlib.asynccontextmanager
async def started(
    command: Sequence[str],
    folder: Path,
    env: Mapping[str, str] | None = None,
    on_line: Callable[[bytes], None] | None = None,
) -> AsyncIterator[Child]:
    """Start a command with `env` added to our environment, and kill its group on leaving."""
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **env} if env else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM):
            cause = f"this machine could start no more processes: {error.strerror}"
            raise SandboxError(f"{cause}. Lower --concurrency.") from error
        raise SkillError(f"{command[0]!r} could not be started: {error.strerror}") from error
    child = Child(process, Output(on_line))
    try:
        yield child
    finally:
        child.kill()
        await asyncio.shield(child.exited)
