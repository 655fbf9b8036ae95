"""Render blocks for a terminal. Text is never read as Rich markup or as control codes."""

import re
import textwrap
from collections.abc import Iterator

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.measure import Measurement
from rich.text import Text

from harness.reports import blocks
from harness.utils.formatting import printable

_WIDTH = 80
_MAX_DETAILS = 5


def render(block: blocks.Block | Text | str, indent: str = "") -> Iterator[RenderableType]:
    match block:
        case Text():
            yield block
        case str():
            yield plain(indent + block)
        case blocks.Heading(text):
            yield plain(text, "bold")
        case blocks.Line(text, style):
            yield plain(indent + text, style)
        case blocks.Paragraph(text, style) if text:
            yield Text(_wrap(text, indent), style=style)
        case blocks.Alert(text, kind) if text:
            yield plain(text, "bold magenta" if kind == "scripted" else "bold red")
        case blocks.VerdictLine(subject, verdict, tone, explanation):
            line = Text(_wrap(f"{subject}: {verdict}. {explanation}"))
            start, end = len(_wrap(f"{subject}:")), len(_wrap(f"{subject}: {verdict}."))
            line.stylize(f"bold {blocks.TONE_STYLES[tone]}", start + 1, end - 1)
            yield line
        case blocks.Notice(tone, text, details):
            yield Text(_wrap(text), style=blocks.TONE_STYLES[tone])
            yield from render(blocks.Bullets(details[:_MAX_DETAILS]))
            yield from render(blocks.and_more(len(details) - _MAX_DETAILS, "`bench view`"))
        case blocks.Bullets(items):
            for item in items:
                yield from render(item, indent + "  ")
        case blocks.Table():
            yield _table(block)
        case blocks.Collapsed(title, inner):
            for part in (blocks.Paragraph(title, "bold"), *inner):
                yield from render(part)


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent or "  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _table(content: blocks.Table) -> rich.table.Table:
    """Build a table that wraps its words in a narrow terminal, and keeps its numbers whole."""
    table = rich.table.Table(title=plain(content.title) or None, box=box.ROUNDED)
    for number, name in enumerate(content.header):
        if number < content.labels:
            table.add_column(plain(name), overflow="fold")
        else:
            table.add_column(plain(name), justify="right", no_wrap=True)
    for row in content.rows:
        if row:
            table.add_row(*map(_Cell, row))
        else:
            table.add_section()
    return table


class _Cell:
    """A table cell that wraps between words, or after a `-`, `_`, `/` or `.` in a long name."""

    def __init__(self, cell: str | blocks.Line) -> None:
        self._text = plain(cell) if isinstance(cell, str) else plain(cell.text, cell.style)

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement.get(console, options, self._text)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        def fold(word: re.Match[str]) -> str:
            lines = [""]
            for part in re.findall(r"[^-_/.]*[-_/.]+|[^-_/.]+", word[0]):
                if lines[-1] and cell_len(lines[-1] + part) > options.max_width:
                    lines.append("")
                lines[-1] += part
            return "\n".join(lines)

        yield Text(re.sub(r"\S+", fold, self._text.plain), style=self._text.style)
