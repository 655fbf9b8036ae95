"""Tells by its content whether a file is a suite, and splits it into settings and entries."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.suites.lines import Keys, line_of
from harness.suites.sheet import read_rows
from harness.suites.text import parse_json, parse_yaml, read_text

SUFFIXES = (".json", ".jsonl", ".yaml", ".yml", ".csv", ".tsv")
PROMPT_KEYS = ("question", "prompt", "query", "user_prompt", "user_message", "input", "task")
GRADING_KEYS = (
    "ground_truth",
    "expected_output",
    "expected_behavior",
    "success_criteria",
    "expectations",
    "assertions",
    "checks",
    "must_contain",
    "must_not_contain",
)
LIST_KEYS = ("cases", "evals", "test_cases")
_TRIGGER_LISTS = {"should_trigger": True, "should_not_trigger": False}
_RESULT_LISTS = ("results", "runs", "history", "iterations")


@dataclass(frozen=True)
class Raw:
    """One case or trigger, as it was written."""

    data: Any
    label: str
    keys: Keys | None = None
    """Where it is in the file, if `label` does not give the line."""


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    entries: list[Raw]
    settings: dict[str, Any] = field(default_factory=dict)
    declared: bool = False
    """It has a list under one of the usual keys, so it means to be a suite."""

    @property
    def has_prompts(self) -> bool:
        return any(_has(raw.data, PROMPT_KEYS) for raw in self.entries)

    @property
    def has_answers(self) -> bool:
        return any(_is_graded(raw.data) for raw in self.entries)

    @property
    def lists_triggers(self) -> bool:
        graded = any(_has(raw.data, GRADING_KEYS) for raw in self.entries)
        return self.has_answers and not graded

    def place(self, raw: Raw) -> str:
        return f"{self.path}, {raw.label}"

    def with_line(self, error: BenchError, raw: Raw) -> BenchError:
        line = None if raw.keys is None else line_of(self.text, raw.keys)
        exact = f"{self.path}, line {line}, {raw.label}"
        return BenchError(str(error).replace(self.place(raw), exact, 1)) if line else error


def plain_key(key: str) -> str:
    """`shouldTrigger`, `should-trigger` and `Should trigger` are all `should_trigger`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s-]+", "_", key.strip()).lower()


def with_plain_keys(data: Any, place: str) -> Any:
    if not isinstance(data, dict):
        return data
    plain: dict[str, Any] = {}
    for key, value in data.items():
        if value is None:
            continue
        if plain_key(key) in plain:
            raise BenchError(f"{place}: `{plain_key(key)}` is given twice. Keep one spelling.")
        plain[plain_key(key)] = value
    return plain


def read_document(path: Path, warnings: list[str]) -> Document:
    text = read_text(path, warnings)
    if not text.strip():
        raise BenchError(f"{path}: the file is empty.")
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
    is_json = suffix not in (".yaml", ".yml") and (start in "{[" or suffix == ".json")
    return _split(parse_json(text, path) if is_json else parse_yaml(text, path), path, text)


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
    if not isinstance(value, list) or key in (*_RESULT_LISTS, *GRADING_KEYS):
        return False
    return key in (*LIST_KEYS, *_TRIGGER_LISTS) or any(_has(e, PROMPT_KEYS) for e in value)


def _has(data: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(data, dict) and any(plain_key(key) in keys for key in data)


def _is_graded(data: Any) -> bool:
    return _has(data, PROMPT_KEYS) and _has(data, (*GRADING_KEYS, "should_trigger"))
