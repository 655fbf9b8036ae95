"""Write a draft next to the skill, without replacing a file or changing an existing case."""

import contextlib
import json
import os
import re
import textwrap
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.draft.vet import Draft
from harness.errors import BenchError
from harness.suites.discovery import NoSuite
from harness.suites.load import load_suite
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import readable
from harness.suites.parse.values import Json
from harness.suites.skills.read import SUITE_FOLDERS, read_skill, suite_folders
from harness.utils.files import write_atomically

_TEMPLATE = Path(__file__).with_name("template.json")


@dataclass(frozen=True)
class Destination:
    skill: Skill
    existing: Suite | None
    folder: Path

    @property
    def main(self) -> Path:
        return self.folder / "evals.json"

    @property
    def is_taken(self) -> bool:
        return bool(self.existing) or os.path.lexists(self.main)

    @property
    def has_only_the_template(self) -> bool:
        return self.main.is_file() and self.main.read_bytes() == _TEMPLATE.read_bytes()

    @property
    def is_suite_folder(self) -> bool:
        return self.folder.name.lower() in SUITE_FOLDERS

    @property
    def inputs(self) -> Path:
        """Return the folder for drafted fixtures. It is not installed with the skill."""
        return self.folder if self.is_suite_folder else self.skill.root / SUITE_FOLDERS[0]


def find_destination(root: Path) -> Destination:
    root = root.parent if root.name.lower() == "skill.md" and root.is_file() else root
    with readable(root):
        skill, own = read_skill(root, Diagnostics()), suite_folders(root)
    try:
        existing = load_suite(root)
    except NoSuite:
        return Destination(skill, None, own[0] if own else root / "evals")
    # Write next to the existing suite, because a new one inside the skill would hide it.
    for folder in own:
        if any(source.resolve().is_relative_to(folder.resolve()) for source in existing.sources):
            return Destination(skill, existing, folder)
    first = existing.sources[0]
    is_a_case = first.is_dir() or first.name in ("criteria.json", "prompt.md", "case.yaml")
    return Destination(skill, existing, existing.folder if is_a_case else first.parent)


def write_template(where: Destination) -> list[Path]:
    return _write(where, {_unused_path(where.folder, "evals"): _TEMPLATE.read_bytes()}, None)


def write_draft(where: Destination, draft: Draft, model: str) -> list[Path]:
    head = {"skill_name": where.skill.name, "drafted_by": model}
    inputs = Path(os.path.relpath(where.inputs, where.skill.root)).as_posix()
    cases = [case.to_json(f"{inputs}/") for case in draft.cases]
    files = {where.inputs / n: data for c in draft.cases for n, data in c.stored_files.items()}
    extended = _with_cases_appended(where, cases)
    if not extended:
        files[_unused_path(where.folder, "evals")] = _json_bytes(head | {"cases": cases})
    if draft.triggers:
        name = "triggers" if where.is_suite_folder else "trigger-evals"
        path = _unused_path(where.folder, name)
        named = [{"id": f"{path.stem}-{n}"} | one for n, one in enumerate(draft.triggers, 1)]
        files[path] = _json_bytes(head | {"triggers": named})
    return _write(where, files, extended)


def _json_bytes(value: Any) -> bytes:
    return (json.dumps(value, indent=2, ensure_ascii=False) + "\n").encode("utf-8", "replace")


def _unused_path(folder: Path, stem: str) -> Path:
    paths = (folder / (f"{stem}-{n}.json" if n > 1 else f"{stem}.json") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _with_cases_appended(where: Destination, cases: list[Json]) -> bytes | None:
    """Append cases to the text of the skill's own evals.json, or return None if that is unsafe."""
    path = where.main
    if path.is_symlink() or not path.resolve().is_relative_to(where.skill.root.resolve()):
        return None
    with contextlib.suppress(OSError, ValueError, RecursionError):
        text = path.read_bytes().decode()
        data = json.loads(text)
        lists = [data.get("cases"), data.get("evals")] if isinstance(data, dict) else [data]
        # The cases are inserted as text, so that every existing byte stays as it is.
        for found in re.finditer(r'(?:\A|"(?:cases|evals)"\s*:)\s*(?=\[)', text):
            value, end = json.JSONDecoder().raw_decode(text, found.end())
            if value in lists:
                entries = ",\n".join(_json_bytes(case).decode().rstrip() for case in cases)
                added = (",\n" if value else "\n") + textwrap.indent(entries, "    ")
                added = added.replace("\n", "\r\n") if "\r\n" in text else added
                before = text[: end - 1].rstrip()
                return (before + added + text[len(before) :]).encode()
    return None


def _write(where: Destination, files: dict[Path, bytes], extended: bytes | None) -> list[Path]:
    made: list[Path] = []
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                made.append(path)
                stream.write(data)
        if extended:
            write_atomically(where.main, extended)
    except OSError as error:
        for path in made:
            path.unlink(missing_ok=True)
        raise BenchError(f"{error.filename}: cannot be written: {error.strerror}.") from error
    return [where.main, *made] if extended else made
