"""Reads an Excel workbook with openpyxl, as each sheet's name followed by its rows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import range_boundaries

from .cell_formats import format_cell
from .content import NUMBERS, Content, Gap, row_text
from .ooxml import Parts, descendants, drawing_lines, text_in

_MAKES_TEXT = re.compile(r"&|(?:CONCAT|TEXT|UPPER|LOWER|PROPER|LEFT|RIGHT|MID|SUBSTITUTE|REP)\w*\(")

# Brackets have no meaning in a string, a sheet's name or the name of a table's column.
_QUOTED = re.compile(r""" "[^"]*" | '[^']*' | \[[^\[\]]*\] """, re.VERBOSE)


def read_excel(data: bytes, parts: Parts, recalculated: bytes | None = None) -> Content:
    """Read a workbook. The results of its formulas come from `recalculated`, if that is given."""
    values, formulas = _load(data, results=True), _load(data, results=False)
    copies = _load(recalculated, results=True).worksheets if recalculated else []
    copy_of = {sheet.title: sheet for sheet in copies}
    # XlsxWriter stores 0 for each formula, and asks the program that opens the file to recalculate.
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in parts.xml(parts.main))
    # Excel stores the functions that it has gained since 2007 with this prefix.
    sheets = parts.related(parts.main, "worksheet").values() if copies else ()
    cells = _Cells(stale, any(b"_xlfn." in parts.archive.read(name) for name in sheets))
    lines: list[str] = []
    for sheet, formula_sheet in zip(values.worksheets, formulas.worksheets):
        hidden = "" if sheet.sheet_state == "visible" else " (hidden)"
        lines.append(f"Sheet: {sheet.title}{hidden}")
        lines += _lines(cells.rows(sheet, formula_sheet, copy_of.get(sheet.title)))
    for sheet in parts.related(parts.main, "worksheet", "chartsheet").values():
        for drawing in parts.related(sheet, "drawing").values():
            lines += [*drawing_lines(parts.xml(drawing)), *parts.chart_lines(drawing)]
        for name in parts.related(sheet, "comments").values():
            for note in descendants(parts.xml(name), "comment"):
                lines.append(f"Note on {note.get('ref')}: {text_in(note)}")
    gaps = []
    if uncalculated := cells.uncalculated:
        hides = "" if any(map(_MAKES_TEXT.search, uncalculated)) else f"{NUMBERS}|TRUE|FALSE"
        why = f"was saved without the results of its formulas, such as {uncalculated[0][:80]}"
        gaps.append(Gap(why, hides))
    pictures = sum(name.startswith("xl/media/") for name in parts.names)
    return Content("document", "\n".join(lines), gaps, pictures)


def _load(data: bytes, *, results: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=results, keep_links=False
    )
    # Some programs store a wrong sheet size, and openpyxl would cut the sheet to that size.
    for sheet in book.worksheets:
        sheet.reset_dimensions()
    return book


def _lines(rows: Iterator[list[str]]) -> Iterator[str]:
    blank = 0
    for cells in rows:
        if line := row_text(cells):
            yield from [""] * min(blank, 100)
            yield line
        blank = 0 if line else blank + 1


@dataclass
class _Cells:
    """Turns cells into text, and lists the formulas whose results are unknown."""

    stale: bool
    """Whether a stored result of 0 is only a placeholder."""
    has_new_functions: bool
    """Whether #NAME? may only mean that the program that recalculated lacks a function."""
    uncalculated: list[str] = field(default_factory=list)

    def rows(self, sheet: Any, formula_sheet: Any, copy: Any) -> Iterator[list[str]]:
        """Yield the text of each row's cells. `copy` is the recalculated sheet, or None."""
        arrays: list[tuple[int, int, int, int]] = []
        sheets = sheet.iter_rows(), formula_sheet.iter_rows(), copy.iter_rows() if copy else ()
        for row, versions in enumerate(zip_longest(*sheets, fillvalue=()), 1):
            arrays = [bounds for bounds in arrays if row <= bounds[3]]
            texts = []
            columns = zip_longest(*versions, fillvalue=EMPTY_CELL)
            for column, (cell, source, result) in enumerate(columns, 1):
                if source.data_type == "f":
                    # An array formula also fills the other cells of its range.
                    if filled := getattr(source.value, "ref", None):
                        arrays.append(range_boundaries(filled))
                    texts.append(self._formula(cell, source, result if copy else None))
                elif copy and any(left <= column <= right for left, _, right, _ in arrays):
                    texts.append(_result_text(cell, result))
                else:
                    texts.append(format_cell(cell.value, cell.number_format))
            yield texts

    def _formula(self, cell: Any, source: Any, result: Any) -> str:
        formula = str(getattr(source.value, "text", source.value))
        # LibreOffice closes a formula's open brackets, and would give a result for a broken one.
        if _has_unmatched_brackets(formula):
            return f"#ERROR [{formula}]"
        if result is not None and not (result.value == "#NAME?" and self.has_new_functions):
            return f"{_result_text(cell, result)} [{formula}]"
        missing = cell.value is None and (self.stale or cell.data_type == "n")
        if missing or (self.stale and cell.value == 0):
            self.uncalculated.append(formula)
            return formula
        return f"{format_cell(cell.value, cell.number_format)} [{formula}]"


def _has_unmatched_brackets(formula: str) -> bool:
    code = _QUOTED.sub("", formula)
    return code.count("(") != code.count(")")


def _result_text(cell: Any, result: Any) -> str:
    """Format a recalculated value in the agent's own number format, if the cell has one."""
    own = cell.number_format not in (None, "General")
    return format_cell(result.value, (cell if own else result).number_format)
