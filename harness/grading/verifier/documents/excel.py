"""Reads an Excel workbook with openpyxl, as each sheet's name followed by its rows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

import openpyxl

from .cell_formats import format_cell
from .content import NUMBERS, Content, Gap, row_text
from .ooxml import Parts, descendants, drawing_lines, text_in

_MAKES_TEXT = re.compile(r"&|(?:CONCAT|TEXT|UPPER|LOWER|PROPER|LEFT|RIGHT|MID|SUBSTITUTE|REP)\w*\(")


def read_excel(data: bytes, parts: Parts) -> Content:
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    # XlsxWriter stores 0 for each formula, and asks the program that opens the file to recalculate.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in parts.xml(parts.main))
    lines: list[str] = []
    uncalculated: list[str] = []
    for sheet, formula_sheet in zip(values.worksheets, formulas.worksheets):
        hidden = "" if sheet.sheet_state == "visible" else " (hidden)"
        lines.append(f"Sheet: {sheet.title}{hidden}")
        lines += _rows(sheet, formula_sheet, stale, uncalculated)
    for sheet in parts.related(parts.main, "worksheet", "chartsheet").values():
        for drawing in parts.related(sheet, "drawing").values():
            lines += [*drawing_lines(parts.xml(drawing)), *parts.chart_lines(drawing)]
        for name in parts.related(sheet, "comments").values():
            for note in descendants(parts.xml(name), "comment"):
                lines.append(f"Note on {note.get('ref')}: {text_in(note)}")
    gaps = []
    if uncalculated:
        hides = "" if any(map(_MAKES_TEXT.search, uncalculated)) else f"{NUMBERS}|TRUE|FALSE"
        why = f"was saved without the results of its formulas, such as {uncalculated[0][:80]}"
        gaps.append(Gap(why, hides))
    pictures = sum(name.startswith("xl/media/") for name in parts.names)
    return Content("document", "\n".join(lines), gaps, pictures)


def _rows(sheet: Any, formula_sheet: Any, stale: bool, uncalculated: list[str]) -> Iterator[str]:
    # Some programs store a wrong sheet size, and openpyxl would cut the sheet to that size.
    sheet.reset_dimensions()
    formula_sheet.reset_dimensions()
    blank = 0
    for row, sources in zip(sheet.iter_rows(), formula_sheet.iter_rows()):
        cells = []
        for cell, source in zip(row, sources):
            text = format_cell(cell.value, cell.number_format)
            if source.data_type == "f":
                formula = str(getattr(source.value, "text", source.value))
                missing = cell.value is None and (stale or cell.data_type == "n")
                if missing or (stale and cell.value == 0):
                    uncalculated.append(formula)
                    text = formula
                else:
                    text = f"{text} [{formula}]"
            cells.append(text)
        if line := row_text(cells):
            yield from [""] * min(blank, 100)
            yield line
        blank = 0 if line else blank + 1
