"""Read the cases and triggers of `evals.json` and of similar formats."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.fixtures.find import Finder, Missing
from harness.suites.fixtures.setup_script import files_in
from harness.suites.formats.detect import Document
from harness.suites.formats.evals_json.grading import (
    Assertion,
    assertions_under,
    is_one_assertion,
    with_grading,
)
from harness.suites.formats.evals_json.inputs import Inputs
from harness.suites.formats.evals_json.prompt import filled_in, take_prompt, text_or_file
from harness.suites.formats.evals_json.schema import CaseEntry, Defaults, Header
from harness.suites.mocks.attach import own_mocks, with_stand_ins
from harness.suites.mocks.folders import MockReader, shared_folders
from harness.suites.model.conversation import Conversation, read_user
from harness.suites.model.mocks import Mocks
from harness.suites.model.package import Package
from harness.suites.model.suite import AgentSettings, Case, Skill, Trigger
from harness.suites.parse.fields import parse, slug
from harness.suites.parse.key_aliases import (
    FILE_KEYS,
    OTHER_NAMES,
    OWN_GRADING_KEYS,
    PROMPT_KEYS,
    SETUP_KEYS,
    Role,
    role_of,
)
from harness.suites.parse.values import mapping, with_plain_keys

_INPUT_KEYS = ("files", *FILE_KEYS, *SETUP_KEYS, *PROMPT_KEYS)


@dataclass(frozen=True)
class SuiteHeader:
    skill_name: str | None
    defaults: Defaults


@dataclass(frozen=True)
class Numbered:
    """A case or trigger with its place in the suite, which is used to make its id unique."""

    item: Case | Trigger
    source: Path
    label: str
    own_id: bool
    listed_in: Path | None = None
    """The suite file that lists the entry. Two suite files may list the same case file."""


def read_settings(document: Document, diagnostics: Diagnostics) -> SuiteHeader:
    diagnostics = diagnostics.at(document.path)
    settings = with_plain_keys(document.settings, diagnostics.place)
    header = parse(Header, settings, diagnostics, open_ended=True)
    # Other formats use `version` for the skill's version, and have no `defaults`.
    if header.version.split(".")[0] != "1" and header.defaults:
        diagnostics.warn(
            "unknown-version", f"version {header.version!r} is unknown, and is read as version 1."
        )
    defaults = parse(Defaults, header.defaults, diagnostics.within("defaults"))
    return SuiteHeader(header.skill_name, defaults)


def read_entries(
    document: Document,
    defaults: Defaults,
    skill: Skill,
    diagnostics: Diagnostics,
    sources: list[Path],
    package: Package | None = None,
) -> Iterator[Numbered]:
    """Yield the cases and triggers. Add each file that holds a prompt or answer to `sources`."""
    single = document.entries[0].keys == ()
    triggers_only = document.lists_triggers
    folder = document.path.parent.resolve()
    finder = Finder.around(skill, folder)
    if document.tool:
        finder = replace(finder, bases=(folder, *finder.bases, folder.parent))
    declared = set(re.findall(r"\w+", json.dumps(document.settings.get("resources"))))
    project = finder.project_of(folder) or folder
    shared = shared_folders(folder, skill.root.resolve(), project)
    inputs = [mapping(raw.data).get(key) for raw in document.entries for key in _INPUT_KEYS]
    inputs_text = json.dumps(inputs, default=str) if shared else ""
    mocks = MockReader(project, package, sources, diagnostics, inputs_text)
    for index, raw in enumerate(document.entries):
        here = document.at(raw, diagnostics)
        try:
            entry, others = _parse_entry(raw.data, here)
            graded = bool(others) or any(getattr(entry, key) for key in OWN_GRADING_KEYS)
            if triggers_only and not graded and entry.should_trigger is None:
                raise here.error("`should_trigger` is missing. Write true or false.")
            is_case = graded or entry.should_trigger is None
            numbered = f"{'case' if is_case else 'trigger'}-{index:03d}"
            default_id = slug(entry.name) or (single and slug(document.path.stem)) or numbered
            entry.id, own_id = entry.id or default_id, bool(entry.id)
            tags = tuple(dict.fromkeys(filter(None, (*entry.tags, entry.category.strip()))))
            try:
                prompt = text_or_file(entry.prompt, finder, here.place, sources)
                entry.prompt, *entry.turns = (
                    filled_in(text, entry.vars, declared | document.settings.keys())
                    for text in (prompt, *entry.turns)
                )
            except Missing as error:
                entry.skip = entry.skip or str(error)
            source = raw.source or document.path
            if is_case:
                case = Case(entry.id, entry.prompt, tags=tags, skip=entry.skip or None)
                _read_references(entry, others, finder, here.place, sources)
                try:
                    own = own_mocks(mocks, shared, entry.mocks, finder, folder, here)
                except Missing as error:
                    own, case = Mocks(), replace(case, skip=case.skip or str(error))
                subject = replace(skill, mocked_servers=tuple(own.servers))
                case = with_grading(case, entry, others, subject, here, bool(document.tool))
                case = replace(
                    case,
                    timeout_sec=entry.timeout_sec or defaults.timeout_sec,
                    agent=AgentSettings(append_system_prompt=entry.append_system_prompt or None),
                )
                user = read_user(entry.user, here)
                conversation = Conversation(turns=tuple(entry.turns), user=user)
                case = with_stand_ins(case, conversation, own, here.place)
                reader = Inputs(skill, finder, folder, sources, here)
                case = reader.added_to(case, entry.files, entry.setup)
                yield Numbered(case, source, raw.label, own_id, document.path)
            if entry.should_trigger is not None and (is_case or not entry.skip):
                trigger = Trigger(entry.id, entry.prompt, entry.should_trigger, tags)
                yield Numbered(trigger, source, raw.label, own_id, document.path)
            elif not is_case:
                here.warn("trigger-skipped", f"this trigger is left out: {entry.skip}.")
            if entry.files and not is_case:
                here.warn("trigger-files", "a trigger is run without its `files`.")
        except InputError as error:
            raise document.with_line(error, raw) from error


def _read_references(
    entry: CaseEntry, others: list[Assertion], finder: Finder, place: Place, sources: list[Path]
) -> None:
    """Gather the descriptions of the expected output, and replace a path by its file's text."""
    entry.expected_output += [other.raw for other in others if other.role is Role.DESCRIPTION]
    for number, text in enumerate(entry.expected_output):
        # A name without a folder is more likely a file that the agent should create.
        with contextlib.suppress(Missing):
            if "/" in text:
                entry.expected_output[number] = text_or_file(text, finder, place, sources)


def _parse_entry(written: Any, diagnostics: Diagnostics) -> tuple[CaseEntry, list[Assertion]]:
    data = with_plain_keys(written, diagnostics.place)
    if not isinstance(data, dict):
        return parse(CaseEntry, data, diagnostics), []
    prompt, skip = take_prompt(data, diagnostics.place)
    if isinstance(data.get("expected"), bool) and "should_trigger" not in data:
        data["should_trigger"] = data.pop("expected")
    for other, name in OTHER_NAMES.items():
        if other in data and name not in data and _is_alias_value(name, data[other]):
            data[name] = data.pop(other)
    data.pop("for_skills", None)
    if seconds := _seconds(data.pop("timeout", None)):
        data.setdefault("timeout_sec", seconds)
    if data.pop("enabled", True) is False or data.get("skip") is True:
        data["skip"] = "the suite switches it off"
    data["skip"] = data.get("skip") or skip
    setups = [data.pop(key) for key in SETUP_KEYS if data.get(key)]
    lists = [data.pop(key) for key in ("files", *FILE_KEYS) if _names_files(key, data.get(key))]
    lists += [files for setup in setups for files in files_in(setup)]
    data["files"] = [file for files in lists for file in _as_files(files)]
    data["setup"] = setups
    others: list[Assertion] = []
    for key, value in list(data.items()):
        is_object = isinstance(value, dict)
        nested = is_object and (key == "expected_output" or not is_one_assertion(value))
        if (role := role_of(key, ours_too=nested)) and not isinstance(value, bool):
            others += assertions_under(key, role, data.pop(key))
    return parse(CaseEntry, data | {"prompt": prompt}, diagnostics, open_ended=True), others


def _is_alias_value(name: str, value: Any) -> bool:
    """Return whether a value found under an alias of the field `name` has that field's type."""
    if name in ("vars", "environment"):
        return isinstance(value, dict)
    if name == "rubric":
        return isinstance(value, list)
    return name != "should_trigger" or isinstance(value, bool)


def _seconds(timeout: Any) -> float | None:
    """Convert `90`, `5m` or `60000` to seconds. A bare number from 10,000 up is milliseconds."""
    if not (found := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(ms|s|m|h|)", str(timeout))):
        return None
    unit = found[2] or ("ms" if float(found[1]) >= 10_000 else "s")
    return float(found[1]) * {"ms": 0.001, "s": 1, "m": 60, "h": 3600}[unit]


def _names_files(key: str, value: Any) -> bool:
    """Return whether the value of `key` lists input files, and does not just describe them."""
    is_prose = isinstance(value, str) and (len(value.split()) > 3 or not value.strip())
    return value is not None and (key == "files" or not (is_prose or isinstance(value, bool)))


def _as_files(files: Any) -> list[Any]:
    if isinstance(files, dict) and not files.keys() & {"path", "source", "src"}:
        return [{"path": name, "content": content} for name, content in files.items()]
    return files if isinstance(files, list) else [files]
