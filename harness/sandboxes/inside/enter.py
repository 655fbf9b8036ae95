"""Start a job inside bubblewrap: drop privileges, open the gateway's port, and run the command.

The listening socket is created in the sandbox's own network and passed to the harness, so no relay
process is needed. The imports are low-level modules, because they load faster in every trial.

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
    """Clear the inheritable capabilities, the only set that `setuid` does not clear."""
    import ctypes

    version_3, this_process = 0x20080522, 0
    header = (ctypes.c_uint32 * 2)(version_3, this_process)
    no_capabilities = (ctypes.c_uint32 * 6)()
    if ctypes.CDLL(None).capset(header, no_capabilities):
        raise PermissionError("capabilities could not be dropped")


def _restore_signals() -> None:
    """Reset the signals that Python ignores, so that the command does not ignore them too."""
    import _signal  # type: ignore[import-not-found]

    for number in (_signal.SIGPIPE, _signal.SIGXFSZ):
        _signal.signal(number, _signal.SIG_DFL)


if __name__ == "__main__":
    main()
