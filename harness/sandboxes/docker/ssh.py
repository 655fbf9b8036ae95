"""Reach an `ssh://` Docker engine through a local socket, with the user's `ssh` and its settings.

The Docker library's SSH support needs Paramiko, and loses the streams of an attached container.
"""

import atexit
import contextlib
import shutil
import socket
import subprocess
import tempfile
import threading
from functools import cache
from urllib.parse import unquote, urlsplit

from harness.errors import SandboxError

last_error: list[str] = []
"""The stderr of the latest `ssh` process that failed. The list has at most one item."""


@cache
def tunnel(address: str) -> str:
    """Return a `unix://` address that forwards to the SSH address until this process exits."""
    url, program = urlsplit(address), shutil.which("ssh")
    if not (program and url.hostname):
        raise SandboxError(f"{address} must include a host name, and ssh must be installed")
    command = [program, "-T", "-o", "ConnectTimeout=30"]
    command += ["-l", unquote(url.username)] if url.username else []
    command += ["-p", str(url.port)] if url.port else []
    command += ["--", url.hostname, "docker system dial-stdio"]
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="bench-ssh-"), True)
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(f"{folder}/socket")
    listener.listen(256)

    def serve() -> None:
        while True:
            connection, _ = listener.accept()
            threading.Thread(target=_forward, args=(command, connection), daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    return f"unix://{folder}/socket"


def _forward(command: list[str], connection: socket.socket) -> None:
    with connection, contextlib.suppress(OSError):
        stream = connection.fileno()
        done = subprocess.run(command, stdin=stream, stdout=stream, stderr=subprocess.PIPE)
        if done.returncode:
            last_error[:] = [" ".join(done.stderr.decode("utf-8", "replace").split())[-300:]]
