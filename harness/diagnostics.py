"""Warnings and errors as typed values, so that no code has to parse a message."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from harness.errors import BenchError
from harness.utils.formatting import some

Severity = Literal["warning", "error"]


@dataclass(frozen=True)
class Place:
    """The location of a problem. Any part of it may be unknown."""

    file: str | None = None
    entry: str | None = None
    """The position in the file, such as "case 3"."""
    case: str | None = None
    part: str | None = None
    """The part of the entry or case, such as "assertion 2"."""
    line: int | None = None

    def __str__(self) -> str:
        case = None if self.entry or self.case is None else f"case {self.case}"
        line = f"line {self.line}" if self.line else None
        return ", ".join(name for name in (self.file, line, self.entry, case, self.part) if name)


@dataclass(frozen=True)
class Diagnostic:
    """One problem to tell the user about. Programs rely on `code`, and people read `message`."""

    code: str
    """A stable name for the kind of problem, such as "unknown-key"."""
    message: str
    place: Place = Place()
    severity: Severity = "warning"
    repeats: tuple["Diagnostic", ...] = ()
    """The same problem at other places. `grouped` fills this in."""

    def __str__(self) -> str:
        place, message = str(self.place), self.message
        if self.repeats and self.place.case is not None:
            cases = list(dict.fromkeys(str(other.place.case) for other in self.repeats))
            message += f" Other cases with this problem: {some(cases, 3)}."
        elif self.repeats:
            place += f" and {len(self.repeats)} more"
        return f"{place}: {message}" if place else message

    @staticmethod
    def of(error: Exception) -> "Diagnostic":
        """Return an exception as a diagnostic. Only an `InputError` has a code and a place."""
        if isinstance(error, InputError):
            return Diagnostic(error.code, error.message, error.place, "error")
        return Diagnostic("invalid-input", str(error), severity="error")


class InputError(BenchError):
    """An error at a known place in the user's files."""

    def __init__(self, place: Place | Path, message: str, code: str = "invalid-input") -> None:
        super().__init__(place, message, code)
        self.place = place if isinstance(place, Place) else Place(str(place))
        self.message, self.code = message, code

    def __str__(self) -> str:
        return str(Diagnostic.of(self))

    def as_warning(self, code: str, consequence: str) -> Diagnostic:
        return Diagnostic(code, f"{self.message} {consequence}", self.place)


class Diagnostics:
    """Collects diagnostics in order, without duplicates, and knows the place being read."""

    def __init__(self, found: Iterable[Diagnostic] = ()) -> None:
        self.place = Place()
        self._found = dict.fromkeys(found)

    def __iter__(self) -> Iterator[Diagnostic]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def at(self, file: Path | str | None = None, **parts: Any) -> "Diagnostics":
        """Return a view that adds to this collection, with the `file` and `parts` as its place."""
        view = Diagnostics()
        view._found = self._found
        view.place = replace(self.place if file is None else Place(str(file)), **parts)
        return view

    def within(self, part: str) -> "Diagnostics":
        """Return a view for a part of the current place, which may itself be a part."""
        return self.at(part=f"{self.place.part}, {part}" if self.place.part else part)

    def muted(self) -> "Diagnostics":
        """Return a collector at the same place whose warnings are not added to this one."""
        return Diagnostics().at(**asdict(self.place))

    def error(self, message: str, code: str = "invalid-input") -> InputError:
        return InputError(self.place, message, code)

    def warn(self, code: str, message: str) -> None:
        self._found[Diagnostic(code, message, self.place)] = None

    def extend(self, found: Iterable[Diagnostic]) -> None:
        self._found.update(dict.fromkeys(found))

    def clear(self) -> None:
        self._found.clear()


def grouped(
    diagnostics: Iterable[Diagnostic], key: Callable[[Diagnostic], str]
) -> list[Diagnostic]:
    """Merge diagnostics with the same code, `key` and suite file into the first one's `repeats`."""
    groups: dict[tuple[object, ...], list[Diagnostic]] = {}
    for found in dict.fromkeys(diagnostics):
        place = found.place
        scope: object = place
        if place.case is not None or place.entry or place.line:
            scope = place.file
        elif place.file and place.part:
            scope = Path(place.file).parent  # Some tools keep each case in a file of its own.
        groups.setdefault((scope, found.code, key(found)), []).append(found)
    return [replace(first, repeats=tuple(rest)) for first, *rest in groups.values()]


def as_json(diagnostics: Iterable[Diagnostic]) -> list[dict[str, Any]]:
    """Return the structured JSON form, in which each repeat is an item of its own."""
    return [
        {"code": d.code, "severity": d.severity, "place": asdict(d.place), "message": d.message}
        for first in diagnostics
        for d in (first, *first.repeats)
    ]


def as_text(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return each diagnostic as one string, which is the form that `warnings` has in JSON."""
    return list(dict.fromkeys(map(str, diagnostics)))
