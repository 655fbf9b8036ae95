"""Puts a draft beside the skill. No file is replaced, and no existing case is changed."""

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
from harness.draft.parse_reply import Json
from harness.draft.vet import Draft
from harness.errors import BenchError
from harness.suites.discovery import NoSuite
from harness.suites.load import load_suite, readable
from harness.suites.model.suite import Skill, Suite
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
    def is_of_suites(self) -> bool:
        return self.folder.name.lower() in SUITE_FOLDERS

    @property
    def inputs(self) -> Path:
        """Holds `files/`. Fixtures must lie where they are not installed with the skill."""
        return self.folder if self.is_of_suites else self.skill.root / SUITE_FOLDERS[0]

    @property
    def way(self) -> str:
        """From the skill to that folder, as a suite names its files."""
        return Path(os.path.relpath(self.inputs, self.skill.root)).as_posix() + "/"


def find_destination(root: Path) -> Destination:
    root = root.parent if root.name.lower() == "skill.md" and root.is_file() else root
    with readable(root):
        skill, own = read_skill(root, Diagnostics()), suite_folders(root)
    try:
        existing = load_suite(root)
    except NoSuite:
        return Destination(skill, None, own[0] if own else root / "evals")
    # A suite in the skill's own folder would hide the one that it has elsewhere.
    inside = (
        f for f in own if any(s.resolve().is_relative_to(f.resolve()) for s in existing.sources)
    )
    first = existing.sources[0]
    is_a_case = first.is_dir() or first.name in ("criteria.json", "prompt.md", "case.yaml")
    return Destination(
        skill, existing, next(inside, existing.folder if is_a_case else first.parent)
    )


def write_template(where: Destination) -> list[Path]:
    return _write(where, {_free(where.folder, "evals"): _TEMPLATE.read_bytes()}, None)


def write_draft(where: Destination, draft: Draft, model: str) -> list[Path]:
    head = {"skill_name": where.skill.name, "drafted_by": model}
    cases = [case.written(where.way) for case in draft.cases]
    files = {where.inputs / n: data for c in draft.cases for n, data in c.stored_files.items()}
    extended = _extended(where, cases)
    if not extended:
        files[_free(where.folder, "evals")] = _json(head | {"cases": cases})
    if draft.triggers:
        name = "triggers" if where.is_of_suites else "trigger-evals"
        path = _free(where.folder, name)
        named = [{"id": f"{path.stem}-{n}"} | one for n, one in enumerate(draft.triggers, 1)]
        files[path] = _json(head | {"triggers": named})
    return _write(where, files, extended)


def _json(value: Any) -> bytes:
    return (json.dumps(value, indent=2, ensure_ascii=False) + "\n").encode("utf-8", "replace")


def _free(folder: Path, stem: str) -> Path:
    paths = (folder / f"{stem}{f'-{number}' * (number > 1)}.json" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _extended(where: Destination, cases: list[Json]) -> bytes | None:
    """The skill's own evals.json with the cases at the end of its list, and every byte it had."""
    if where.main.is_symlink() or not where.main.resolve().is_relative_to(
        where.skill.root.resolve()
    ):
        return None
    with contextlib.suppress(OSError, ValueError, RecursionError):
        text = where.main.read_bytes().decode()
        whole = json.loads(text)
        lists = (
            [whole.get(key) for key in ("cases", "evals")] if isinstance(whole, dict) else [whole]
        )
        for found in re.finditer(r'(?:\A|"(?:cases|evals)"\s*:)\s*(?=\[)', text):
            value, end = json.JSONDecoder().raw_decode(text, found.end())
            if value in lists:
                added = ",\n".join(
                    textwrap.indent(_json(c).decode().rstrip(), "    ") for c in cases
                )
                before = text[: end - 1].rstrip()
                added = f"{',' * bool(value)}\n{added}"
                added = added.replace("\n", "\r\n") if "\r\n" in text else added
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
    return [*[where.main] * bool(extended), *made]
