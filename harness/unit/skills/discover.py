"""Find callable skills and SKILL.md skills on disk."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostic, Diagnostics, Place
from harness.errors import BenchError
from harness.suites.parse.load_file import read_json, read_text
from harness.suites.skills.read import front_matter
from harness.unit.results.model import Newest, SkillReport
from harness.unit.skills.manifest import MANIFEST, CallableSkill, from_data, read_callable
from harness.utils.files import OUTPUT_MARKER

AGENT = "agent"
"""The adapter type that is shown for a SKILL.md skill."""
_SKIPPED = {".git", "node_modules", "__pycache__"}


@dataclass(frozen=True)
class Listing:
    id: str
    name: str
    version: str | None
    description: str
    tags: list[str]
    adapter_type: str
    path: Path
    callable: CallableSkill | None = None

    def has_tags(self, tags: Iterable[str]) -> bool:
        return set(map(str.casefold, tags)) <= set(map(str.casefold, self.tags))

    def report_in(self, reports: Newest) -> SkillReport | None:
        return reports.get((self.id, self.version or "")) if self.callable else None

    def document(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": self.name,
            "version": self.version,
            "description": self.description,
            "tags": self.tags,
            "adapterType": self.adapter_type,
            "path": str(self.path.absolute()),
        }


@dataclass
class Discovery:
    skills: list[Listing] = field(default_factory=list)
    problems: list[Diagnostic] = field(default_factory=list)

    def all_valid(self) -> list[Listing]:
        if self.problems:
            raise BenchError("\n".join(map(str, self.problems)))
        return self.skills


def discover(paths: Iterable[Path], warnings: Diagnostics) -> Discovery:
    """Find skills. Each path is a skill's file, a folder, or a JSON list such as `find` prints."""
    found = Discovery()
    seen: set[Path] = set()
    for path in paths:
        if not path.exists():
            raise BenchError(f"{path}: no such file or folder. `create` makes a skill.")
        for file in _skill_files(path, set()) if path.is_dir() else [path]:
            if file.resolve() not in seen:
                seen.add(file.resolve())
                try:
                    found.skills += _read(file, warnings)
                except BenchError as error:
                    found.problems.append(Diagnostic.of(error))
    return found


def callables(skills: list[Listing], place: str, warnings: Diagnostics) -> list[CallableSkill]:
    chosen: dict[tuple[str, str | None], CallableSkill] = {}
    agent_only = []
    for skill in skills:
        if skill.callable is None:
            if not skill.path.with_name(MANIFEST).exists():
                command = f"bench skills eval {skill.path.parent}"
                message = f"only an agent can use this. Test it with `{command}`."
                agent_only.append(Diagnostic("not-callable", message, Place(str(skill.path))))
            continue
        if other := chosen.get((skill.id, skill.version)):
            raise BenchError(
                f"{skill.path}: {other.path} has the same `id` and `version`, so reports could not "
                "tell them apart. Change one."
            )
        chosen[skill.id, skill.version] = skill.callable
    if not chosen:
        hint = f" {agent_only[0]}" if agent_only else ""
        raise BenchError(f"{place}: no {MANIFEST} was found.{hint}")
    warnings.extend(agent_only)
    return list(chosen.values())


def _skill_files(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise BenchError(f"{folder}: cannot be read: {error.strerror}.") from error
    own = [folder / name for name in names if name.lower() in (MANIFEST, "skill.md")]
    if own:
        # Do not search inside a skill, where any other skill is a fixture, example or dependency.
        yield from own
        return
    for name in names:
        inner = folder / name
        generated = (inner / mark for mark in (OUTPUT_MARKER, "pyvenv.cfg"))
        if name not in _SKIPPED and inner.is_dir() and not any(map(os.path.exists, generated)):
            yield from _skill_files(inner, visited)


def _read(path: Path, warnings: Diagnostics) -> list[Listing]:
    if path.suffix.lower() == ".md":
        return [_agent_skill(path, warnings)]
    data = read_json(path, warnings)
    if not isinstance(data, list):
        return [_listing(from_data(data, path, warnings))]
    skills = []
    for number, entry in enumerate(data):
        entry = entry.get("skill", entry) if isinstance(entry, dict) else entry
        named = entry.get("path") if isinstance(entry, dict) else entry
        if not isinstance(named, str):
            try:
                skills.append(_listing(from_data(entry, path, warnings)))
            except BenchError as error:
                raise BenchError(f"{error} That is entry {number + 1} of the list.") from error
            continue
        target = path.parent / named
        for file in _skill_files(target, set()) if os.path.isdir(target) else [target]:
            if file.suffix.lower() == ".md":
                skills.append(_agent_skill(file, warnings))
            else:
                skills.append(_listing(read_callable(file, warnings)))
    return skills


def _listing(skill: CallableSkill) -> Listing:
    manifest = skill.manifest
    about = (manifest.name or skill.id, manifest.version, manifest.description, manifest.tags)
    return Listing(skill.id, *about, manifest.adapter_type, skill.path, skill)


def _agent_skill(path: Path, warnings: Diagnostics) -> Listing:
    front = front_matter(read_text(path, warnings), path, warnings)
    if isinstance(front.get("metadata"), dict):
        front = front["metadata"] | front
    name = str(front.get("name") or "").strip() or path.resolve().parent.name
    tags = front.get("tags") or []
    tags = tags if isinstance(tags, list) else str(tags).replace(",", " ").split()
    version = str(front["version"]) if front.get("version") else None
    description = str(front.get("description") or "").strip()
    return Listing(name, name, version, description, list(map(str, tags)), AGENT, path)
