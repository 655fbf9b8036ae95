"""What the judge is shown, and what had to be left out."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

BUDGET_CHARS = 260_000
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


@dataclass
class JudgeInput:
    evidence: dict[str, Any] = field(default_factory=dict)
    attachments: list[dict[str, Any]] = field(default_factory=list)
    """Images and PDFs, as parts of a Chat Completions message."""
    left_out: list[LeftOut] = field(default_factory=list)


def more_files(names: list[str]) -> str:
    return f"{len(names):,} more files, such as {', '.join(names[:3])}"
