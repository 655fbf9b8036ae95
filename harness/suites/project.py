"""Finds the skills of a project, and the suites that are kept outside a skill's own `evals/`."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.discovery import Found, search_around
from harness.suites.formats.detect import Document, Raw, skills_named_by
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import CLUTTER, holds_output, listing
from harness.suites.parse.values import listed, mapping
from harness.suites.skills.read import (
    PACKAGE_FILE,
    SUITE_FOLDERS,
    find_skill_file,
    front_matter,
    is_package,
    is_skill,
    suite_folders,
)

_DEPTH = 12
# A skill inside one of these folders is test data for another skill.
_TEST_FOLDERS = {*SUITE_FOLDERS, "tests", "test", "testing", "testdata", "fixtures"}
_SKILL_DATA_FOLDERS = {*_TEST_FOLDERS, "assets", "templates", "references"}
_SUITE_WORDS = re.compile(r"^(?:evals?|tests?)[-_.]|[-_.](?:evals?|tests?|cases|triggers?)$")


def skills_under(folder: Path, depth: int = _DEPTH) -> Iterator[Path]:
    """Yield the skills, plugins and packages in `folder`, each before those that it contains."""
    left_out = {*CLUTTER, "node_modules"}
    if is_skill(folder) or is_package(folder):
        yield folder
        left_out.update(_SKILL_DATA_FOLDERS if is_skill(folder) else SUITE_FOLDERS)
    for path in listing(folder) if depth else []:
        usable = path.is_dir() and os.access(path, os.R_OK | os.X_OK) and not holds_output(path)
        if usable and path.name not in left_out:
            # Installers link to skills, so a link may be a skill. Nothing below it is searched.
            yield from skills_under(path, 0 if path.is_symlink() else depth - 1)


class Project:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.searched: dict[Path, Found] = {}
        self._members: dict[Path, dict[str, list[Path]]] = {}

    def suite_of(self, skill: Path) -> Found:
        """Return the nearest suite for this skill, from its own folder or a folder above."""
        real, nothing = skill.resolve(), Found()
        for base in (up for up in (real, *real.parents) if up.is_relative_to(self.root)):
            found = self.suite_in(base, real)
            if found.documents:
                return found
            around = self._search(base)
            if base == real or (around.skipped and self._only_member(base) == real):
                nothing.skipped |= around.skipped
                nothing.quiet |= around.quiet
        return nothing

    def suite_in(self, base: Path, skill: Path | None = None) -> Found:
        """Return the cases in `base` that test `skill`, or the shared cases if it is None."""
        base = base.resolve()
        around = self._search(base)
        parts = [self._part_for(document, base, skill) for document in around.documents]
        documents = [part for part in parts if part.entries]
        return replace(around, documents=documents, case_folders=[], skipped={})

    def is_tested_whole(self, package: Path) -> bool:
        """Return whether the package's suite tests it as a whole, and not skill by skill."""
        real = package.resolve()
        folders = suite_folders(real)
        if not folders or (package / PACKAGE_FILE).is_file():
            return bool(folders)
        found = self._search(real)
        documents = [d for d in found.documents if any(map(d.path.is_relative_to, folders))]
        if found.case_folders or not self.members(real):
            return True
        if not documents or any(document.tool for document in documents):
            return False
        owners = {self._named_owner(document, real) for document in documents}
        return None in owners or len(owners) < 2

    def _search(self, base: Path) -> Found:
        if base not in self.searched:
            self.searched[base] = search_around(base, self.root)
        return self.searched[base]

    @cached_property
    def _skills(self) -> dict[Path, set[str]]:
        """Map the folder of each skill to the names that a suite may use for it."""
        names = {}
        for folder in filter(is_skill, skills_under(self.root)):
            declared = None
            with suppress(BenchError):
                path = find_skill_file(folder)
                declared = front_matter(read_text(path), path, Diagnostics()).get("name")
            real = folder.resolve()
            names[real] = {real.name.lower(), str(declared or real.name).lower()}
        return names

    def members(self, base: Path) -> dict[str, list[Path]]:
        """Map each skill name in `base` to its folders. Each agent may have its own copy."""
        if base not in self._members:
            members = self._members[base] = {}
            for path, names in self._skills.items():
                inside = path.is_relative_to(base)
                if inside and _TEST_FOLDERS.isdisjoint(path.relative_to(base).parts):
                    for name in names:
                        members.setdefault(name, []).append(path)
        return self._members[base]

    def _part_for(self, document: Document, base: Path, skill: Path | None) -> Document:
        """Return the document with only the entries for `skill`, or the shared ones if None."""
        named = self._named_owner(document, base)
        default = named or (base if is_skill(base) else self._only_member(base))

        def owner(raw: Raw) -> Path | None:
            for_skills = listed(mapping(raw.data).get("for_skills"))
            installed = [self._closest([str(name)], base, document) for name in for_skills]
            if any(installed) and named not in installed:
                return next(filter(None, installed))
            return named or self._closest(skills_named_by(raw), base, document) or default

        mine = [raw for raw in document.entries if owner(raw) == skill]
        settings = document.settings
        if skill and skill != default:
            # Here `skill_name` names the whole collection, so it must not rename this skill.
            settings = {key: value for key, value in settings.items() if key != "skill_name"}
        return replace(document, entries=mine, settings=settings)

    def _named_owner(self, document: Document, base: Path) -> Path | None:
        """Return the skill that a document names in `skill_name`, its file name or its folders."""
        inside = document.path.relative_to(base).with_suffix("").parts[::-1]
        names = [document.skill_name or "", *inside, *(_SUITE_WORDS.sub("", p) for p in inside)]
        return self._closest(names, base, document)

    def _closest(self, names: list[str], base: Path, document: Document) -> Path | None:
        """Return the folder of the first skill in `names`, preferring a copy near `document`."""

        def distance(skill: Path) -> tuple[int, int, int]:
            parts = skill.relative_to(self.root).parts
            hidden = sum(part.startswith(".") for part in parts)
            return hidden, -len(set(parts) & set(document.path.parts)), len(parts)

        copies = (self.members(base).get(name.lower()) for name in names)
        return min(next(filter(None, copies), []), key=distance, default=None)

    def _only_member(self, base: Path) -> Path | None:
        """Return the skill in `base` if there is only one. Hidden folders are only a fallback."""
        every = sorted({path for paths in self.members(base).values() for path in paths})
        shown = [p for p in every if not any(n.startswith(".") for n in p.relative_to(base).parts)]
        skills = shown or every
        alike = skills and set.intersection(*(self._skills[path] for path in skills))
        return min(skills, key=lambda path: len(path.parts)) if alike else None
