"""Read credentials from the environment, and turn them into HTTP headers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import aiohttp

from harness.errors import BenchError


class Credential(Protocol):
    @property
    def secret(self) -> str: ...

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        """Return the authentication headers. Raise BenchError if the credential is unusable."""


@dataclass(frozen=True)
class ApiKey:
    secret: str = field(repr=False)
    header: str = "authorization"

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        value = f"Bearer {self.secret}" if self.header == "authorization" else self.secret
        return {self.header: value}


def variable(env: Mapping[str, str], name: str) -> str:
    """Read and validate a credential or URL from the environment. Return "" if it is not set."""
    value = env.get(name, "").strip()
    if not (value.isascii() and value.isprintable()):
        raise BenchError(f"{name} contains a line break or a non-ASCII character. Set it again.")
    return value
