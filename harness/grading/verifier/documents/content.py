"""The content that was read from a file, and the gaps that could not be read."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["text", "document", "pdf", "image", "binary", "lost"]

NUMBERS = r"\d|#|\\[dwS]|\.[*+]"
"""The `Gap.hides` for unread numbers. It matches digits, and regexes that could match a digit."""


@dataclass(frozen=True)
class Gap:
    why: str
    """The rest of a sentence that starts with the file's name, such as "is encrypted"."""
    hides: str = ""
    """A regex. The gap affects only checks whose search text it matches. "" affects all checks."""


@dataclass
class Content:
    kind: Kind
    text: str = ""
    gaps: list[Gap] = field(default_factory=list)
    pictures: int = 0
    media_type: str | None = None
    """The MIME type of an image, or of a PDF that can be attached to a request to a model."""
    damage: str | None = None
    """What is wrong with the file, if it is corrupt. That is the agent's failure, and not ours."""
    misnamed: bool = False
    """Whether the damage is that the content is not in the format that the suffix names."""
    suspect: bool = False
    """Whether the reader failed for an unknown reason, so that the file may be corrupt."""


class Damaged(Exception):
    """The file breaks the rules of its format, so the fault is not the reader's."""


def damaged(kind: Kind, damage: str) -> Content:
    return Content(kind, gaps=[Gap(f"could not be read ({damage})")], damage=damage)


def row_text(cells: list[str]) -> str:
    """Join the cells with tabs. Whitespace inside a cell becomes a space, to keep the columns."""
    return "\t".join(" ".join(cell.split()) for cell in cells).rstrip("\t")
