"""Control a job's running container: read its output, wait for it and collect its files."""

import asyncio
import contextlib
import posixpath
from collections.abc import Sequence
from functools import partial

import docker
import docker.errors

from harness.errors import SandboxError
from harness.sandboxes.archive import Receive
from harness.sandboxes.base import Exit, Output
from harness.sandboxes.docker.engine import Attachment, failures_as
from harness.sandboxes.docker.relay import Relay
from harness.sandboxes.docker.stream import Splitter
from harness.utils.threads import in_thread

_KILLED = 137


class Container:
    def __init__(
        self,
        api: docker.APIClient,
        name: str,
        attachment: Attachment,
        relay: Relay | None,
        *,
        podman: bool,
    ) -> None:
        self._podman, self._killed = podman, False
        self._api, self.name, self._attachment, self._relay = api, name, attachment, relay
        self.has_exited = False
        self._streamed: tuple[str, Splitter] | None = None

    def listen(self, output: Output, workdir: str, mark: bytes | None) -> None:
        """Start reading output. Any stdout after the separator `mark` is a tar of `workdir`."""
        if mark:
            self._streamed = workdir, Splitter(mark, output)
            self._ended = self._attachment.listen(self._streamed[1].add)
        else:
            self._ended = self._attachment.listen(lambda data, error: output.add(data, error=error))

    async def send(self, data: bytes) -> None:
        with failures_as("write to a container"):
            await asyncio.to_thread(self._attachment.send, data)

    async def wait(self) -> Exit:
        await self._ended.wait()
        if self._relay and not self._relay.alive:
            raise SandboxError("The relay to the gateway ended early. Did the engine restart?")
        ended = await in_thread(self._exit)
        self.has_exited = True
        return ended

    def _exit(self) -> Exit:
        with failures_as("wait for a container"):
            code = self._api.wait(self.name, timeout=60)["StatusCode"]
            out_of_memory = (
                code != 0 and self._api.inspect_container(self.name)["State"]["OOMKilled"]
            )
        # Podman may not report an out-of-memory kill, but nothing else kills a job unexpectedly.
        out_of_memory = out_of_memory or (code == _KILLED and self._podman and not self._killed)
        return Exit(code, "memory" if out_of_memory else None)

    async def kill(self) -> None:
        def kill() -> None:
            # The engine returns an error if the container has already stopped.
            with failures_as("stop a container"), contextlib.suppress(docker.errors.APIError):
                self._api.kill(self.name)

        self._killed = True
        await in_thread(kill)

    async def collect(self, paths: Sequence[str], receive: Receive) -> None:
        for path in paths:
            await in_thread(partial(self._collect, path, receive))

    def _collect(self, path: str, receive: Receive) -> None:
        if self._streamed and self._streamed[0] == path and (sent := self._streamed[1].archive):
            return receive("/", [path], [sent])
        with failures_as(f"read {path}"):
            try:
                chunks, _ = self._api.get_archive(self.name, path)
            except docker.errors.APIError as error:
                # A missing path is fine, but this raises if the container itself is missing.
                self._api.inspect_container(self.name)
                if error.status_code == 404 or "not a directory" in str(error.explanation):
                    return None
                raise
            return receive(posixpath.dirname(path), [path], chunks)
