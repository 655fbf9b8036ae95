"""Field types and validation that the suite readers share."""

import difflib
import re
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from harness.diagnostics import Diagnostics, InputError
from harness.suites.parse.key_aliases import why_it_matters
from harness.suites.parse.values import listed

MAX_NAME_BYTES = 120
TYPO_SIMILARITY = 0.85
_SYSTEM_FOLDERS = {"bin", "dev", "etc", "lib", "lib32", "lib64", "proc", "sbin", "sys"}
# Spreadsheets write true and false in their user's language.
_SPREADSHEET_FLAGS = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "истина"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "ложь"), False),
}
T = TypeVar("T")


def name_problem(name: str) -> str | None:
    """Return why `name` is not a valid folder name on every system, or None if it is valid."""
    if not name.strip():
        return "is empty"
    if re.search(r"[/\\]", name) or not name.strip(". "):
        return "looks like a path"
    if found := re.search(r'[\x00-\x1f\x7f<>:"|?*\ud800-\udfff]', name):
        return f"contains {found.group()!r}, which is not allowed in a folder name"
    if len(name.encode()) > MAX_NAME_BYTES:
        return f"is longer than {MAX_NAME_BYTES} bytes"
    return None


def valid_name(name: str, path: Path) -> str:
    if problem := name_problem(name):
        raise InputError(path, f"the name {name!r} {problem}. Set another `name` in this file.")
    return name


def slug(title: str) -> str:
    """Turn a title into a safe folder name. The result may be empty."""
    words = "-".join(re.findall(r"\w+", title.lower()))
    return words.encode()[: MAX_NAME_BYTES - 20].decode(errors="ignore")


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _as_words(value: Any) -> Any:
    return re.findall(r"[^,;\s](?:[^,;]*[^,;\s])?", value) if isinstance(value, str) else value


def _as_flag(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return _SPREADSHEET_FLAGS.get(value.strip().lower(), value.strip())


def refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _filled(value: str) -> str:
    if not value.strip():
        raise ValueError("must not be empty")
    return value


def _folder_name(value: str) -> str:
    if problem := name_problem(value.strip()):
        raise ValueError(f"{value!r} {problem}. Use letters, digits and hyphens")
    return value.strip()


def _variables(values: dict[str, str]) -> dict[str, str]:
    for name, value in values.items():
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError(f"{name!r} is not a valid name for an environment variable")
        if "\0" in value:
            raise ValueError(f"the value of {name} contains a NUL character")
    return values


def _mount_dir(value: str) -> str:
    path = PurePosixPath(value)
    if not re.fullmatch(r"(/[\w.@+-]+)+/?", value) or ".." in path.parts or len(path.parts) < 2:
        raise ValueError(f"{value!r} must be a plain absolute path, such as /skills")
    if path.parts[1] in _SYSTEM_FOLDERS:
        raise ValueError(f"{value!r} is inside a system folder. Use a path such as /skills")
    return str(path)


Text = Annotated[str, BeforeValidator(_as_text)]
FilledText = Annotated[Text, AfterValidator(_filled)]
FolderName = Annotated[Text, AfterValidator(_folder_name)]
Variables = Annotated[dict[str, Text], AfterValidator(_variables)]
MountDir = Annotated[str, AfterValidator(_mount_dir)]
Seconds = Annotated[float, BeforeValidator(refuse_bool), Field(gt=0, le=86_400)]
Weight = Annotated[float, BeforeValidator(refuse_bool), Field(ge=0, le=1_000_000)]
Flag = Annotated[bool, BeforeValidator(_as_flag)]
Several = Annotated[list[T], BeforeValidator(listed)]
"""A list. A single value is read as a list of one."""
Words = Annotated[list[FilledText], BeforeValidator(_as_words)]
"""A list. A string is split at commas and semicolons."""


class Entry(BaseModel):
    """An object in a user's file. `null` means absent, and unknown keys are kept to warn about."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"must be an object, not {type(data).__name__}")
        return {key: value for key, value in data.items() if value is not None}


E = TypeVar("E", bound=Entry)


def parse(shape: type[E], data: Any, diagnostics: Diagnostics, *, open_ended: bool = False) -> E:
    """Validate `data` as a `shape`, and warn about unknown keys.

    Set `open_ended` where authors add their own keys. Only keys that may matter are then reported.
    """
    try:
        entry = shape.model_validate(data)
    except ValidationError as error:
        raise diagnostics.error(f"{_describe(error, data)}.", "invalid-field") from error
    known = [field.alias or name for name, field in shape.model_fields.items()]
    for key, value in (entry.model_extra or {}).items():
        hint = "" if key == "note" else suggest(key, known, TYPO_SIMILARITY if open_ended else 0.7)
        why = why_it_matters(key) if open_ended and value else None
        if hint or why or not open_ended:
            reason = f" {why}" if why else ""
            diagnostics.warn("unknown-key", f"unknown key {key!r} is ignored.{reason}{hint}")
    return entry


def suggest(word: str, choices: Any, likeness: float = 0.7) -> str:
    close = difflib.get_close_matches(word[:100].lower(), list(choices), n=1, cutoff=likeness)
    return f" Did you mean {close[0]!r}?" if close else ""


def _describe(error: ValidationError, data: Any) -> str:
    first = error.errors()[0]
    where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    where = where.removeprefix(".")
    if first["type"] == "missing":
        found = ", ".join(map(str, data)) if isinstance(data, dict) else ""
        return f"`{where}` is required (found: {found[:300] or 'nothing'})"
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"`{where}` {cause}" if where else cause
