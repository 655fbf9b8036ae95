"""The one place where users' files become text and data."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from harness.errors import BenchError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, warnings: list[str]) -> str:
    """The file's text with `\\n` line ends, whatever the locale and the editor."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BenchError(f"{path}: cannot be read: {error.strerror}.") from error
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or not _looks_western(data):
            raise BenchError(
                f"{path}, line {line}: not valid {encoding or 'UTF-8'} text. Save it as UTF-8."
            ) from error
        text = data.decode("cp1252")
        warnings.append(
            f"{path}, line {line}: not UTF-8, so it was read as Windows-1252. "
            "Save it as UTF-8 if that is wrong."
        )
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # These formats all start with an ASCII character, so a zero byte there means UTF-16.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _looks_western(data: bytes) -> bool:
    """Western accents stand alone or in pairs. Other code pages spell whole words in high bytes."""
    return not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)


def read_json(path: Path, warnings: list[str]) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found and found[key] != value:
                raise BenchError(f"{path}: the key {key!r} stands twice in one object. Keep one.")
            found[key] = value
        return found

    text = read_text(path, warnings)
    if not text.strip():
        raise BenchError(f"{path}: the file is empty.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_float=WrittenFloat)
    except json.JSONDecodeError as error:
        raise BenchError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}."
        ) from error
    except (RecursionError, ValueError) as error:
        raise BenchError(f"{path}: not readable as JSON: {error}.") from error


class WrittenFloat(float):
    """Prints as it was written, so that an expected answer of 5.10 does not become 5.1."""

    def __init__(self, written: str) -> None:
        self._written = written

    def __str__(self) -> str:
        return self._written
