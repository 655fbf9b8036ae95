"""Tells by its content whether a file is a suite, and splits it into settings and entries."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError
from harness.suites.formats.other_tools.registry import translate, unread_tool
from harness.suites.parse.csv_table import read_rows
from harness.suites.parse.key_aliases import (
    LAST_RESORTS,
    OWN_GRADING_KEYS,
    PROMPT_KEYS,
    TRIGGER_KEYS,
    is_grading,
)
from harness.suites.parse.line_numbers import Keys, line_of
from harness.suites.parse.load_file import parse_json, parse_yaml, read_nonempty_text
from harness.suites.parse.values import listed, mapping, plain_key

SUFFIXES = (".json", ".jsonc", ".jsonl", ".yaml", ".yml", ".csv", ".tsv")
LIST_KEYS = ("cases", "evals", "test_cases")
_TRIGGER_LISTS = {
    f"should_{word}trigger{end}": not word for word in ("", "not_") for end in ("", "_prompts")
}
_RESULT_LISTS = ("results", "runs", "history", "iterations")


@dataclass(frozen=True)
class Raw:
    """One case or trigger, as it was written."""

    data: Any
    label: str
    keys: Keys | None = None
    """Where it is in the file, if `label` does not give the line."""
    source: Path | None = None
    """Its own file or folder, if the suite's file only names it."""


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    entries: list[Raw]
    settings: dict[str, Any] = field(default_factory=dict)
    declared: bool = False
    """It has a list under one of the usual keys, so it means to be a suite."""
    tool: str | None = None
    """The other tool whose format it has. With no entries, that format is not read."""

    @property
    def skill_name(self) -> str | None:
        names = (v for k, v in self.settings.items() if plain_key(k) in ("skill_name", "skill"))
        return next((name for name in names if isinstance(name, str)), None)

    @property
    def sources(self) -> list[Path]:
        """The files that hold its answers."""
        own = (raw.source for raw in self.entries if raw.source and raw.source.is_file())
        return list(dict.fromkeys([self.path, *own]))

    @property
    def has_prompts(self) -> bool:
        return any(_has(raw.data, PROMPT_KEYS) for raw in self.entries)

    @property
    def has_answers(self) -> bool:
        return any(_is_graded(raw.data) for raw in self.entries)

    @property
    def lists_triggers(self) -> bool:
        graded = any(_has_grading(raw.data) for raw in self.entries)
        return self.has_answers and not graded

    def at(self, raw: Raw, diagnostics: Diagnostics) -> Diagnostics:
        """Return a view of `diagnostics` at the place of an entry."""
        if raw.source not in (None, self.path):
            return diagnostics.at(raw.source)
        return diagnostics.at(self.path, entry=raw.label)

    def with_line(self, error: InputError, raw: Raw) -> InputError:
        """Add the entry's line number to an error that is about that entry."""
        if raw.keys is None or error.place.entry != raw.label:
            return error
        place = replace(error.place, line=line_of(self.text, raw.keys))
        return InputError(place, error.message, error.code)


def skills_named_by(raw: Raw) -> list[str]:
    keys = ("for_skills", "skill", "skill_name", "expected_skill", "skills")
    values = [v for k, v in mapping(raw.data).items() if plain_key(k) in keys]
    return [name for value in values for name in listed(value) if isinstance(name, str)]


def read_document(path: Path, diagnostics: Diagnostics) -> Document:
    text = read_nonempty_text(path, diagnostics)
    suffix, start = path.suffix.lower(), text.lstrip()[0]
    if suffix in (".csv", ".tsv") or (suffix not in SUFFIXES and start not in "{["):
        rows = read_rows(text, path, lambda column: plain_key(column) in PROMPT_KEYS)
        if rows or suffix in SUFFIXES:
            return Document(path, text, [Raw(row, f"line {line}") for line, row in rows])
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    whole = all(line.startswith("{") and line.rstrip().endswith("}") for _, line in lines)
    if len(lines) > 1 and (whole or (suffix == ".jsonl" and start == "{")):
        entries = [Raw(parse_json(line, path, n), f"line {n}") for n, line in lines]
        return Document(path, text, entries)
    is_json = suffix not in (".yaml", ".yml") and (start in "{[" or suffix.startswith(".json"))
    data = parse_json(text, path) if is_json else parse_yaml(text, path)
    if found := translate(path, data, diagnostics):
        entries = [Raw(case, f"case {n}", None, at) for n, (at, case) in enumerate(found.cases, 1)]
        return Document(path, text, entries, {"skill": found.skill_name}, True, found.tool)
    if tool := unread_tool(path, data):
        return Document(path, text, [], tool=tool)
    return _split(data, path, text)


def _split(data: Any, path: Path, text: str) -> Document:
    if isinstance(data, list):
        return Document(path, text, [Raw(d, f"case {i + 1}", (i,)) for i, d in enumerate(data)])
    if not isinstance(data, dict):
        return Document(path, text, [])
    lists = {key: value for key, value in data.items() if _lists_entries(key, value)}
    if not lists and _has(data, PROMPT_KEYS):
        return Document(path, text, [Raw(data, "case 1", ())])
    entries = []
    for key, value in lists.items():
        expected = _TRIGGER_LISTS.get(plain_key(key))
        for index, (name, entry) in enumerate(
            value.items() if isinstance(value, dict) else enumerate(value)
        ):
            if isinstance(name, str) and isinstance(entry, dict):
                entry = {"id": name} | entry
            if expected is not None:
                given = entry if isinstance(entry, dict) else {"query": entry}
                entry = {"should_trigger": expected} | given
            label = f"{'case' if len(lists) == 1 else key} {index + 1}"
            entries.append(Raw(entry, label, (key, name)))
    settings = {key: value for key, value in data.items() if key not in lists}
    return Document(path, text, entries, settings, any(plain_key(k) in LIST_KEYS for k in lists))


def _lists_entries(key: str, value: Any) -> bool:
    key = plain_key(key)
    if isinstance(value, dict):
        return key in LIST_KEYS and any(_has(entry, PROMPT_KEYS) for entry in value.values())
    if not isinstance(value, list) or key in (*_RESULT_LISTS, *OWN_GRADING_KEYS):
        return False
    return key in (*LIST_KEYS, *_TRIGGER_LISTS) or any(
        _has(entry, PROMPT_KEYS) or _is_graded(entry) for entry in value
    )


def _has(data: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(data, dict) and any(plain_key(key) in keys for key in data)


def _is_graded(data: Any) -> bool:
    asks = _has(data, (*PROMPT_KEYS, *LAST_RESORTS))
    return asks and (_has_grading(data) or _has(data, TRIGGER_KEYS))


def _has_grading(data: Any) -> bool:
    """In a list of triggers, `expected` is true or false."""
    return any(
        is_grading(plain_key(k)) and not isinstance(v, bool) for k, v in mapping(data).items()
    ) or isinstance(mapping(data).get("judge"), list)
