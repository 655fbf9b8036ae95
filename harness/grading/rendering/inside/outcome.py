"""What the renderer is asked for, what it makes, and the limits on both."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

MAX_PAGES = 20
WIDTH = 1280
MAX_SIDE = 1568
"""Providers shrink an image with a longer side, which would make small text unreadable."""
MAX_PNG_BYTES = 2**20
"""A page whose PNG is larger, such as a photograph, becomes a JPEG."""
JPEG_QUALITY = 85


class Request(NamedTuple):
    path: str
    pages: bool
    recalculate: bool


@dataclass
class Outcome:
    """What has been made from a file so far. It is kept even if a later step fails."""

    pages: list[bytes] = field(default_factory=list)
    page_count: int = 0
    recalculated: bytes | None = None
    text: str = ""
    """The text on the pages, in which the host looks for secrets."""
    problems: list[str] = field(default_factory=list)


class Damaged(Exception):
    """A working program refused the file."""


class Failed(Exception):
    """The file could not be rendered, for a reason that is not the agent's fault."""


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if names[5:] else ""
    return ", ".join(name[:200] for name in names[:5]) + more
