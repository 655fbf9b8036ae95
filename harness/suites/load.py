"""Finds a skill's suite, reads it, and selects cases."""

import os
from collections.abc import Sequence
from pathlib import Path

from harness.diagnostics import Diagnostic, Diagnostics, InputError, grouped
from harness.suites.discovery import (
    HOW_TO_DRAFT,
    Found,
    NoSuite,
    files_with_answers,
    owner_of,
    search,
    why_no_suite,
)
from harness.suites.formats import claude_plugin
from harness.suites.formats.detect import read_document
from harness.suites.formats.evals_json.read import (
    Numbered,
    SuiteHeader,
    read_entries,
    read_settings,
)
from harness.suites.formats.evals_json.schema import Defaults
from harness.suites.hide_answers import hides_suites, withhold, without_suites
from harness.suites.lint import STARTS_WITH_COMMAND, lint
from harness.suites.model.package import Package
from harness.suites.model.suite import Case, Skill, Suite, Trigger
from harness.suites.parse.limits import MAX_CASES
from harness.suites.parse.load_file import read_json, readable
from harness.suites.parse.safe_walk import project_root, within_project
from harness.suites.parse.values import mapping
from harness.suites.project import Project
from harness.suites.select_cases import refuse_duplicate_ids, select, with_unique_ids
from harness.suites.skills.linked_files import with_links
from harness.suites.skills.read import (
    PACKAGE_FILE,
    PLUGIN_FILE,
    SUITE_FOLDERS,
    find_skill_file,
    is_package,
    is_skill,
    read_skill,
    suite_folders,
)

# The messages of each of these codes differ only in the name or value that they quote.
_GROUPED_BY_CODE = (
    "answer-in-prompt", "answer-in-turns", "prompt-names-skill", "unlisted-input",
    "fixture-holds-answers", "fixture-is-skill-file", "fixture-also-in-skill",
    STARTS_WITH_COMMAND,
)  # fmt: skip


def load_suite(
    root: Path,
    *,
    evals: Path | None = None,
    cases: Sequence[str] = (),
    tags: Sequence[str] = (),
    project: Project | None = None,
    shared: bool = True,
    of_all: bool = False,
) -> Suite:
    """Load the suite of a skill, plugin or package. `root` may also be a suite inside one.

    `cases` holds ids or globs. If `shared` is false, only `root` is searched, and not the rest of
    the project. If `of_all` is true, `root` is a folder of skills and their joint suite is loaded.
    """
    with readable(root):
        of_all = of_all or (not evals and _is_collection(root))
        if not of_all:
            root, evals = _locate(root, evals)
        project = project or Project(project_root(root))
        if evals is None and _has_package_cases(root):
            from harness.suites.formats.agent_package import read_package_suite

            suite = read_package_suite(root)
            refuse_duplicate_ids(suite)
        elif of_all:
            suite = _read(root, project, project.suite_in(root), None)
        else:
            suite = _read(root, project, _find(root, evals, project, shared=shared), evals)
        return _select_and_lint(suite, cases, tags)


def load_bare_suite(path: Path) -> Suite:
    """Load a suite file that is not inside a skill. Such a suite can be validated, but not run."""
    root, project = path.parent, Project(project_root(path.parent))
    skill = Skill(root, root.resolve().name, frozenset({"SKILL.md"}), "", {}, project.root)
    with readable(path):
        found = _find(root, path, project, shared=False)
        return _select_and_lint(_read(root, project, found, path, skill), (), ())


def is_suite_of_owner(path: Path) -> bool:
    inside = {part.lower() for part in Path(os.path.abspath(path)).parts[-3:]}
    return not is_skill(path) and bool(inside.intersection(SUITE_FOLDERS) and owner_of(path))


def _is_collection(root: Path) -> bool:
    if not root.is_dir() or is_skill(root) or is_package(root) or not suite_folders(root):
        return False
    project = Project(project_root(root))
    return bool(project.members(root.resolve()) and project.suite_in(root).documents)


def _locate(root: Path, evals: Path | None) -> tuple[Path, Path | None]:
    """Split the path that the user gave into the folder to test and the suite, if it names one."""
    if evals and not evals.exists():
        raise InputError(evals, "no such file or folder. Give --evals the path of a suite.")
    if root.is_file() and root.name.lower() in ("skill.md", PACKAGE_FILE):
        return root.parent, evals
    if root.is_file() or (root.is_dir() and not is_package(root) and is_suite_of_owner(root)):
        owner = owner_of(root)
        if not owner:
            raise InputError(
                root, "is not inside a skill. Name the skill, and pass this as --evals."
            )
        return owner, evals or (None if _has_package_cases(owner) else root)
    if not is_package(root):
        find_skill_file(root)
    return root, evals


def _has_package_cases(root: Path) -> bool:
    """Return whether `root` is an agent package with its cases, if any, in `evals/cases/`."""
    evals = root / "evals"
    return (root / PACKAGE_FILE).is_file() and (
        (evals / "cases").is_dir() or (evals / "eval-config.json").is_file() or not evals.is_dir()
    )


def _folders(root: Path) -> list[Path]:
    """Return the suite folder that a plugin's manifest names, or else the usual suite folders."""
    manifest = read_json(root / PLUGIN_FILE) if (root / PLUGIN_FILE).is_file() else None
    named = mapping(mapping(manifest).get("experimental")).get("evals")
    if isinstance(named, str) and "\0" not in named and os.path.isdir(root / named):
        within_project(root / named, project_root(root))
        return [root / named]
    return suite_folders(root)


def _find(root: Path, evals: Path | None, project: Project, *, shared: bool) -> Found:
    found = Found()
    if evals and evals.name in ("prompt.md", "case.yaml") and (evals.parent / "graders").is_dir():
        evals = evals.parent
    if evals and not evals.is_dir():
        document = read_document(evals, found.read_warnings.setdefault(evals, Diagnostics()))
        if not document.entries:
            raise InputError(evals, why_no_suite(document))
        found.documents.append(document)
        return found
    for folder in [evals] if evals else _folders(root):
        search(folder, project_root(evals) if evals else project.root, found)
    if found.case_folders or any(document.entries for document in found.documents):
        return found
    if shared and not evals:
        elsewhere = project.suite_of(root) if is_skill(root) else project.suite_in(root)
        if elsewhere.documents:
            return elsewhere
        found.skipped = found.skipped or elsewhere.skipped
    if found.documents:
        raise NoSuite(
            found.documents[0].path,
            "there are no cases. Add one with a `question`. "
            "`bench skills init DIR --add` drafts some.",
        )
    if found.skipped:
        first, *rest = found.skipped.values()
        error = NoSuite(first.place, " ".join([first.message, *map(str, rest), HOW_TO_DRAFT]))
        error.reasons = (first, *rest)
        raise error
    raise NoSuite(
        evals or root / "evals" / "evals.json",
        "not found. A skill needs a suite there, "
        'such as {"cases": [{"question": "...", "ground_truth": "..."}]}. '
        f"{HOW_TO_DRAFT} To use a suite in another place, pass --evals.",
    )


def _read(
    root: Path, project: Project, found: Found, evals: Path | None, dummy_skill: Skill | None = None
) -> Suite:
    diagnostics = Diagnostics()
    for document in found.documents:
        diagnostics.extend(found.read_warnings.get(document.path, ()))
    _refuse_too_many(root, len(found.case_folders) + sum(len(d.entries) for d in found.documents))
    settings = [read_settings(document, diagnostics) for document in found.documents]
    sources = [path for document in found.documents for path in document.sources]
    near, unrun = _folders(root), []
    if evals:
        folder = evals if evals.is_dir() else evals.parent
        near.append(folder)
        unrun = [path for top in near for path in files_with_answers(top)]
    else:
        folder = _folder_of(root, [*sources, *found.case_folders][0])
    hidden = [*sources, *unrun, *found.case_folders, *_folders(root)]
    # Hide the suite's whole folder too, unless the skill is inside it.
    whole = [evals] if evals else [path.parent for path in sources]
    hidden += [path for path in whole if not root.resolve().is_relative_to(path.resolve())]
    if dummy_skill:
        skill, package = dummy_skill, None
    else:
        skill, package = _read_subject(root, project, found, settings, hidden, diagnostics)

    entries: list[Numbered] = []
    for document, own in zip(found.documents, settings, strict=True):
        if document.entries:
            entries += read_entries(document, own.defaults, skill, diagnostics, sources, package)
        else:
            found.skip(document.path, "no-cases", "there are no cases in it.")
    for one in found.case_folders:
        top = next((top for top in (*near[::-1], folder) if one.is_relative_to(top)), one)
        case, answers = claude_plugin.read_case(one, top, skill, package, diagnostics)
        entries.append(Numbered(case, one, "the case", own_id=False))
        sources += answers
    cases = with_unique_ids(entries, Case, diagnostics)
    triggers = with_unique_ids(entries, Trigger, diagnostics)
    used = {file for case in cases for file in (case.fixtures | case.test_files).values()}
    diagnostics.extend(d for path, d in found.skip_warnings.items() if path.resolve() not in used)
    defaults = _shared_defaults(settings, diagnostics)
    if not dummy_skill:
        skill = without_suites(skill, diagnostics)
        skill = with_links(skill, hides_suites([*hidden, *sources]), diagnostics)
    return Suite(
        skill=skill,
        cases=cases,
        triggers=triggers,
        sources=(*sources, *unrun),
        folder=folder,
        judge_model=defaults.judge_model,
        skill_mount_dir=defaults.skill_mount_dir,
        diagnostics=tuple(diagnostics),
        package=package,
    )


def _folder_of(root: Path, source: Path) -> Path:
    """Return the evals folder of the suite file `source`, where its Dockerfile is looked for."""
    own = (folder for folder in _folders(root) if source.is_relative_to(folder))
    shared = (folder for folder in source.parents[:4] if folder.name in SUITE_FOLDERS)
    above = (folder for folder in shared if not root.resolve().is_relative_to(folder))
    return next(own, None) or next(above, root / SUITE_FOLDERS[0])


def _read_subject(
    root: Path,
    project: Project,
    found: Found,
    settings: list[SuiteHeader],
    hidden: list[Path],
    diagnostics: Diagnostics,
) -> tuple[Skill, Package | None]:
    """Read what the suite tests: one skill, a package or plugin, or a folder of skills."""
    if is_skill(root) and not (is_package(root) and found.case_folders):
        name = next((own.skill_name for own in settings if own.skill_name), None)
        return read_skill(root, diagnostics, name=name, hidden=hidden, project=project.root), None
    from harness.suites.skills.package import read_collection, read_package

    if is_package(root):
        skill, package = read_package(root, diagnostics, hidden, project.root)
        if package.skills or not any(document.tool for document in found.documents):
            return skill, package
    members = {path for paths in project.members(root.resolve()).values() for path in paths}
    return read_collection(root, members, diagnostics, hidden, project.root)


def _shared_defaults(settings: list[SuiteHeader], diagnostics: Diagnostics) -> Defaults:
    shared: dict[str, str] = {}
    for own in settings:
        for key in sorted(own.defaults.model_fields_set & {"judge_model", "skill_mount_dir"}):
            if shared.setdefault(key, getattr(own.defaults, key)) != getattr(own.defaults, key):
                diagnostics.warn(
                    "conflicting-defaults",
                    f"The suite's files differ in `{key}`, so {shared[key]!r} is used.",
                )
    return Defaults.model_validate(shared)


def _refuse_too_many(root: Path, count: int) -> None:
    if count > MAX_CASES:
        raise InputError(root, f"has over {MAX_CASES:,} cases. Split the suite, and use --evals.")


def _select_and_lint(suite: Suite, cases: Sequence[str], tags: Sequence[str]) -> Suite:
    _refuse_too_many(suite.skill.root, len(suite.cases) + len(suite.triggers))
    diagnostics = Diagnostics(suite.diagnostics)
    chosen = select(withhold(suite, diagnostics), cases, tags)
    lint(chosen, diagnostics)
    unselected = {case.id for case in suite.cases} - {case.id for case in chosen.cases}
    relevant = (found for found in diagnostics if found.place.case not in unselected)
    causes = {case.id: case.skip_cause for case in chosen.cases}

    def key(found: Diagnostic) -> str:
        cause = causes.get(found.place.case or "") if found.code == "case-skipped" else None
        return "" if found.code in _GROUPED_BY_CODE else cause or found.message

    return chosen.with_diagnostics(grouped(relevant, key))
