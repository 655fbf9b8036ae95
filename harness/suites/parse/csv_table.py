"""Reads a table of prompts from a CSV file, including the variants that spreadsheets save."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from harness.diagnostics import InputError, Place

_DELIMITERS = (",", ";", "\t", "|")
_HEADER_WITHIN_LINES = 20
_LIST_COLUMNS = re.compile(
    r"assertions|expectations|expected.behavior|success.criteria|checks|files|must.*contain",
    re.IGNORECASE,
)


def read_rows(
    text: str, path: Path, is_prompt: Callable[[str], bool]
) -> list[tuple[int, dict[str, Any]]]:
    """Find the header, which has a prompt column. Return each later row with its line number."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        splits = {d: _header(line, d) for d in _DELIMITERS}
        delimiter = max(splits, key=lambda d: (any(map(is_prompt, splits[d])), len(splits[d])))
        header = splits[delimiter]
        # A line with a single cell, such as "Prompt", is a title and not the header.
        if any(map(is_prompt, header)) and sum(map(bool, header)) > 1:
            if twice := next((name for name in header if name and header.count(name) > 1), None):
                place = Place(str(path), line=number + 1)
                raise InputError(place, f"two columns are named {twice!r}. Rename one.")
            body = "\n".join(lines[number + 1 :])
            return list(_rows(body, header, delimiter, path, number + 2))
    return []


def _header(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _rows(
    body: str, header: list[str], delimiter: str, path: Path, first_line: int
) -> Iterator[tuple[int, dict[str, Any]]]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            named = dict(zip(header, cells, strict=False))
            row = {name: _cell(name, cell) for name, cell in named.items() if name and cell}
            if len(row) < sum(map(bool, cells)):
                raise InputError(
                    Place(str(path), line=line),
                    f"a cell has no column. Put text that holds {delimiter!r} in double quotes.",
                )
            if row and cells != header:
                yield line, row
            line = first_line + reader.line_num
    except csv.Error as error:
        place = Place(str(path), line=line)
        raise InputError(place, f"not valid CSV: {error}. Check the quotes in this row.") from error


def _cell(column: str, cell: str) -> Any:
    """Parse a cell. In a list column, it holds a JSON array or one item on each line."""
    if not _LIST_COLUMNS.fullmatch(column):
        return cell
    with suppress(ValueError, RecursionError):
        if isinstance(members := json.loads(cell), list):
            return members
    return [line.strip() for line in cell.split("\n") if line.strip()]
