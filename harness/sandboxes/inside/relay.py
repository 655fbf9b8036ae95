"""Tunnel loopback connections through standard input and output, until the input closes.

A frame is a connection's number, a length, and that many bytes. An empty frame closes the
connection. The first frame, for connection 0, says that the port is open.
"""

from __future__ import annotations

import contextlib
import itertools
import socket
import struct
import sys
import threading

HEADER = struct.Struct(">II")


class RelayServer:
    def __init__(self, port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", port))
        self._connections: dict[int, socket.socket] = {}
        self._writing = threading.Lock()

    def run(self) -> None:
        self._send(0, b"")
        threading.Thread(target=self._accept, daemon=True).start()
        while len(header := sys.stdin.buffer.read(HEADER.size)) == HEADER.size:
            number, size = HEADER.unpack(header)
            data = sys.stdin.buffer.read(size)
            with contextlib.suppress(KeyError, OSError):
                if data:
                    self._connections[number].sendall(data)
                else:
                    self._connections[number].shutdown(socket.SHUT_RDWR)

    def _send(self, number: int, data: bytes) -> None:
        with self._writing:
            sys.stdout.buffer.write(HEADER.pack(number, len(data)) + data)
            sys.stdout.buffer.flush()

    def _accept(self) -> None:
        for number in itertools.count(1):
            connection, _ = self._listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._connections[number] = connection
            threading.Thread(target=self._forward, args=(number,), daemon=True).start()

    def _forward(self, number: int) -> None:
        with self._connections[number] as connection, contextlib.suppress(OSError):
            while data := connection.recv(65536):
                self._send(number, data)
        del self._connections[number]
        self._send(number, b"")


if __name__ == "__main__":
    RelayServer(int(sys.argv[1])).run()
