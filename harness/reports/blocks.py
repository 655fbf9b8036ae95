"""The blocks that reports are made of. All their text is plain text, which `render` escapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from harness.utils.formatting import Tone

Style = Literal["", "dim", "bold", "green", "yellow", "red", "bold yellow", "bold red"]
TONE_STYLES: dict[Tone, Style] = {"good": "green", "bad": "red", "warn": "yellow", "plain": ""}


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 3


@dataclass(frozen=True)
class Paragraph:
    """Sentences that the terminal wraps at 80 columns. An empty paragraph is not shown."""

    text: str
    style: Style = ""


class Line(Paragraph):
    """Text that is not wrapped, such as a path or another program's message."""


@dataclass(frozen=True)
class Alert:
    """A fact that changes the meaning of the whole report. An empty alert is not shown."""

    text: str
    kind: Literal["bad", "scripted"]


@dataclass(frozen=True)
class VerdictLine:
    subject: str
    verdict: str
    tone: Tone
    explanation: str


@dataclass(frozen=True)
class Notice:
    """A remark with a list of details. Each renderer decides how many details fit."""

    tone: Tone
    text: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Bullets:
    """A list, which may be nested. The terminal indents the items and draws no bullets."""

    items: Sequence["str | Paragraph | Bullets"]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str | Line]]
    """An empty row ends a group of rows."""
    labels: int = 1
    """How many columns, from the left, hold words. The others hold numbers, and align right."""
    title: str = ""
    """The caption in the terminal. The other formats use a heading instead."""
    name: str = ""
    """The name that a screen reader announces in HTML."""


@dataclass(frozen=True)
class Collapsed:
    """Blocks that are hidden until the reader clicks the title. The terminal always shows them."""

    title: str
    blocks: Sequence["Block"]


Block = Heading | Paragraph | Alert | VerdictLine | Notice | Bullets | Table | Collapsed


def and_more(count: int, command: str = "") -> Bullets:
    """Return a last list item that counts the omitted items and names the command to see them."""
    hint = f", which {command} lists" if command else ""
    return Bullets([f"and {count} more{hint}"] if count > 0 else [])
