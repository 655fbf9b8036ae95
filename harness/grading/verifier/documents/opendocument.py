"""Reads OpenDocument text, spreadsheets and presentations with odfpy."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

from odf.opendocument import load

from .content import NUMBERS, Content, Gap, row_text

# These hold content that is not displayed, such as alternative text and a comment's author.
_NOT_DISPLAYED = {"desc", "title", "creator", "date", "creator-initials", "forms"}
_NOT_DISPLAYED |= {"binary-data", "content-validations"}
_MAX_REPEATS = 16_384


def read_opendocument(data: bytes) -> Content:
    document = load(io.BytesIO(data))
    reader = _Reader(document)
    lines = reader.margins("header") + list(reader.lines(document.body))
    for embedded in document.childobjects:
        lines += reader.lines(embedded.body)
    lines += reader.margins("footer")
    return Content("document", "\n".join(lines), reader.gaps[:1], len(document.Pictures))


def _name(node: Any) -> str:
    return str(node.qname[1]) if hasattr(node, "qname") else ""


def _attribute(node: Any, name: str) -> str | None:
    return next((str(value) for key, value in node.attributes.items() if key[1] == name), None)


def _descendants(node: Any) -> Iterator[Any]:
    for child in filter(_name, node.childNodes):
        yield child
        yield from _descendants(child)


class _Reader:
    def __init__(self, document: Any) -> None:
        self.gaps: list[Gap] = []
        self._document = document
        self._slides = 0
        self._hidden = {
            _attribute(style, "name")
            for sheet in (document.styles, document.automaticstyles)
            for style in filter(_name, sheet.childNodes)
            if any(_attribute(inner, "display") == "none" for inner in _descendants(style))
        } - {None}

    def margins(self, side: str) -> list[str]:
        """Return a text document's headers or footers. Sheets and slides do not display theirs."""
        if not self._document.mimetype.endswith(".text"):
            return []
        nodes = [n for n in _descendants(self._document.masterstyles) if _name(n).startswith(side)]
        return list(dict.fromkeys(line for node in nodes for line in self.lines(node) if line))

    def _is_visible(self, node: Any) -> bool:
        is_label = _name(node) in _NOT_DISPLAYED and ":text:" not in node.qname[0]
        is_gone = _name(node) in ("tracked-changes", "hidden-text")
        # A slide stores only a placeholder for these, such as "<number>".
        is_gone |= _attribute(node, "class") in ("page-number", "date-time")
        hidden = _attribute(node, "style-name") in self._hidden
        return not (is_label or is_gone or hidden or _attribute(node, "display") == "none")

    def lines(self, parent: Any) -> Iterator[str]:
        blank = 0
        for node in filter(self._is_visible, filter(_name, parent.childNodes)):
            name = _name(node)
            if name in ("p", "h"):
                aside: list[str] = []
                yield from filter(None, [self._inline(node, aside), *aside])
            elif name == "table-row":
                repeats = min(int(_attribute(node, "number-rows-repeated") or 1), _MAX_REPEATS)
                if line := self._row(node):
                    yield from [""] * min(blank, 100) + [line] * repeats
                blank = 0 if line else blank + repeats
            else:
                if name == "table" and _name(parent) == "spreadsheet":
                    yield f"Sheet: {_attribute(node, 'name')}"
                elif name == "page":
                    self._slides += 1
                    yield f"Slide {self._slides}:"
                inner = list(self.lines(node))
                yield from ["Notes:", *inner] if name == "notes" and inner else inner

    def _inline(self, parent: Any, aside: list[str]) -> str:
        """Return a paragraph's text. Footnotes and frames go to `aside`, so as not to split it."""
        text = ""
        for node in parent.childNodes:
            name = _name(node)
            if not name:
                text += node.data
            elif name in ("tab", "line-break"):
                text += "\t" if name == "tab" else "\n"
            elif name == "s":
                text += " " * min(int(_attribute(node, "c") or 1), 1000)
            elif name == "note-citation":
                text += f"[{self._inline(node, aside)}]"
            elif not self._is_visible(node):
                continue
            elif name == "note-body" or ":text:" not in node.qname[0]:
                aside += self.lines(node)
            else:
                text += self._inline(node, aside)
        return text

    def _row(self, row: Any) -> str:
        cells: list[str] = []
        for cell in filter(_name, row.childNodes):
            stored = (_attribute(cell, key) for key in ("value", "date-value", "string-value"))
            value, formula = next(filter(None, stored), None), _attribute(cell, "formula")
            text = " ".join(self.lines(cell)) or value or ""
            if value and value != text:
                text = f"{text} ({value})"
            if formula:
                formula = "=" + formula.partition("=")[2]
                if not text and not _attribute(cell, "value-type"):
                    why = f"was saved without the results of its formulas, such as {formula[:80]}"
                    self.gaps.append(Gap(why, "" if '"' in formula else NUMBERS))
                text = f"{text} [{formula}]" if text else formula
            repeats = int(_attribute(cell, "number-columns-repeated") or 1)
            cells += [text] * min(repeats, _MAX_REPEATS)
        return row_text(cells)
