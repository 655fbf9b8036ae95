"""CSV in which a user's words never become a formula."""

import csv
import io
from collections.abc import Iterable, Sequence

from harness.utils.formatting import printable

Cell = str | float | bool | None


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """None is an empty cell. Pass figures as numbers, so that a minus sign is left alone."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def _cell(value: Cell) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
