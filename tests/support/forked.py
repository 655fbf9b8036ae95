"""Stands in for `bench` and `eval-skills`, whose imports take seconds at every start.

It hands its arguments, environment and streams to `fork_server.py`, passes signals on, and ends as
the command does. Limits, mounts and the umask are not handed on. Low-level modules are used because
every command pays for the imports.

Usage: forked.py SOCKET INSTALLED_COMMAND ARGUMENT...
"""

import _signal
import _socket
import marshal
import os
import sys


def fits(env):
    """Python reads some variables only as it starts."""
    at_start = any(name.startswith(("PYTHON", "LC_")) or name == "TZ" for name in env)
    return env.get("LANG") == "C.UTF-8" and not at_start


def main(address, *command):
    if not fits(os.environ):
        os.execv(command[0], command)
    server = _socket.socket(_socket.AF_UNIX, _socket.SOCK_SEQPACKET)
    server.connect(address)
    request = marshal.dumps((command, os.getcwd(), dict(os.environ)))
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
    server.sendmsg([request], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    for number in (_signal.SIGINT, _signal.SIGTERM):
        _signal.signal(number, lambda number, _: server.send(bytes([number])))
    code = int(server.recv(16))
    return 128 - code if code < 0 else code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
