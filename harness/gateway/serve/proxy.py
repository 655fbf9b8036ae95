"""An HTTP proxy on the gateway's port that connects to allowed hosts and records refused hosts."""

import asyncio
import base64
import contextlib
import re
import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.net.http import LOOPBACK, proxy_for
from harness.gateway.serve.grant import Grant
from harness.utils.streams import Connection, splice

_PROXY_REQUEST = re.compile(rb"CONNECT |[A-Z]+ https?://")
_CONNECT_SEC = 30
_MAX_RECORDED = 50


class _Refusal(Exception):
    def __init__(self, status: str, why: str) -> None:
        body = f"skill-lift: {why}\n".encode()
        head = f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\nConnection: close\r\n"
        ask = "Proxy-Authenticate: Basic\r\n" if status.startswith("407") else ""
        self.reply = f"{head}{ask}\r\n".encode() + body


def proxy_variables(port: int, token: str, hosts: AllowedHosts) -> dict[str, str]:
    url = f"http://trial:{token}@127.0.0.1:{port}"
    # Loopback addresses stay inside the sandbox, unless the user allowed the host's loopback.
    direct = "" if any(map(hosts.mentions, LOOPBACK)) else ",".join(LOOPBACK)
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": direct}
    return variables | {name.upper(): value for name, value in variables.items()}


class Switch(asyncio.Protocol):
    """Sends each connection to the proxy or to the model endpoints, based on its first line."""

    def __init__(self, endpoints: Callable[[], asyncio.Protocol], proxy: "Proxy") -> None:
        self._endpoints, self._proxy, self._first = endpoints, proxy, b""

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._first += data
        if len(self._first) < 16 and b"\n" not in self._first:
            return
        chosen: asyncio.Protocol
        if _PROXY_REQUEST.match(self._first):
            chosen = asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._proxy.serve)
        else:
            chosen = self._endpoints()
        self._transport.set_protocol(chosen)
        chosen.connection_made(self._transport)
        chosen.data_received(self._first)


class Proxy:
    def __init__(self, grants: dict[str, Grant]) -> None:
        self._grants = grants

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        ended = (OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError)
        with contextlib.suppress(*ended), contextlib.closing(writer):
            try:
                await self._serve(reader, writer)
            except _Refusal as refusal:
                writer.write(refusal.reply)
                await writer.drain()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        line, *headers = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").split("\r\n")[:-2]
        try:
            method, target, version = line.split(" ")
            url = urlsplit(f"//{target}" if method == "CONNECT" else target)
            host, port = url.hostname or "", url.port or (443 if method == "CONNECT" else 80)
        except ValueError as error:
            raise _Refusal("400 Bad Request", "the request cannot be read") from error

        grant = self._grant(headers)
        with grant.serving():
            address = f"https://{target}" if method == "CONNECT" else target
            # Installers use the user's upstream proxy, as the user's own pip and npm would.
            if grant.hosts and grant.hosts.installs and (upstream := proxy_for(address)):
                await splice((reader, writer), await _send_upstream(upstream, line, headers))
                return
            own = (host, port) == writer.get_extra_info("sockname")[:2]
            addresses = [host] if own else await _permitted_addresses(grant, host, port)
            remote = await _connect(addresses, host, port)
            if method == "CONNECT":
                writer.write(b"HTTP/1.1 200 Connection established\r\n\r\n")
            else:
                path = url._replace(scheme="", netloc="").geturl() or "/"
                remote[1].write(_request_head(f"{method} {path} {version}", headers))
            await splice((reader, writer), remote)

    def _grant(self, headers: list[str]) -> Grant:
        for header in headers:
            if found := re.fullmatch(r"(?i)proxy-authorization:\s*basic\s+(\S+)\s*", header):
                with contextlib.suppress(ValueError, KeyError):
                    grant = self._grants[base64.b64decode(found[1]).decode().partition(":")[2]]
                    if grant.hosts:
                        return grant
        raise _Refusal("407 Proxy Authentication Required", "this needs a running trial's token")


def _request_head(line: str, headers: list[str], *extra: str) -> bytes:
    """Build HTTP headers with `Connection: close`, so that no other host's request can follow."""
    kept = [h for h in headers if not h.lower().startswith(("proxy-", "connection:"))]
    return "\r\n".join([line, *kept, *extra, "Connection: close", "", ""]).encode("latin-1")


async def _send_upstream(upstream: str, line: str, headers: list[str]) -> Connection:
    proxy = urlsplit(upstream if "://" in upstream else f"http://{upstream}")
    remote = await _connect([proxy.hostname or ""], "your proxy", proxy.port or 80)
    extra = []
    if proxy.username:
        login = unquote(f"{proxy.username}:{proxy.password or ''}").encode()
        extra.append(f"Proxy-Authorization: Basic {base64.b64encode(login).decode()}")
    remote[1].write(_request_head(line, headers, *extra))
    return remote


async def _permitted_addresses(grant: Grant, host: str, port: int) -> list[str]:
    """Return a host's allowed IP addresses. Connect to these, since a new lookup could differ."""
    hosts, refused = grant.hosts, host
    # Never resolve a forbidden name, because a DNS query can leak data.
    if hosts and hosts.allows_name(host, port):
        loop = asyncio.get_running_loop()
        try:
            found = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise _Refusal("502 Bad Gateway", f"{host} cannot be resolved") from error
        addresses = [str(entry[4][0]) for entry in found]
        if permitted := [ip for ip in addresses if hosts.allows_address(host, ip, port)]:
            return permitted
        refused = addresses[0]
    refused = f"[{refused}]" if ":" in refused else refused
    refused += "" if port in (80, 443) else f":{port}"
    recorded = grant.record.refused_hosts
    # The report suggests the host in a flag to paste, so it must contain nothing but a host name.
    if re.fullmatch(r"[\w.:\[\]-]{1,260}", refused, re.ASCII) and len(recorded) < _MAX_RECORDED:
        recorded.add(refused)
    raise _Refusal("403 Forbidden", "this sandbox may not reach that host")


async def _connect(addresses: list[str], host: str, port: int) -> Connection:
    for address in addresses:
        with contextlib.suppress(OSError):
            return await asyncio.wait_for(asyncio.open_connection(address, port), _CONNECT_SEC)
    raise _Refusal("502 Bad Gateway", f"{host} does not answer on port {port}")
