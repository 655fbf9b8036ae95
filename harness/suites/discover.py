"""Finds skills in a folder, and suite files in a skill."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from harness.errors import BenchError
from harness.suites.document import GRADING_KEYS, SUFFIXES, Document, read_document
from harness.suites.skill import is_skill, suite_folders
from harness.suites.text import read_text
from harness.suites.tree import CLUTTER, holds_output, listing, within_project

PACKAGE_FILE = "package.agent.json"
PLUGIN_FILE = ".claude-plugin/plugin.json"
_SEARCH_DEPTH = 12
_SUITE_NAME = re.compile(r"eval|trigger|test.?cases|prompts|queries|scenarios", re.IGNORECASE)
_RESULT_NAME = re.compile(
    r"(^|[\W_])(results?|grading)([\W_\d]*$)|^(results?[\W_]\d|benchmark$|history$|report$)",
    re.IGNORECASE,
)
_DATA_FOLDER = re.compile(
    r"files|fixtures?|(test)?data|inputs?|outputs?|expected|mocks?(-.*)?|results?|reports?|runs"
    r"|iteration-.*|(.*-)?workspaces?|node_modules|\..*",
    re.IGNORECASE,
)
_ANSWER_KEY = re.compile(rf"\b({'|'.join(GRADING_KEYS)}|should_trigger)\b")


class NoSuite(BenchError):
    """The skill has no suite. In a folder of many skills, that stops none of the others."""


@dataclass
class Found:
    documents: list[Document] = field(default_factory=list)
    case_folders: list[Path] = field(default_factory=list)
    """Those of Claude Code plugin evals."""
    others: dict[Path, str] = field(default_factory=dict)
    """Files that may be fixtures. If no case uses one, its message is shown."""


def is_bundle(folder: Path) -> bool:
    return (folder / PACKAGE_FILE).is_file() or (folder / PLUGIN_FILE).is_file()


def owner_of(path: Path) -> Path | None:
    """The skill, plugin or package that a file or folder lies in."""
    for folder in Path(os.path.abspath(path)).parents:
        if os.access(folder, os.R_OK) and (is_skill(folder) or is_bundle(folder)):
            return folder if path.is_absolute() else Path(os.path.relpath(folder))
        if (folder / ".git").exists():
            break
    return None


def skills_under(folder: Path, depth: int = _SEARCH_DEPTH) -> Iterator[Path]:
    """A plugin without a suite gives way to its skills, if they have theirs."""
    if is_skill(folder) or (is_bundle(folder) and suite_folders(folder)):
        yield folder
        return
    below = [
        skill
        for path in (listing(folder) if depth else [])
        if path.is_dir() and os.access(path, os.R_OK | os.X_OK)
        if path.name not in {*CLUTTER, "node_modules"} and not holds_output(path)
        # A link is followed to a skill, as installers make them, but not searched.
        for skill in skills_under(path, 0 if path.is_symlink() else depth - 1)
    ]
    yield from [folder] if is_bundle(folder) and not any(map(suite_folders, below)) else below


def search(folder: Path, project: Path, found: Found, warnings: list[str], depth: int = 0) -> None:
    """Adds what `folder` holds. Below the top, where fixtures lie too, only answers count."""
    within_project(folder, project)
    if _is_case_folder(folder):
        found.case_folders.append(folder)
        return
    for path in listing(folder):
        if path.name == "prompt.md" and depth:
            found.others[path] = f"{path}: passed over, since it has no graders/ or case.yaml."
        elif not path.is_dir():
            if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$")):
                _consider(path, project, found, warnings, top=depth == 0)
        elif depth < _SEARCH_DEPTH and not path.is_symlink() and not holds_output(path):
            if _is_case_folder(path):
                found.case_folders.append(path)
            elif _DATA_FOLDER.fullmatch(path.name) or is_skill(path):
                found.case_folders += _graded_folders(path)
            else:
                search(path, project, found, warnings, depth + 1)
        elif path.is_symlink() and _is_case_folder(within_project(path, project)):
            found.case_folders.append(path)


def _graded_folders(folder: Path) -> list[Path]:
    """A group of plugin cases may have a name, such as `files`, that usually means fixtures."""
    if folder.name.lower() in ("results", "fixtures", "mocks", "node_modules") or is_skill(folder):
        return []
    return [path for path in listing(folder) if not path.is_symlink() and _is_case_folder(path)]


def _is_case_folder(folder: Path) -> bool:
    prompt, settings = ((folder / name).is_file() for name in ("prompt.md", "case.yaml"))
    if settings and not prompt:
        text = read_text(folder / "case.yaml", [])
        return bool(re.search(r"\b(execution|graders|schema_version)\W?:", text))
    return prompt and (settings or (folder / "graders").is_dir())


def _consider(path: Path, project: Path, found: Found, warnings: list[str], *, top: bool) -> None:
    within_project(path, project)
    if _RESULT_NAME.search(path.stem):
        found.others[path] = f"{path}: taken for earlier results. --evals reads it as a suite."
        return
    named = top and bool(_SUITE_NAME.search(path.stem))
    noticed: list[str] = []
    try:
        document = read_document(path, noticed)
    except BenchError as error:
        if named or (top and _mentions_answers(path)):
            raise
        if top or _mentions_answers(path):
            found.others[path] = f"{error} It was passed over."
        return
    usual = top and path.stem.lower() in ("evals", "eval") and path.suffix.lower() == ".json"
    listed = usual and document.text.lstrip().startswith("[")
    meant = (top and document.declared) or (named and document.has_prompts) or listed
    if meant or document.has_answers:
        found.documents.append(document)
        warnings += noticed
    elif top:
        found.others[path] = f"{path}: passed over, since {why_no_suite(document)}"


def why_no_suite(document: Document) -> str:
    if document.has_prompts:
        return "none of its prompts has anything to grade it by."
    if document.path.suffix.lower() in (".csv", ".tsv"):
        return "it has no cases under a header with `prompt` or `query` and one more column."
    return (
        "it holds no cases. They go in a list, alone or under `cases` or `evals`, and each needs "
        "a `question`, `prompt` or `query`."
    )


def _mentions_answers(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as stream:
        start = stream.read(2**20)
    return bool(_ANSWER_KEY.search(start.replace(b"\0", b"").decode("latin-1")))


def files_with_answers(folder: Path) -> list[Path]:
    """Suite files that are not being run. Their answers are kept from the agent all the same."""
    candidates = [path for path in listing(folder) if path.suffix.lower() in SUFFIXES]
    return [path for path in candidates if _mentions_answers(path) and _may_be_a_suite(path)]


def _may_be_a_suite(path: Path) -> bool:
    try:
        return read_document(path, []).has_answers
    except BenchError:
        return True
