"""What the judge is shown, and what had to be left out."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

BUDGET_CHARS = 260_000
MAX_ATTACHMENTS = 20
Entries = list[tuple[str, str]]
"""Each entry is a pair of a label and a text."""


class Loss(IntEnum):
    BULK = 0
    """Files that tools left, which are rarely the agent's work."""
    CUT = 1
    UNSEEN = 2
    """A deliverable that the judge cannot look at."""


@dataclass(frozen=True)
class LeftOut:
    loss: Loss
    what: str
    needs_warning: bool = True


@dataclass(frozen=True)
class Picture:
    """An image or a PDF that can be attached to a request."""

    media_type: str
    data: bytes
    page: int | None = None
    """The page of the rendering, or None if the picture comes from the file itself."""
    part: str | None = None
    """Which part of a long image it is, such as "2 of 7"."""


@dataclass
class Look:
    """What there is to show of how one file looks."""

    name: str
    needs_warning: bool
    """Whether the file's text cannot stand in for its pictures."""
    pictures: list[Picture] = field(default_factory=list)
    """The image itself, or the pages of the file's rendering."""
    pdf: Picture | None = None
    """The file itself, if it is a PDF and the model takes PDFs. It is preferred to the pages."""
    page_count: int = 0
    problem: str | None = None
    """Why there are no pictures, or what they lack."""


@dataclass
class JudgeInput:
    evidence: dict[str, Any] = field(default_factory=dict)
    looks: list[Look] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    """What is wrong with each file that does not open, by its name."""
    attachments: list[dict[str, Any]] = field(default_factory=list)
    """The pictures that were chosen from `looks`, as parts of a Chat Completions message."""
    left_out: list[LeftOut] = field(default_factory=list)


def more_files(names: list[str]) -> str:
    return f"{len(names):,} more files, such as {', '.join(names[:3])}"
