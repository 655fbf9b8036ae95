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
    """The MIME type, if the file can be attached to a request to a model."""


def row_text(cells: list[str]) -> str:
    """Join the cells with tabs. Whitespace inside a cell becomes a space, to keep the columns."""
    return "\t".join(" ".join(cell.split()) for cell in cells).rstrip("\t")
