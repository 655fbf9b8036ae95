"""Reaches an engine at `ssh://` through a local socket, with the user's own `ssh` and its settings.

The Docker library's own way needs Paramiko, and loses the streams of an attached container.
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

complaints: list[str] = []
"""What `ssh` has said when it failed."""


@cache
def tunnel(address: str) -> str:
    """The socket's address. It lasts as long as the process."""
    url, program = urlsplit(address), shutil.which("ssh")
    if not (program and url.hostname):
        raise SandboxError(f"{address} needs a host's name, and the program ssh")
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
            threading.Thread(target=_carry, args=(command, connection), daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    return f"unix://{folder}/socket"


def _carry(command: list[str], connection: socket.socket) -> None:
    with connection, contextlib.suppress(OSError):
        stream = connection.fileno()
        done = subprocess.run(command, stdin=stream, stdout=stream, stderr=subprocess.PIPE)
        if done.returncode:
            complaints[:] = [" ".join(done.stderr.decode("utf-8", "replace").split())[-300:]]
