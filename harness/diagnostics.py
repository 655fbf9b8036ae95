"""Warnings and errors as typed values, so that no code has to parse a message."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

Severity = Literal["warning", "error"]


@dataclass(frozen=True)
class Place:
    """Where a problem is. Any part may be unknown."""

    file: str | None = None
    entry: str | None = None
    """The position in the file, such as "case 3" or "line 12"."""
    case: str | None = None
    """The id of the case."""
    part: str | None = None
    """The part of the entry or case, such as "assertion 2"."""

    def __str__(self) -> str:
        case = None if self.entry or self.case is None else f"case {self.case}"
        return ", ".join(name for name in (self.file, self.entry, case, self.part) if name)


@dataclass(frozen=True)
class Diagnostic:
    """One problem to tell the user about. Programs rely on `code`, and people read `message`."""

    code: str
    """A stable name for the kind of problem, such as "unknown-key"."""
    message: str
    place: Place = Place()
    severity: Severity = "warning"

    def __str__(self) -> str:
        place = str(self.place)
        return f"{place}: {self.message}" if place else self.message


class Diagnostics:
    """Collects diagnostics in order, without duplicates, and knows the place being read."""

    def __init__(self, found: Iterable[Diagnostic] = ()) -> None:
        self.place = Place()
        self._found = dict.fromkeys(found)

    def __iter__(self) -> Iterator[Diagnostic]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def at(self, file: Path | str | None = None, **parts: str | None) -> "Diagnostics":
        """Return a view that adds to this collection, at a new file or deeper in this one."""
        view = Diagnostics()
        view._found = self._found
        view.place = replace(self.place if file is None else Place(str(file)), **parts)
        return view

    def warn(self, code: str, message: str) -> None:
        self._found[Diagnostic(code, message, self.place)] = None

    def extend(self, found: Iterable[Diagnostic]) -> None:
        self._found.update(dict.fromkeys(found))


def as_text(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return each diagnostic as one string, which is the form that `warnings` has in JSON."""
    return list(dict.fromkeys(map(str, diagnostics)))
