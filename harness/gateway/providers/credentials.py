"""Credentials, as the headers that they turn into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import aiohttp

from harness.errors import BenchError


class Credential(Protocol):
    @property
    def secret(self) -> str: ...

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        """Raises BenchError if the credential cannot be used."""


@dataclass(frozen=True)
class ApiKey:
    secret: str = field(repr=False)
    header: str = "authorization"

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        return {
            self.header: f"Bearer {self.secret}" if self.header == "authorization" else self.secret
        }


def variable(env: Mapping[str, str], name: str) -> str:
    """A credential or address from the environment. Empty means that it is not set."""
    value = env.get(name, "").strip()
    if not (value.isascii() and value.isprintable()):
        raise BenchError(f"{name} holds a line break or a character outside ASCII. Set it again.")
    return value
