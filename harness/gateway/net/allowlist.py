"""Decide which hosts and IP addresses a sandbox may connect to."""

import ipaddress
import re
from collections.abc import Iterable
from dataclasses import dataclass

from harness.errors import BenchError

_RULE = re.compile(r"(\[[0-9a-f:.]+\]|(?:\*\.)?[a-z0-9_][a-z0-9_.-]*)(?::(\d{1,5}))?")
_NAT64 = ipaddress.ip_network("64:ff9b::/96")
# Mirrors and VPNs resolve public names to these reserved ranges, which no real network uses.
_RESERVED = ("198.18.0.0/15", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24")
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@dataclass(frozen=True)
class _Rule:
    host: str
    port: int | None

    def covers(self, host: str, port: int) -> bool:
        named = host == self.host or (self.host.startswith("*.") and host.endswith(self.host[1:]))
        return named and self.port in (None, port)


class AllowedHosts:
    def __init__(self, names: Iterable[str] = (), *, registries: list[str] | None = None) -> None:
        """Allow the hosts in `names`. Passing `registries` allows those and all public hosts."""
        self._registries = [_parse_rule(name) for name in registries or ()]
        self._rules = [*map(_parse_rule, names), *self._registries]
        self.installs = registries is not None

    @property
    def any(self) -> bool:
        return bool(self._rules)

    def mentions(self, host: str) -> bool:
        return any(rule.host == host for rule in self._rules)

    def allows_name(self, host: str, port: int) -> bool:
        return self.installs or self._has_rule_for(host, port)

    def _has_rule_for(self, host: str, port: int) -> bool:
        return any(rule.covers(_normalize(host), port) for rule in self._rules)

    def allows_address(self, host: str, address: str, port: int) -> bool:
        """Check the IP address that an allowed host resolved to. A host's owner controls its DNS,
        so a private address must be allowed explicitly."""
        found = _unwrap_ipv4(ipaddress.ip_address(address.partition("%")[0]))
        if found.is_global and not found.is_multicast:
            return True
        if any(rule.covers(_normalize(host), port) for rule in self._registries):
            return True
        if self.installs and any(found in ipaddress.ip_network(block) for block in _RESERVED):
            return True
        return self._has_rule_for(str(found), port) or (
            _normalize(host) == "localhost" and found.is_loopback and self._has_rule_for(host, port)
        )


def _parse_rule(name: str) -> _Rule:
    found = _RULE.fullmatch(name.strip().lower())
    if not found or not 0 < int(found[2] or 1) < 65536:
        raise BenchError(
            f"--allow-host {name!r}: expected a host with an optional port, such as example.com, "
            "*.example.com or localhost:8080."
        )
    return _Rule(_normalize(found[1]), int(found[2]) if found[2] else None)


def _normalize(host: str) -> str:
    host = host.lower().strip("[]").rstrip(".")
    try:
        return str(_unwrap_ipv4(ipaddress.ip_address(host)))
    except ValueError:
        return host


def _unwrap_ipv4(address: Address) -> Address:
    if isinstance(address, ipaddress.IPv4Address):
        return address
    if address in _NAT64:
        return ipaddress.IPv4Address(int(address) & 0xFFFFFFFF)
    return address.ipv4_mapped or address.sixtofour or address
