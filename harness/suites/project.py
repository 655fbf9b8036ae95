"""Finds the skills of a project, and the suites that lie outside their own `evals/`."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.discovery import PACKAGE_FILE, Found, is_bundle, search_around
from harness.suites.formats.detect import Document, Raw, skills_named_by
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import CLUTTER, holds_output, listing
from harness.suites.parse.values import listed, mapping
from harness.suites.skills.read import (
    SUITE_FOLDERS,
    find_skill_file,
    front_matter,
    is_skill,
    suite_folders,
)

_DEPTH = 12
# A skill in one of these is a prop of another's.
_PROPS = {*SUITE_FOLDERS, "tests", "test", "testing", "testdata", "fixtures"}
_PROPS_OF_A_SKILL = {*_PROPS, "assets", "templates", "references"}
_SUITE_WORDS = re.compile(r"^(?:evals?|tests?)[-_.]|[-_.](?:evals?|tests?|cases|triggers?)$")


def skills_under(folder: Path, depth: int = _DEPTH) -> Iterator[Path]:
    """With plugins and packages, each before what it holds."""
    if (skill := is_skill(folder)) or is_bundle(folder):
        yield folder
    left_out = _PROPS_OF_A_SKILL if skill else SUITE_FOLDERS if is_bundle(folder) else ()
    for path in listing(folder) if depth else []:
        usable = path.is_dir() and os.access(path, os.R_OK | os.X_OK) and not holds_output(path)
        if usable and path.name not in {*CLUTTER, "node_modules", *left_out}:
            # A link is followed to a skill, as installers make them, but not searched.
            yield from skills_under(path, 0 if path.is_symlink() else depth - 1)


class Project:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._found: dict[Path, Found] = {}
        self._members: dict[Path, dict[str, list[Path]]] = {}

    def suite_of(self, skill: Path) -> Found:
        """The nearest that is for this skill: beside its SKILL.md, or in a folder above."""
        real, passed = skill.resolve(), Found()
        for base in (up for up in (real, *real.parents) if up.is_relative_to(self.root)):
            around = self.around(base)
            parts = [self._part_for(document, base, real) for document in around.documents]
            if documents := [part for part in parts if part.entries]:
                return replace(around, documents=documents, case_folders=[], others={})
            if base == real or (around.others and self._only_member(base) == real):
                passed.others |= around.others
                passed.quiet |= around.quiet
        return passed

    def suite_of_all(self, base: Path) -> Found:
        """What lies in `base` and is for none of its skills in particular."""
        around = self.around(base := base.resolve())
        parts = [self._part_for(document, base, None) for document in around.documents]
        return replace(
            around, documents=[p for p in parts if p.entries], case_folders=[], others={}
        )

    def is_tested_whole(self, bundle: Path) -> bool:
        """Its own suite is about all of it, and not one for each of its skills."""
        folders = suite_folders(real := bundle.resolve())
        if not folders or (bundle / PACKAGE_FILE).is_file():
            return bool(folders)
        found = self.around(real)
        documents = [d for d in found.documents if any(map(d.path.is_relative_to, folders))]
        if found.case_folders or not self.members(real):
            return True
        if not documents or any(document.tool for document in documents):
            return False
        owners = {self._named_owner(document, real) for document in documents}
        return None in owners or len(owners) < 2

    def around(self, base: Path) -> Found:
        if base not in self._found:
            self._found[base] = search_around(base, self.root)
        return self._found[base]

    @property
    def searched(self) -> dict[Path, Found]:
        return self._found

    @cached_property
    def _skills(self) -> dict[Path, set[str]]:
        """Each with the names that a suite may know it by."""
        names = {}
        for folder in filter(is_skill, skills_under(self.root)):
            try:
                path = find_skill_file(folder)
                declared = front_matter(read_text(path), path, Diagnostics()).get("name")
            except BenchError:
                declared = None
            real = folder.resolve()
            names[real] = {real.name.lower(), str(declared or real.name).lower()}
        return names

    def members(self, base: Path) -> dict[str, list[Path]]:
        """The skills in `base`, by name. Many projects keep copies for several agents."""
        if base not in self._members:
            members = self._members[base] = {}
            for path, names in self._skills.items():
                if path.is_relative_to(base) and not _PROPS & set(path.relative_to(base).parts):
                    for name in names:
                        members.setdefault(name, []).append(path)
        return self._members[base]

    def _part_for(self, document: Document, base: Path, skill: Path | None) -> Document:
        def best(names: list[str]) -> Path | None:
            return self._best([self.members(base).get(n.lower(), []) for n in names], document)

        named = self._named_owner(document, base)
        default = named or (base if is_skill(base) else self._only_member(base))

        def owner(raw: Raw) -> Path | None:
            installed = [best([str(n)]) for n in listed(mapping(raw.data).get("for_skills"))]
            if any(installed) and named not in installed:
                return next(filter(None, installed))
            return named or best(skills_named_by(raw)) or default

        mine = [raw for raw in document.entries if owner(raw) == skill]
        settings = document.settings
        if skill and skill != default:
            # That name is the whole collection's.
            settings = {key: value for key, value in settings.items() if key != "skill_name"}
        return replace(document, entries=mine, settings=settings)

    def _named_owner(self, document: Document, base: Path) -> Path | None:
        """By its `skill_name`, or else by its own name or a folder's."""
        inside = document.path.relative_to(base).with_suffix("").parts[::-1]
        names = [document.skill_name or "", *inside, *(_SUITE_WORDS.sub("", p) for p in inside)]
        return self._best([self.members(base).get(name.lower(), []) for name in names], document)

    def _best(self, groups: list[list[Path]], document: Document) -> Path | None:
        def distance(skill: Path) -> tuple[int, int, int]:
            parts = skill.relative_to(self.root).parts
            hidden = sum(part.startswith(".") for part in parts)
            return hidden, -len(set(parts) & set(document.path.parts)), len(parts)

        return min(next(filter(None, groups), []), key=distance, default=None)

    def _only_member(self, base: Path) -> Path | None:
        """Skills in hidden folders are mostly tools that the authors use."""
        every = sorted({path for paths in self.members(base).values() for path in paths})
        shown = [p for p in every if not any(n.startswith(".") for n in p.relative_to(base).parts)]
        skills = shown or every
        alike = skills and set.intersection(*(self._skills[path] for path in skills))
        return min(skills, key=lambda path: len(path.parts)) if alike else None
