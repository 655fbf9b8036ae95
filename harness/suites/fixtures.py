"""Finds the files that a case names, and puts them where its prompt expects them."""

import os
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from glob import escape, glob
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import AfterValidator, AliasChoices, Field

from harness.errors import BenchError
from harness.suites.check_shapes import graded_path, workspace_path
from harness.suites.fields import Entry, FilledText, Text, parse
from harness.suites.git_fixtures import histories
from harness.suites.layout import Layout
from harness.suites.model import Skill
from harness.suites.placing import WORKSPACE, as_typed, can_hold_a_fixture, destinations, is_outside
from harness.suites.skill import is_suite_folder
from harness.suites.tree import CLUTTER, KEY_FILES, holds_output, project_root, walk, within_project

_PLACEHOLDER = re.compile(r"<.*>|\{\{|^/?path/to/|^https?://")
_STAGED = "_outside"
Tree = dict[str, Path | bytes]


class Missing(Exception):
    """A file that a case needs is not there. That skips the case, and no other."""


def _destination(value: str) -> str:
    """In the workspace, or else where `can_hold_a_fixture` allows."""
    value = as_typed(f"{value}/" if value == WORKSPACE else value)
    if posixpath.normpath(value) == ".":
        return "./"
    if is_outside(value) and can_hold_a_fixture(PurePosixPath(value)):
        return graded_path(value)
    return workspace_path(value)


class File(Entry):
    path: FilledText = Field(validation_alias=AliasChoices("path", "source", "src", "name"))
    dest: Annotated[FilledText, AfterValidator(_destination)] | None = Field(
        None, validation_alias=AliasChoices("dest", "target")
    )
    content: Text | None = None
    purpose: Any = None
    description: Any = None


@dataclass(frozen=True)
class Finder:
    """Looks a relative path up in each base folder in turn."""

    bases: tuple[Path, ...]
    projects: tuple[Path, ...]

    @classmethod
    def around(cls, skill: Skill, folder: Path) -> "Finder":
        """For a suite file in `folder`: the skill, that folder, and their repositories."""
        root, folder, project = skill.root.resolve(), folder.resolve(), skill.project
        # Only --evals can lead outside the skill's project, and the user has then named the place.
        other = project if folder.is_relative_to(project) else project_root(folder)
        bases = (root, folder, project, other, folder / "files", folder / "fixtures")
        return cls(tuple(dict.fromkeys(bases)), (project, other))

    def find(self, written: str, place: str) -> Path:
        name = written.strip().replace("\\", "/")
        if _PLACEHOLDER.search(name) or "\0" in name:
            raise Missing(f"{written!r} is a placeholder, not a file")
        # Its author may have had the skill in a folder of another name.
        spellings = [name, *re.findall(r"^\w[^:]*?/(evals/.+)", name)]
        paths = [Path(os.path.normpath(base / one)) for one in spellings for base in self.bases]
        inside = [path for path in paths if self.project_of(path)]
        found = next((path for path in inside if os.path.lexists(path)), None)
        leaves = not self.project_of(paths[0]) and (os.path.lexists(paths[0]) or not inside)
        if re.match(r"~/|[A-Za-z]:/", name) and not found:
            raise Missing(f"{written!r} lies outside the project, on its author's machine")
        if leaves and not found:
            raise BenchError(
                f"{place}: {written!r} leads outside the project ({self.projects[0]}). "
                "Copy the file into it."
            )
        real = found and within_project(found, self.project_of(found) or self.projects[0])
        if not real or not (os.path.isfile(real) or os.path.isdir(real)):
            raise Missing(f"{written!r} is missing")
        return real

    def project_of(self, path: Path) -> Path | None:
        return next((project for project in self.projects if path.is_relative_to(project)), None)

    def expand(self, written: str) -> list[str]:
        """The paths that a glob names. Any other path, as it is."""
        if "*" in written and not re.search(r"^[/~]|\.\.|\0|\*\*.*\*\*", written):
            for base in self.bases:
                pattern = escape(written).replace("[*]", "*")
                if found := glob(pattern, root_dir=base, recursive=True):
                    return [Path(n).as_posix() for n in sorted(found) if os.path.isfile(base / n)]
        return [written]

    def tree(
        self, written: str, place: str, warnings: list[str], layout: Layout | None = None
    ) -> Tree:
        """A folder's files by relative path, or a file under the empty path.

        With a `layout` to fill in, the links that go there are not followed.
        """
        real = self.find(written, place)
        project = self.project_of(real) or real
        # A suite's own `.env` is a prop. One elsewhere in the repository is somebody's keys.
        prop = any(
            up.name.lower().startswith("eval") for up in real.parents if project in up.parents
        )
        if CLUTTER.intersection(real.relative_to(project).parts):
            raise Missing(f"{written!r} is part of a repository's history or a cache")
        if real.is_dir():
            if layout:
                layout.add(Layout.of(real, partial(_is_left_out, warnings=warnings)), ".")
            links = layout.links if layout else ()
            files = walk(real, project, is_suite_folder, warnings, keys=prop, kept_links=links)
            left_out = partial(_is_left_out, warnings=[])
            return {**files, **histories(real, self.projects, left_out, warnings)}
        if real.name in KEY_FILES and not prop:
            raise Missing(f"{written!r} may hold keys, and is given out only from under evals/")
        return {"": real}


def _is_left_out(folder: Path, warnings: list[str]) -> bool:
    if os.path.exists(folder / "pyvenv.cfg"):
        warnings.append(
            f"{folder}: not given to the agent, since a virtual environment works only where it "
            "was made. List its packages in evals/requirements.txt."
        )
    return folder.name in CLUTTER or is_suite_folder(folder) or holds_output(folder)


def read_fixtures(
    entries: Sequence[Any], prompt: str, finder: Finder, place: str, warnings: list[str]
) -> tuple[Tree, Layout]:
    trees: dict[PurePosixPath, Tree] = {}
    layouts: dict[PurePosixPath, Layout] = {}
    whole = Layout()
    fixed: list[tuple[str, Tree]] = []
    missing = []
    for raw in entries:
        given = raw if isinstance(raw, dict) else {"path": raw}
        file = parse(File, given, place, warnings, open_ended=True)
        if file.content is not None:
            fixed.append((file.dest or _checked(file.path, place), {"": file.content.encode()}))
            continue
        for written in finder.expand(file.path):
            try:
                tree = finder.tree(written, place, warnings, layout := Layout())
            except Missing as error:
                missing.append(str(error))
                continue
            # Until they have their places, links stand among the files.
            tree |= dict.fromkeys(layout.links, b"")
            if file.dest:
                whole.add(layout, file.dest)
                inside = file.dest.endswith("/") and "" in tree
                fixed.append((file.dest + (_relative(written).name if inside else ""), tree))
            else:
                trees[_relative(written)], layouts[_relative(written)] = tree, layout
    if missing:
        raise Missing("; ".join(missing))
    chosen = destinations(trees, prompt, place, warnings)
    try:
        files = _merged([*fixed, *((chosen[path], tree) for path, tree in trees.items())], place)
    except BenchError:
        # Two files would share a name, so all keep the paths that they were listed under.
        chosen = {path: str(path) for path in trees}
        files = _merged([*fixed, *((chosen[path], tree) for path, tree in trees.items())], place)
    for path, layout in layouts.items():
        whole.add(layout, chosen[path])
    files = {name: source for name, source in files.items() if name not in whole.links}
    whole.outside = {_staged(name): name for name in files if is_outside(name)}
    return {_staged(name) if is_outside(name) else name: f for name, f in files.items()}, whole


def _staged(name: str) -> str:
    """Where it lies in the workspace, until the set-up script moves it."""
    return f"{_STAGED}/{name.lstrip('/')}"


def _checked(name: str, place: str) -> str:
    try:
        return _destination(name)
    except ValueError as error:
        raise BenchError(f"{place}: {error}.") from error


def _relative(written: str) -> PurePosixPath:
    parts = PurePosixPath(posixpath.normpath(written.strip().replace("\\", "/"))).parts
    return PurePosixPath(*(part for part in parts if part.strip("/") not in ("", "..")))


def _merged(placed: list[tuple[str, Tree]], place: str) -> Tree:
    files: Tree = {}
    for destination, tree in placed:
        for inner, source in tree.items():
            name = str(PurePosixPath(destination, inner))
            if name == "." or files.setdefault(name, source) != source:
                raise BenchError(f"{place}: two fixtures are both {name!r}. Give one a `dest`.")
    for name in files:
        if clash := next((up for up in PurePosixPath(name).parents if str(up) in files), None):
            raise BenchError(f"{place}: {str(clash)!r} is both a file and a folder. Rename one.")
    return files
