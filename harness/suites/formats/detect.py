"""Decide from a file's content whether it is a suite, and split it into settings and entries."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError
from harness.suites.formats.other_tools.registry import translate, unsupported_format
from harness.suites.parse import key_aliases
from harness.suites.parse.csv_table import read_rows
from harness.suites.parse.key_aliases import PROMPT_KEYS
from harness.suites.parse.line_numbers import Keys, line_of
from harness.suites.parse.load_file import parse_json, parse_yaml, read_nonempty_text
from harness.suites.parse.values import listed, mapping, plain_key

SUFFIXES = (".json", ".jsonc", ".jsonl", ".yaml", ".yml", ".csv", ".tsv")
LIST_KEYS = ("cases", "evals", "test_cases")
_TRIGGER_LISTS = dict.fromkeys(("should_trigger", "should_trigger_prompts"), True)
_TRIGGER_LISTS |= dict.fromkeys(("should_not_trigger", "should_not_trigger_prompts"), False)
_RESULT_LISTS = ("results", "runs", "history", "iterations")


@dataclass(frozen=True)
class Raw:
    """One case or trigger, as it was written."""

    data: Any
    label: str
    keys: Keys | None = None
    """The JSON or YAML keys that lead to the entry. They are used to find its line number."""
    source: Path | None = None
    """The entry's own file or folder, if the suite file only refers to it."""


@dataclass(frozen=True)
class Document:
    """A parsed file that may be a suite."""

    path: Path
    text: str
    entries: list[Raw]
    settings: dict[str, Any] = field(default_factory=dict)
    declared: bool = False
    """True if the file has a list under a usual key such as `cases`, so it is meant as a suite."""
    tool: str | None = None
    """The other tool whose format the file has. If that is unsupported, `entries` is empty."""

    @property
    def skill_name(self) -> str | None:
        names = (v for k, v in self.settings.items() if plain_key(k) in ("skill_name", "skill"))
        return next((name for name in names if isinstance(name, str)), None)

    @property
    def sources(self) -> list[Path]:
        own = (raw.source for raw in self.entries if raw.source and raw.source.is_file())
        return list(dict.fromkeys([self.path, *own]))

    @property
    def has_prompts(self) -> bool:
        return any(_has_key(raw.data, PROMPT_KEYS) for raw in self.entries)

    @property
    def has_answers(self) -> bool:
        return any(_is_graded(raw.data) for raw in self.entries)

    @property
    def lists_triggers(self) -> bool:
        return self.has_answers and not any(_has_grading(raw.data) for raw in self.entries)

    def at(self, raw: Raw, diagnostics: Diagnostics) -> Diagnostics:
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
    if tool := unsupported_format(path, data):
        return Document(path, text, [], tool=tool)
    return _split_entries(data, path, text)


def _split_entries(data: Any, path: Path, text: str) -> Document:
    if isinstance(data, list):
        return Document(path, text, [Raw(d, f"case {i + 1}", (i,)) for i, d in enumerate(data)])
    if not isinstance(data, dict):
        return Document(path, text, [])
    lists = {key: value for key, value in data.items() if _is_entry_list(key, value)}
    if not lists and _has_key(data, PROMPT_KEYS):
        return Document(path, text, [Raw(data, "case 1", ())])
    entries = []
    for key, value in lists.items():
        expected = _TRIGGER_LISTS.get(plain_key(key))
        members = value.items() if isinstance(value, dict) else enumerate(value)
        for index, (name, entry) in enumerate(members):
            if isinstance(name, str) and isinstance(entry, dict):
                entry = {"id": name} | entry
            if expected is not None:
                given = entry if isinstance(entry, dict) else {"query": entry}
                entry = {"should_trigger": expected} | given
            label = f"{'case' if len(lists) == 1 else key} {index + 1}"
            entries.append(Raw(entry, label, (key, name)))
    settings = {key: value for key, value in data.items() if key not in lists}
    return Document(path, text, entries, settings, any(plain_key(k) in LIST_KEYS for k in lists))


def _is_entry_list(key: str, value: Any) -> bool:
    key = plain_key(key)
    if isinstance(value, dict):
        return key in LIST_KEYS and any(_has_key(entry, PROMPT_KEYS) for entry in value.values())
    if not isinstance(value, list) or key in (*_RESULT_LISTS, *key_aliases.OWN_GRADING_KEYS):
        return False
    return key in (*LIST_KEYS, *_TRIGGER_LISTS) or any(
        _has_key(entry, PROMPT_KEYS) or _is_graded(entry) for entry in value
    )


def _has_key(data: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(data, dict) and any(plain_key(key) in keys for key in data)


def _is_graded(data: Any) -> bool:
    has_prompt = _has_key(data, (*PROMPT_KEYS, *key_aliases.LAST_RESORTS))
    return has_prompt and (_has_grading(data) or _has_key(data, key_aliases.TRIGGER_KEYS))


def _has_grading(data: Any) -> bool:
    # A boolean is not grading: lists of triggers use `expected: true` for `should_trigger`.
    keys = (plain_key(key) for key, value in mapping(data).items() if not isinstance(value, bool))
    has_role = any(key_aliases.role_of(key, ours_too=True) for key in keys)
    return has_role or isinstance(mapping(data).get("judge"), list)
