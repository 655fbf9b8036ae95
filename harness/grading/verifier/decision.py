"""The verdict on one check or rubric item."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

DecidedBy = Literal["check", "script", "judge", "rule", "text-match"]
"""`rule` and `text-match` apply to ground truths: a clear case, or a guess made without a judge."""

NO_SUCH_TURN = "The conversation ended before turn {}."


@dataclass(frozen=True)
class Decision:
    passed: bool | None
    """None if the item has no grade. `evidence` then says why."""
    evidence: str
    decided_by: DecidedBy | None = None
    """None if the item has no grade, or failed without being looked at."""
    votes: tuple[bool, ...] = ()
    misquoted: bool = False
    judge_skipped: bool = False
    warning: str | None = None
    """Something that the suite's author should know. It never changes the verdict."""
