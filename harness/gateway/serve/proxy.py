"""An HTTP proxy on the gateway's port. It leads to the allowed hosts, and notes the others."""

import asyncio
import base64
import contextlib
import re
import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.net.http import proxy_for
from harness.gateway.serve.grant import Grant
from harness.utils.streams import splice

LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PROXY_REQUEST = re.compile(rb"CONNECT |[A-Z]+ https?://")
_CONNECT_SEC = 30
_MAX_NOTED = 50


class _Refusal(Exception):
    def __init__(self, status: str, why: str) -> None:
        body = f"skill-lift: {why}\n".encode()
        head = f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\nConnection: close\r\n"
        ask = "Proxy-Authenticate: Basic\r\n" if status.startswith("407") else ""
        self.reply = f"{head}{ask}\r\n".encode() + body


def proxy_variables(port: int, token: str, hosts: AllowedHosts) -> dict[str, str]:
    url = f"http://trial:{token}@127.0.0.1:{port}"
    # The sandbox's own loopback is reached directly, unless the host's was asked for.
    direct = "" if any(map(hosts.mentions, LOOPBACK)) else ",".join(LOOPBACK)
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": direct}
    return variables | {name.upper(): value for name, value in variables.items()}


class Switch(asyncio.Protocol):
    """Hands each connection to the proxy or to the model endpoints, by its first line."""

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
            # An installer goes the way that the user's own pip and npm would.
            if grant.hosts and grant.hosts.installs and (upstream := proxy_for(address)):
                await splice((reader, writer), await _pass_on(upstream, line, headers))
                return
            own = (host, port) == writer.get_extra_info("sockname")[:2]
            addresses = [host] if own else await _permitted_addresses(grant, host, port)
            remote = await _connect(addresses, host, port)
            if method == "CONNECT":
                writer.write(b"HTTP/1.1 200 Connection established\r\n\r\n")
            else:
                # One request for each connection, since the next might name another host.
                kept = [h for h in headers if not h.lower().startswith(("proxy-", "connection:"))]
                path = url._replace(scheme="", netloc="").geturl() or "/"
                lines = [f"{method} {path} {version}", *kept, "Connection: close", "", ""]
                remote[1].write("\r\n".join(lines).encode("latin-1"))
            await splice((reader, writer), remote)

    def _grant(self, headers: list[str]) -> Grant:
        for header in headers:
            if found := re.fullmatch(r"(?i)proxy-authorization:\s*basic\s+(\S+)\s*", header):
                with contextlib.suppress(ValueError, KeyError):
                    grant = self._grants[base64.b64decode(found[1]).decode().partition(":")[2]]
                    if grant.hosts:
                        return grant
        raise _Refusal("407 Proxy Authentication Required", "this needs a running trial's token")


async def _pass_on(
    upstream: str, line: str, headers: list[str]
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    proxy = urlsplit(upstream if "://" in upstream else f"http://{upstream}")
    remote = await _connect([proxy.hostname or ""], "your proxy", proxy.port or 80)
    kept = [h for h in headers if not h.lower().startswith(("proxy-", "connection:"))]
    if proxy.username:
        login = unquote(f"{proxy.username}:{proxy.password or ''}").encode()
        kept.append(f"Proxy-Authorization: Basic {base64.b64encode(login).decode()}")
    remote[1].write("\r\n".join([line, *kept, "Connection: close", "", ""]).encode("latin-1"))
    return remote


async def _permitted_addresses(grant: Grant, host: str, port: int) -> list[str]:
    """The connection goes to the very addresses that were checked."""
    hosts, refused = grant.hosts, host
    # A name that is not allowed is not even looked up, since a look-up can carry data out.
    if hosts and hosts.allows_name(host, port):
        try:
            found = await asyncio.get_running_loop().getaddrinfo(
                host, port, type=socket.SOCK_STREAM
            )
        except (OSError, UnicodeError) as error:
            raise _Refusal("502 Bad Gateway", f"{host} cannot be resolved") from error
        addresses = [str(entry[4][0]) for entry in found]
        if permitted := [
            address for address in addresses if hosts.allows_address(host, address, port)
        ]:
            return permitted
        refused = addresses[0]
    refused = f"[{refused}]" if ":" in refused else refused
    refused += "" if port in (80, 443) else f":{port}"
    noted = grant.record.refused_hosts
    # The report offers it as a flag to paste, so it must be a host's name and nothing more.
    if re.fullmatch(r"[\w.:\[\]-]{1,260}", refused, re.ASCII) and len(noted) < _MAX_NOTED:
        noted.add(refused)
    raise _Refusal("403 Forbidden", "this sandbox may not reach that host")


async def _connect(
    addresses: list[str], host: str, port: int
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    for address in addresses:
        with contextlib.suppress(OSError):
            return await asyncio.wait_for(asyncio.open_connection(address, port), _CONNECT_SEC)
    raise _Refusal("502 Bad Gateway", f"{host} does not answer on port {port}")
