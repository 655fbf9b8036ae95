"""Connect to the Docker engine and attach to containers. Calls block, so run them in threads."""

import asyncio
import contextlib
import os
import platform
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from typing import Any

import docker
import docker.errors
import requests
import urllib3.exceptions

from harness.errors import SandboxError
from harness.sandboxes.base import NEEDS_WSL
from harness.sandboxes.docker import ssh

RUN_LABEL = "skill-lift.run"
OWNER_LABEL = "skill-lift.owner"
CACHE_LABEL = "skill-lift.cache"
_FRAME = struct.Struct(">BxxxI")
_STDERR = 2


def labels(run_id: str) -> dict[str, str]:
    return {RUN_LABEL: run_id, OWNER_LABEL: f"{socket.gethostname()} {os.getpid()}"}


def connect() -> docker.APIClient:
    """Connect to the engine that DOCKER_HOST or the current Docker context names."""
    if platform.system() == "Windows":  # Docker's named pipe can hang forever.
        raise SandboxError(NEEDS_WSL)
    try:
        context = None if os.environ.get("DOCKER_HOST") else docker.ContextAPI.get_current_context()
        address = str(context.Host if context else os.environ.get("DOCKER_HOST"))
        if address.startswith("ssh://"):
            client = docker.DockerClient(ssh.tunnel(address), timeout=60)
        else:
            client = docker.from_env(timeout=10)
        kind = client.api.version()["Os"]
    except (docker.errors.DockerException, OSError, ValueError) as error:
        cause = " ".join(ssh.last_error) or _root_cause(error)
        raise SandboxError(f"no Docker engine answers ({cause})") from error
    if kind != "linux":
        raise SandboxError(f"the Docker engine runs {kind} containers, not Linux ones")
    client.api.timeout = 300
    return client.api


def _root_cause(error: BaseException) -> str:
    while error.__context__:
        error = error.__context__
    return getattr(error, "strerror", None) or str(error)


@contextlib.contextmanager
def failures_as(action: str) -> Iterator[None]:
    try:
        yield
    except docker.errors.APIError as error:
        raise SandboxError(f"Docker could not {action}: {error.explanation or error}") from error
    except (docker.errors.DockerException, OSError, urllib3.exceptions.HTTPError) as error:
        cause = _root_cause(error)
        if isinstance(error, requests.ConnectionError):
            cause = f"the engine does not answer ({cause})"
        raise SandboxError(f"Docker could not {action}: {cause}") from error


def remove(api: docker.APIClient, container: str) -> None:
    # If the container or the engine is already gone, there is nothing left to do.
    with contextlib.suppress(docker.errors.DockerException, OSError):
        api.remove_container(container, force=True, v=True)


class Attachment:
    """A container's standard streams. Attach before starting it, or output may be lost."""

    def __init__(self, api: docker.APIClient, container: str) -> None:
        options = {"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1}
        self._handle: Any = api.attach_socket(container, params=options)
        self._socket: Any = getattr(self._handle, "_sock", self._handle)
        self._socket.settimeout(None)

    def listen(self, receive: Callable[[bytes, bool], None]) -> asyncio.Event:
        """Call `receive(data, is_stderr)` on the event loop. Return an event that is set at EOF."""
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        # This limits how much unprocessed output can queue up for the event loop.
        room = threading.Semaphore(64)

        def deliver(data: bytes, error: bool) -> None:
            room.release()
            receive(data, error)

        def read() -> None:
            with contextlib.suppress(OSError, EOFError, ValueError, RuntimeError):
                while True:
                    stream, size = _FRAME.unpack(self._read(_FRAME.size))
                    data = self._read(size)
                    room.acquire()
                    loop.call_soon_threadsafe(deliver, data, stream == _STDERR)
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(ended.set)

        threading.Thread(target=read, daemon=True).start()
        return ended

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            if not (more := self._socket.recv(size - len(data))):
                raise EOFError
            data += more
        return bytes(data)

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        with contextlib.suppress(OSError, TypeError, AttributeError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(OSError, ValueError, AttributeError):
            self._handle._response.close()
        self._handle.close()
        self._socket.close()
