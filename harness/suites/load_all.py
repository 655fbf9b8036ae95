"""Reads every suite in a folder: a skill, a plugin, or a whole repository."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from harness.diagnostics import Diagnostic, Diagnostics, InputError
from harness.errors import BenchError
from harness.suites.discovery import HOW_TO_DRAFT, NoSuite, is_a_suite
from harness.suites.load import is_suite_of_owner, load_suite
from harness.suites.model.suite import Suite
from harness.suites.parse.load_file import readable
from harness.suites.parse.safe_walk import CLUTTER, holds_output, project_root
from harness.suites.project import Project, skills_under
from harness.suites.skills.read import is_package, is_skill
from harness.utils.formatting import count, some

_USUAL_NAMES = ("evals.json", "eval.yaml")
_DATA_FOLDERS = ("node_modules", "fixtures", "testdata", "templates", "assets")


@dataclass
class Survey:
    """The suites in a folder, the skills that have none, and warnings about the whole folder."""

    suites: list[Suite] = field(default_factory=list)
    without: dict[Path, NoSuite] = field(default_factory=dict)
    errors: list[BenchError] = field(default_factory=list)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    def why_none(self, folder: Path) -> BenchError:
        skills = len(self.without)
        if skills == 1:
            return next(iter(self.without.values()))
        return InputError(folder, f"none of its {skills} skills has a suite. {HOW_TO_DRAFT}")


def subjects_in(folder: Path, evals: Path | None = None) -> tuple[list[Path], Project | None]:
    """Return the skills and packages in `folder` and their project, or a suite's path alone."""
    with readable(folder):
        if not folder.is_dir() or is_suite_of_owner(folder):
            return [folder], None
        found = {os.path.realpath(path): path for path in reversed(list(skills_under(folder)))}
        if not found:
            raise InputError(folder, "there is no SKILL.md here or below. Name a skill's folder.")
        if evals and len(found) > 1 and folder not in found.values():
            raise InputError(folder, f"holds {len(found)} skills. Name one of them to use --evals.")
        # A download has no .git, so the project is at least the folder that the user named.
        top = project_root(folder)
        shared = top == Path.home().resolve() or top.name.startswith(".")
        return sorted(found.values()), None if shared and not is_skill(top) else Project(top)


def survey(folder: Path, roots: list[Path], project: Project | None) -> Survey:
    """Load the suite of each of `roots`. Errors are collected, so one does not stop the rest."""
    result = Survey()

    def add(root: Path, *, shared: bool = True, of_all: bool = False) -> None:
        try:
            own = project if project and root.resolve().is_relative_to(project.root) else None
            result.suites.append(load_suite(root, project=own, shared=shared, of_all=of_all))
        except NoSuite as error:
            result.without[root] = error
        except BenchError as error:
            why = Diagnostic.of(error)
            if why.code == "empty-file" and Path(why.place.file or "").name in _USUAL_NAMES:
                result.without[root] = NoSuite(why.place, f"{why.message} {HOW_TO_DRAFT}")
            else:
                result.errors.append(error)

    whole = [r for r in roots if project and is_package(r) and project.is_tested_whole(r)]
    for root in roots:
        empty = not any(root in other.parents for other in roots)
        if is_skill(root) or root in whole or empty or not project:
            add(root, shared=set(root.parents).isdisjoint(whole))
    if project:
        top = folder.resolve()
        for base, found in list(project.searched.items()):
            claimed = is_skill(base) or any(base.is_relative_to(b.resolve()) for b in whole)
            if base.is_relative_to(top) and not claimed:
                if project.suite_in(base).documents and project.members(base):
                    add(folder / base.relative_to(top), of_all=True)
                result.diagnostics.extend(found.skip_warnings.values())
    # A skill needs no suite of its own if its package has one.
    packages = {suite.skill.root for suite in result.suites if suite.package}
    result.without = {r: why for r, why in result.without.items() if packages.isdisjoint(r.parents)}
    result.diagnostics.extend(
        Diagnostic(e.code, e.message, e.place) for e in result.without.values() if e.reasons
    )
    if plain := [root.resolve().name for root, why in result.without.items() if not why.reasons]:
        result.diagnostics.warn(
            "skills-without-suite",
            f"Skipped {count(len(plain), 'skill')} with no suite: {some(plain, 3)}. {HOW_TO_DRAFT}",
        )
    if project and result.without and (unused := _unused_suites(folder, result)):
        result.diagnostics.warn(
            "unused-suite",
            f"Not read: {some(unused, 3)}. To run such a suite, name its skill and add --evals.",
        )
    return result


def _unused_suites(folder: Path, result: Survey) -> list[str]:
    known = {source.resolve() for suite in result.suites for source in suite.sources}
    reasons = (reason for error in result.without.values() for reason in error.reasons)
    reported = (*map(Diagnostic.of, result.errors), *result.diagnostics, *reasons)
    known |= {Path(os.path.realpath(d.place.file)) for d in reported if d.place.file}
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(set(folders) - {*CLUTTER, *_DATA_FOLDERS})
        folders[:] = [name for name in folders if not holds_output(Path(parent, name))]
        for path in (Path(parent, name) for name in _USUAL_NAMES if name in names):
            if path.resolve() not in known and is_a_suite(path):
                found.append(str(path))
    return found
