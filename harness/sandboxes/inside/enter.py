"""The first program in a bubblewrap sandbox: opens the gateway's port, sheds rights, runs the job.

The listening socket is made here, in the sandbox's empty network, and handed to the harness, so
no relay process is needed. Low-level modules are used because every trial pays for the imports.

Usage: enter.py CHANNEL_FD ENVIRONMENT_FD PORT UID PROCESSES COMMAND...
"""

from __future__ import annotations

import _socket
import os
import resource
import sys


def main() -> None:
    channel_fd, environment_fd, port, uid, processes = map(int, sys.argv[1:6])
    command = sys.argv[6:]
    with open(environment_fd, "rb") as pairs:
        env = dict(pair.partition(b"=")[::2] for pair in pairs.read().split(b"\0")[:-1])

    if os.getuid() == 0:
        os.setgroups([])
        os.setgid(uid)
        os.setuid(uid)
        _drop_inheritable_capabilities()
    hard = resource.getrlimit(resource.RLIMIT_NPROC)[1]
    if processes and (hard < 0 or processes < hard):
        resource.setrlimit(resource.RLIMIT_NPROC, (processes, processes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.umask(0o022)

    channel = _socket.socket(fileno=channel_fd)
    if port:
        listener = _socket.socket()
        listener.bind(("127.0.0.1", port))
        listener.listen(64)
        descriptor = listener.fileno().to_bytes(4, sys.byteorder)
        channel.sendmsg([b"1"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptor)])
    else:
        channel.send(b"1")
    channel.close()

    _restore_signals()
    try:
        os.execvpe(command[0], command, env)
    except OSError as error:
        sys.stderr.write(f"{command[0]}: {error.strerror}\n")
        sys.exit(127)


def _drop_inheritable_capabilities() -> None:
    """Changing the user clears every other set."""
    import ctypes

    version_3, this_process = 0x20080522, 0
    header, no_capabilities = (
        (ctypes.c_uint32 * 2)(version_3, this_process),
        (ctypes.c_uint32 * 6)(),
    )
    if ctypes.CDLL(None).capset(header, no_capabilities):
        raise PermissionError("capabilities could not be dropped")


def _restore_signals() -> None:
    """Python ignores these, and the command would inherit that."""
    import _signal  # type: ignore[import-not-found]

    for number in (_signal.SIGPIPE, _signal.SIGXFSZ):
        _signal.signal(number, _signal.SIG_DFL)


if __name__ == "__main__":
    main()
