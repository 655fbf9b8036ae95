"""Finds a skill's suite, reads it, and selects cases."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from harness.errors import BenchError
from harness.suites import plugin
from harness.suites.discover import (
    PACKAGE_FILE,
    PLUGIN_FILE,
    Found,
    files_with_answers,
    is_bundle,
    owner_of,
    search,
    skills_under,
    why_no_suite,
)
from harness.suites.discover import NoSuite as NoSuite
from harness.suites.document import read_document
from harness.suites.evals_json import Defaults, Numbered, SuiteHeader, read_entries, read_settings
from harness.suites.limits import MAX_CASES
from harness.suites.misleading import misleading
from harness.suites.model import Case, Skill, Suite, Trigger
from harness.suites.package import Package
from harness.suites.selection import refuse_duplicate_ids, select, with_unique_ids
from harness.suites.skill import SUITE_FOLDERS, find_skill_file, is_skill, read_skill, suite_folders
from harness.suites.text import read_json
from harness.suites.tree import project_root, within_project
from harness.suites.withhold import withhold


def load_suite(
    root: Path, *, evals: Path | None = None, cases: Sequence[str] = (), tags: Sequence[str] = ()
) -> Suite:
    """`root` is a skill, plugin or package, or a suite in one. `cases` holds ids or globs."""
    with _readable(root):
        root, evals = _located(root, evals)
        if evals is None and (root / PACKAGE_FILE).is_file() and _has_package_cases(root):
            from harness.suites.package_cases import read_package_suite

            suite = read_package_suite(root)
            refuse_duplicate_ids(suite)
        else:
            suite = _read(root, evals)
        return _finished(suite, cases, tags)


def load_bare_suite(path: Path) -> Suite:
    """A suite file that lies in no skill. It can be checked, but not run."""
    name = path.resolve().parent.name
    skill = Skill(path.parent, name, frozenset({"SKILL.md"}), "", {})
    with _readable(path):
        return _finished(_read(path.parent, path, skill), (), ())


def find_skills(root: Path) -> list[Path]:
    """The skills, plugins and packages in a folder. Just `root` if it is one, or a part of one."""
    with _readable(root):
        if not root.is_dir() or _is_suite_of_owner(root):
            return [root]
        found = {os.path.realpath(path): path for path in reversed(list(skills_under(root)))}
    if not found:
        raise BenchError(
            f"{root}: there is no SKILL.md here or below. Name a folder that holds one."
        )
    return sorted(found.values())


@contextmanager
def _readable(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BenchError(f"{error.filename or root}: cannot be read: {error.strerror}.") from error


def _is_suite_of_owner(path: Path) -> bool:
    inside = {part.lower() for part in Path(os.path.abspath(path)).parts[-3:]}
    return not is_skill(path) and bool(inside.intersection(SUITE_FOLDERS) and owner_of(path))


def _located(root: Path, evals: Path | None) -> tuple[Path, Path | None]:
    if evals and not evals.exists():
        raise BenchError(f"{evals}: no such file or folder. --evals names a suite.")
    if root.is_file() and root.name.lower() in ("skill.md", PACKAGE_FILE):
        return root.parent, evals
    if root.is_file() or (root.is_dir() and not is_bundle(root) and _is_suite_of_owner(root)):
        if not (owner := owner_of(root)):
            raise BenchError(f"{root}: lies in no skill. Name the skill, and this with --evals.")
        in_package = (owner / PACKAGE_FILE).is_file() and _has_package_cases(owner)
        return owner, evals or (None if in_package else root)
    if not is_bundle(root):
        find_skill_file(root)
    return root, evals


def _has_package_cases(root: Path) -> bool:
    """A package may bring a suite of another dialect instead."""
    evals = root / "evals"
    return (
        (evals / "cases").is_dir() or (evals / "eval-config.json").is_file() or not evals.is_dir()
    )


def _folders(root: Path) -> list[Path]:
    manifest = read_json(root / PLUGIN_FILE, []) if (root / PLUGIN_FILE).is_file() else None
    options = manifest.get("experimental") if isinstance(manifest, dict) else None
    named = options.get("evals") if isinstance(options, dict) else None
    if isinstance(named, str) and "\0" not in named and os.path.isdir(root / named):
        within_project(root / named, project_root(root))
        return [root / named]
    return suite_folders(root)


def _find(root: Path, evals: Path | None, warnings: list[str]) -> tuple[Found, list[Path]]:
    """What there is, and the folders that were searched."""
    found = Found()
    if evals and evals.name in ("prompt.md", "case.yaml") and (evals.parent / "graders").is_dir():
        evals = evals.parent
    if evals and not evals.is_dir():
        document = read_document(evals, warnings)
        if not document.entries:
            raise BenchError(f"{evals}: {why_no_suite(document)}")
        return Found([document]), [evals.parent]
    folders = [evals] if evals else _folders(root)
    for folder in folders:
        search(folder, project_root(evals or root), found, warnings)
    if not found.documents and not found.case_folders:
        if found.others:
            raise BenchError(" ".join(found.others.values()))
        raise NoSuite(
            f"{evals or root / 'evals' / 'evals.json'}: not found. A skill needs a suite there, "
            'such as {"cases": [{"question": "...", "ground_truth": "..."}]}. '
            "--evals names one elsewhere."
        )
    return found, folders


def _read(root: Path, evals: Path | None, stand_in: Skill | None = None) -> Suite:
    warnings: list[str] = []
    found, folders = _find(root, evals, warnings)
    _refuse_too_many(root, len(found.case_folders) + sum(len(d.entries) for d in found.documents))
    settings = [read_settings(document, warnings) for document in found.documents]
    sources = [document.path for document in found.documents]
    unrun = [p for f in (*_folders(root), *folders) for p in files_with_answers(f)] if evals else []
    # A folder that holds the skill, or one that was only a file's neighbour, is not all suite.
    whole = [f for f in folders if not root.resolve().is_relative_to(f.resolve())]
    hidden = [*sources, *unrun, *found.case_folders, *_folders(root)]
    hidden += [] if evals and not evals.is_dir() else whole
    skill, package = (
        (stand_in, None) if stand_in else _subject(root, found, settings, hidden, warnings)
    )

    entries: list[Numbered] = []
    for document, own in zip(found.documents, settings, strict=True):
        if document.entries:
            entries += read_entries(document, own.defaults, skill, warnings)
        else:
            found.others[document.path] = f"{document.path}: there are no cases in it."
    for folder in found.case_folders:
        top = next(top for top in folders if folder.is_relative_to(top))
        case, answers = plugin.read_case(
            folder, top, skill, package.name if package else None, warnings
        )
        entries.append(Numbered(case, folder, "the case", own_id=False))
        sources += answers
    if not entries:
        raise BenchError(f"{sources[0]}: there are no cases. Add one with a `question`.")
    cases = with_unique_ids([e for e in entries if isinstance(e.item, Case)], warnings)
    triggers = with_unique_ids([e for e in entries if isinstance(e.item, Trigger)], warnings)
    used = {f for c in cases if isinstance(c, Case) for f in (c.fixtures | c.test_files).values()}
    warnings += (message for path, message in found.others.items() if path.resolve() not in used)
    defaults = _shared_defaults(settings, warnings)
    return Suite(
        skill=skill,
        cases=tuple(case for case in cases if isinstance(case, Case)),
        triggers=tuple(trigger for trigger in triggers if isinstance(trigger, Trigger)),
        sources=(*sources, *unrun),
        folder=next(folder for folder in folders if sources[0].is_relative_to(folder)),
        judge_model=defaults.judge_model,
        skill_mount_dir=defaults.skill_mount_dir,
        warnings=tuple(warnings),
        package=package,
    )


def _subject(
    root: Path, found: Found, settings: list[SuiteHeader], hidden: list[Path], warnings: list[str]
) -> tuple[Skill, Package | None]:
    """A lone skill often has a plugin's manifest too. The suite's kind says which is tested."""
    if is_bundle(root) and (found.case_folders or not is_skill(root)):
        from harness.suites.package_parts import read_package

        return read_package(root, warnings, hidden)
    name = next((own.skill_name for own in settings if own.skill_name), None)
    return read_skill(root, warnings, name=name, hidden=hidden), None


def _shared_defaults(settings: list[SuiteHeader], warnings: list[str]) -> Defaults:
    shared: dict[str, str] = {}
    for own in settings:
        for key in sorted(own.defaults.model_fields_set & {"judge_model", "skill_mount_dir"}):
            if shared.setdefault(key, getattr(own.defaults, key)) != getattr(own.defaults, key):
                warnings.append(f"The suite's files differ in `{key}`. {shared[key]!r} is used.")
    return Defaults.model_validate(shared)


def _refuse_too_many(root: Path, count: int) -> None:
    if count > MAX_CASES:
        raise BenchError(f"{root}: more than {MAX_CASES:,} cases. Split them, and use --evals.")


def _finished(suite: Suite, cases: Sequence[str], tags: Sequence[str]) -> Suite:
    _refuse_too_many(suite.skill.root, len(suite.cases) + len(suite.triggers))
    noticed: list[str] = []
    whole = withhold(suite, noticed)
    chosen = select(whole, cases, tags)
    about_chosen = tuple(f"case {case.id}: " for case in chosen.cases)
    noticed = [warning for warning in noticed if warning.startswith(about_chosen)]
    return replace(
        chosen, warnings=_without_repeats([*suite.warnings, *noticed, *misleading(chosen)])
    )


def _without_repeats(warnings: list[str]) -> tuple[str, ...]:
    """Says once what is true of many places in one file."""
    places: dict[tuple[str, str], list[str]] = {}
    for warning in dict.fromkeys(warnings):
        found = re.match(r"(.+?), ((?:case|line) \d+(?:, \w+ \d+)?): (.*)", warning, re.DOTALL)
        places.setdefault((found[1], found[3]) if found else (warning, ""), []).append(
            found[2] if found else ""
        )
    return tuple(
        f"{file}, {at[0]}{f' and {len(at) - 1} more' if at[1:] else ''}: {message}"
        if message
        else file
        for (file, message), at in places.items()
    )
