import codecs
import json
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.parse.limits import MAX_DEPTH, MAX_FILE_BYTES, MAX_VALUES, MAX_YAML_BYTES
from harness.suites.parse.line_numbers import repeated_key_line

FENCED = re.compile(r"(?ms)^[ \t]*(```|~~~).*?(?:\1|\Z)")
# UTF-32 comes first because its little-endian byte order mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_MAX_SCANNED_BYTES = 2**19
_SURROGATE = re.compile("[\ud800-\udfff]")


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(error.filename or path, f"cannot be read: {error.strerror}.") from error


def read_bytes(path: Path) -> bytes:
    with readable(path):
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode):
            raise InputError(path, "not a regular file.")
        if facts.st_size > MAX_FILE_BYTES:
            raise InputError(path, f"larger than {MAX_FILE_BYTES >> 20} MiB. Split it.")
        return path.read_bytes()


def read_text(path: Path, diagnostics: Diagnostics | None = None) -> str:
    """Return the file's text with `\\n` line endings, whatever its encoding."""
    data = read_bytes(path)
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        here = (Diagnostics() if diagnostics is None else diagnostics).at(path, line=line)
        if encoding:
            raise here.error(f"not valid {encoding} text. Save it as UTF-8.") from error
        text = _from_code_page(data, here)
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff")


def text_of(source: Path | bytes) -> str:
    """Decode a script or document for scanning. Invalid bytes are replaced, and raise no error."""
    if isinstance(source, Path):
        with source.open("rb") as stream:
            source = stream.read(_MAX_SCANNED_BYTES)
    wide = source.startswith(_MARKS["utf-16"])
    return re.sub(r"\r\n?", "\n", source.decode("utf-16" if wide else "utf-8-sig", "replace"))


def _from_code_page(data: bytes, diagnostics: Diagnostics) -> str:
    if named := os.environ.get("BENCH_ENCODING"):
        try:
            return data.decode(named)
        except (LookupError, ValueError) as error:
            message = f"not UTF-8, and BENCH_ENCODING cannot decode it either: {error}."
            raise diagnostics.error(message) from error
    advice = "Save it as UTF-8, or name its code page, as in BENCH_ENCODING=cp932."
    if not _looks_western(data):
        raise diagnostics.error(f"not valid UTF-8 text. {advice}")
    diagnostics.warn("not-utf8", f"the file is not UTF-8, so it was read as Windows-1252. {advice}")
    return data.decode("cp1252")


def _marked_encoding(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    # These formats all start with an ASCII character, so a zero byte there means UTF-16.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _looks_western(data: bytes) -> bool:
    """Guess whether text is Windows-1252, which rarely has several non-ASCII bytes in a row."""
    # UTF-8 text with one stray byte would be garbled if it were read as Windows-1252.
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    return not partly_utf8 and not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)


def read_json(path: Path, diagnostics: Diagnostics | None = None) -> Any:
    return parse_json(read_nonempty_text(path, diagnostics), path)


def read_yaml(path: Path, diagnostics: Diagnostics | None = None) -> Any:
    """Read YAML as JSON types only. `no`, `12:30`, `007` and dates stay strings."""
    return parse_yaml(read_nonempty_text(path, diagnostics), path)


def read_nonempty_text(path: Path, diagnostics: Diagnostics | None = None) -> str:
    text = read_text(path, diagnostics)
    if not text.strip():
        raise InputError(path, "the file is empty.", "empty-file")
    return text


def parse_json(text: str, path: Path, first_line: int = 1) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found and found[key] != value:
                place = Place(str(path), line=repeated_key_line(text, key) + first_line - 1)
                raise InputError(place, f"the key {key!r} appears twice in one object. Keep one.")
            found[key] = value
        return found

    try:
        read = partial(json.loads, object_pairs_hook=without_repeats, parse_float=WrittenFloat)
        try:
            data = read(text, strict=False)
        except json.JSONDecodeError:
            text = _without_extras(text)
            data = read(text, strict=False)
    except json.JSONDecodeError as error:
        line = error.lineno + first_line - 1
        why = "a comment starts with //, not #" if text[error.pos :][:1] == "#" else error.msg
        place = Place(str(path), line=line, part=f"column {error.colno}")
        raise InputError(place, f"not valid JSON: {why}.", "invalid-json") from error
    except RecursionError as error:
        raise _too_deep(path) from error
    except ValueError as error:
        raise InputError(path, f"not readable as JSON: {error}.") from error
    return _within_limits(data, path)


def _without_extras(text: str) -> str:
    """Replace comments and trailing commas with spaces, so that lines and columns do not move."""

    def blank(found: re.Match[str]) -> str:
        return found[0] if found[0][0] == '"' else re.sub(r".", " ", found[0])

    for extra in (r"//[^\n]*|/\*.*?(?:\*/|\Z)", r",(?=\s*[]}])"):
        text = re.sub(rf'"[^"\\]*(?:\\.[^"\\]*)*"?|{extra}', blank, text, flags=re.DOTALL)
    return text


def parse_yaml(text: str, path: Path, first_line: int = 1) -> Any:
    if len(text) > MAX_YAML_BYTES:
        raise InputError(path, f"over {MAX_YAML_BYTES >> 20} MiB of YAML. Split it, or use JSON.")
    # The parser's time grows with the square of this depth.
    if re.search(rf"(?m)(?:^|[:-] )(?:[\[{{] ?){{{MAX_DEPTH * 4}}}", text):
        raise _too_deep(path)
    try:
        documents = [d for d in yaml.load_all(text, _Loader) if d is not None]
    except RecursionError as error:
        raise _too_deep(path) from error
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = Place(str(path), line=mark.line + first_line if mark else None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(place, f"not valid YAML: {cause}.", "invalid-yaml") from error
    return _within_limits(documents if len(documents) > 1 else next(iter(documents), None), path)


def _too_deep(path: Path) -> InputError:
    return InputError(path, f"nested more than {MAX_DEPTH} levels deep. Flatten it.")


def _within_limits(data: Any, path: Path) -> Any:
    """Return the data, or raise if it is too large. A YAML alias counts each time it is used."""
    level, values, characters = [data], 0, 0
    for _ in range(MAX_DEPTH + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, str):
                characters += len(value)
                if not value.isascii() and (half := _SURROGATE.search(value)):
                    raise InputError(path, f"{half[0]!a} is half of a character. Remove it.")
            elif isinstance(value, dict | list):
                values += len(value)
                below += [*value, *value.values()] if isinstance(value, dict) else value
            if values > MAX_VALUES or characters > MAX_FILE_BYTES:
                raise InputError(
                    path,
                    f"expands to more than {MAX_VALUES:,} values or "
                    f"{MAX_FILE_BYTES >> 20} MiB of text. Split it, or use fewer aliases.",
                )
        if not below:
            return data
        level = below
    raise _too_deep(path)


class WrittenFloat(float):
    """A float that prints as it was written, so that an answer of 5.10 does not become 5.1."""

    def __init__(self, written: str) -> None:
        self._written = written

    def __str__(self) -> str:
        return self._written


class _Loader(yaml.SafeLoader):
    def _text(self, node: yaml.ScalarNode) -> str:
        # A character beyond U+FFFF may be written as two escapes, as in JSON.
        text = str(self.construct_scalar(node))
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")

    def _scalar(self, node: yaml.ScalarNode) -> Any:
        text = self._text(node)
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        if re.fullmatch(r"0|-?[1-9]\d*", text):
            return int(text)
        return WrittenFloat(text) if re.fullmatch(r"-?\d*\.\d+([eE][-+]?\d+)?", text) else text

    def _mapping(self, node: yaml.Node) -> dict[str, Any]:
        """Build a mapping in one step, so that aliases cannot recurse or merges multiply."""
        if not isinstance(node, yaml.MappingNode):
            raise _refusal("expected a mapping", node)
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value_node in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _refusal("a key must be plain text (quote a value that starts with {)", key)
            value = self.construct_object(value_node, deep=True)
            if key.tag.endswith(":merge"):
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise _refusal("only a mapping can be merged", value_node)
                    merged = part | merged
            elif key.value in own:
                raise _refusal(f"the key {key.value!r} appears twice in one mapping", key)
            else:
                own[key.value] = value
        return merged | own

    def _unsupported(self, node: yaml.Node) -> None:
        raise _refusal(f"the tag {node.tag} is not supported", node)


def _refusal(problem: str, node: yaml.Node) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


for _tags, _build in (
    ("str timestamp value merge", _Loader._text),
    ("bool int float", _Loader._scalar),
    ("map", _Loader._mapping),
    ("binary set omap pairs", _Loader._unsupported),
):
    for _tag in _tags.split():
        _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _build)
