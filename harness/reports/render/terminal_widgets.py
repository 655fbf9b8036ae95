"""Lines and tables for a terminal, in which a user's words stay words."""

import re
import textwrap

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.text import Text

from harness.reports.render.table import Table
from harness.utils import formatting

WIDTH = 80
STYLES = {"good": "green", "bad": "red", "warn": "yellow", "plain": ""}


def plain(text: str, style: str = "") -> Text:
    """Text that is never read as markup or as control codes."""
    return Text(formatting.printable(text), style=style)


def wrapped(text: str, style: str = "", indent: str = "") -> Text:
    """For our own sentences. A path or another program's message is better left whole."""
    lines = textwrap.fill(
        formatting.printable(text),
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent or "  ",
        break_on_hyphens=False,
        break_long_words=False,
    )
    return Text(lines, style=style)


def verdict_line(name: str, verdict: str, rest: str) -> Text:
    line = wrapped(f"{name}: {verdict}. {rest}")
    sought = verdict.replace(" ", r"\s+")
    line.highlight_regex(rf"(?<=:\s){sought}(?=\.)", f"bold {STYLES[formatting.tone(verdict)]}")
    return line


class Label:
    """A table's text. Where it must fold, it does so between words, or between a name's parts."""

    def __init__(self, text: str, style: str = "") -> None:
        self._text = plain(text, style)

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement.get(console, options, self._text)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        def folded(word: re.Match[str]) -> str:
            lines = [""]
            for part in re.findall(r"[^-_/.]*[-_/.]+|[^-_/.]+", word[0]):
                fits = not lines[-1] or cell_len(lines[-1] + part) <= options.max_width
                lines[-1:] = [lines[-1] + part] if fits else [lines[-1], part]
            return "\n".join(lines)

        yield Text(re.sub(r"\S+", folded, self._text.plain), style=self._text.style)


def draw(content: Table, title: str | None = None) -> rich.table.Table:
    """Where the terminal is narrow, words fold and figures stay whole."""
    table = rich.table.Table(title=plain(title) if title else None, box=box.ROUNDED)
    for number, name in enumerate(content.header):
        if number < content.labels:
            table.add_column(plain(name), overflow="fold")
        else:
            table.add_column(plain(name), justify="right", no_wrap=True)
    for row in content.rows:
        table.add_row(*(Label(cell, STYLES[formatting.tone(cell)]) for cell in row))
    return table
