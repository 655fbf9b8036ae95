"""What was read of a file, and what was not."""

from __future__ import annotations

from dataclasses import dataclass, field

NUMBERS = r"\d|#|\\[dwS]|\.[*+]"
"""For a gap that only figures could fill. It also fits the patterns that match them."""


@dataclass(frozen=True)
class Gap:
    why: str
    """It follows the file's name, as in "a.pdf is encrypted"."""
    hides: str = ""
    """The gap matters only to a check that seeks something which fits this pattern."""


@dataclass
class Content:
    kind: str
    """`text`, `document`, `pdf`, `image`, `binary` or `lost`."""
    text: str = ""
    gaps: list[Gap] = field(default_factory=list)
    pictures: int = 0
    """Those inside a document, which its text leaves out."""
    media_type: str | None = None
    """For what a model may be able to look at."""


def row_text(cells: list[str]) -> str:
    """A tab between cells, so that each stays in its column."""
    return "\t".join(" ".join(cell.split()) for cell in cells).rstrip("\t")
