"""Finds the suite files in a folder."""

import contextlib
import os
import re
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path

from harness.diagnostics import Diagnostic, Diagnostics, InputError, Place
from harness.errors import BenchError
from harness.suites.formats.detect import SUFFIXES, Document, read_document
from harness.suites.formats.other_tools.registry import unsupported_format_in
from harness.suites.formats.other_tools.tessl import is_scenario
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import holds_output, listing, within_project
from harness.suites.skills.read import SUITE_FOLDERS, is_package, is_skill

HOW_TO_DRAFT = "`bench skills init DIR` drafts a suite."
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
_NEVER_CASES = ("results", "fixtures", "mocks", "node_modules")
_SUITE_FILE = re.compile(r"(?i)(?:^|[\W_])evals?(?:$|[\W_])|test.?(?:cases|prompts)|^promptfoo")
_USUAL_FOLDERS = (
    *SUITE_FOLDERS,
    "evaluation",
    "tests",
    "test",
    "testing",
    "benchmark",
    "benchmarks",
    ".evals",
)
_PROMPT_KEY = re.compile(r"""(?m)(?:["']|^[ -]*)(?:question|prompt|query|user_\w+)["']? ?:""")
_ANSWER_KEY = re.compile(
    r"\b(?:ground_truth|expect|assert|check(?:s|list)\b|must_|should_|stimuli|graders|judge\b)|criteria|rubric",
    re.IGNORECASE,
)
_TEST_NAME = re.compile(r"(?i)eval|bench|test|trigger|cases|scenario|promptfoo")
_UNSUPPORTED = "it is a suite for {}, whose format is not supported."


class NoSuite(InputError):
    """The skill has no suite. In a folder of many skills, the others still run."""

    reasons: tuple[Diagnostic, ...] = ()
    """Why the files that might have been a suite were skipped."""

    def __init__(self, place: Place | Path, message: str, code: str = "no-suite") -> None:
        super().__init__(place, message, code)


@dataclass
class Found:
    """The suites that a search found, and the files that it skipped."""

    documents: list[Document] = field(default_factory=list)
    case_folders: list[Path] = field(default_factory=list)
    """The case folders of Claude Code plugin evals."""
    skipped: dict[Path, Diagnostic] = field(default_factory=dict)
    """Why each file was skipped. The reason is not shown if a case uses the file as a fixture."""
    quiet: set[Path] = field(default_factory=set)
    """The skipped files that are reported only if no suite is found."""
    read_warnings: dict[Path, Diagnostics] = field(default_factory=dict)
    strict: bool = True
    """Whether the folder is known to hold a suite, which makes an unreadable file an error."""
    _first_unsupported: dict[str, Path] = field(default_factory=dict)

    @property
    def skip_warnings(self) -> dict[Path, Diagnostic]:
        return {path: reason for path, reason in self.skipped.items() if path not in self.quiet}

    def skip(self, path: Path, code: str, reason: str) -> None:
        self.skipped[path] = Diagnostic(code, f"skipped, because {reason}", Place(str(path)))

    def skip_unsupported(self, path: Path, tool: str) -> None:
        first = self._first_unsupported.setdefault(tool, path)
        more = "" if first == path else " Other suites in that format were skipped too."
        self.skip(first, "unsupported-format", _UNSUPPORTED.format(tool) + more)

    def drop_duplicates(self, documents: list[Document]) -> None:
        """Drop a suite file if a file in another tool's format has a case with the same name."""
        for one, other in permutations(sorted(documents, key=lambda d: len(d.path.name)), 2):
            names = [{str(raw.data.get("name")) for raw in d.entries} for d in (one, other)]
            both = one in self.documents and other in self.documents
            if both and one.tool != other.tool and names[1] & names[0]:
                self.documents.remove(other)


def owner_of(path: Path) -> Path | None:
    """Return the skill, plugin or package that contains `path`, if there is one."""
    for folder in Path(os.path.abspath(path)).parents:
        if os.access(folder, os.R_OK) and (is_skill(folder) or is_package(folder)):
            return folder if path.is_absolute() else Path(os.path.relpath(folder))
        if (folder / ".git").exists():
            break
    return None


def search(folder: Path, project: Path, found: Found, depth: int = 0) -> None:
    """Add the suites in `folder` to `found`. In subfolders, a file needs answers to be a suite."""
    within_project(folder, project)
    if _is_case_folder(folder):
        found.case_folders.append(folder)
    elif is_scenario(folder):
        _add_file(folder / "criteria.json", project, found, top=True)
    elif tool := unsupported_format_in(folder):
        found.skip_unsupported(folder, tool)
    else:
        paths, known = listing(folder), len(found.documents)
        for path in paths:
            if path.name == "prompt.md" and depth:
                found.skip(
                    path, "incomplete-case-folder", "its folder has no graders/ or case.yaml."
                )
            elif _may_hold_cases(path):
                _add_file(path, project, found, top=depth == 0)
        # The folders beside another tool's suite hold its cases and fixtures.
        tools = [document for document in found.documents[known:] if document.tool]
        found.drop_duplicates(tools)
        for path in filter(Path.is_dir, paths):
            before = len(found.documents)
            _search_below(path, project, found, depth)
            below = found.documents[before:]
            found.documents[before:] = [d for d in below if d.declared or not tools]


def _search_below(path: Path, project: Path, found: Found, depth: int) -> None:
    if path.is_symlink():
        if _is_case_folder(within_project(path, project)):
            found.case_folders.append(path)
    elif depth < _SEARCH_DEPTH and not holds_output(path):
        is_case = _is_case_folder(path) or is_scenario(path)
        if is_case or not (_DATA_FOLDER.fullmatch(path.name) or is_skill(path)):
            search(path, project, found, depth + 1)
        elif path.name.lower() not in _NEVER_CASES and not is_skill(path):
            # A group of plugin cases may have a name, such as `files`, that usually means fixtures.
            inside = (one for one in listing(path) if not one.is_symlink())
            found.case_folders += filter(_is_case_folder, inside)


def search_around(base: Path, project: Path) -> Found:
    """Return the suites in `base` and its usual test folders. Unreadable files are not errors."""
    found = Found(strict=False)
    for path in listing(base):
        with contextlib.suppress(BenchError):
            if _may_hold_cases(path) and _SUITE_FILE.search(path.stem):
                _add_file(path, project, found, top=False)
            elif path.name.lower() in _USUAL_FOLDERS and path.is_dir() and not is_skill(path):
                search(path, project, found, depth=0 if path.name in SUITE_FOLDERS else 1)
    with contextlib.suppress(BenchError):
        if (hidden := base / ".github" / "evals").is_dir():
            search(hidden, project, found)
    return found


def _may_hold_cases(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$"))
    return path.suffix.lower() in SUFFIXES and not hidden and not path.is_dir()


def _is_case_folder(folder: Path) -> bool:
    prompt, settings = ((folder / name).is_file() for name in ("prompt.md", "case.yaml"))
    if settings and not prompt:
        text = read_text(folder / "case.yaml")
        return bool(re.search(r"\b(execution|graders|schema_version)\W?:", text))
    return prompt and (settings or (folder / "graders").is_dir())


def _add_file(path: Path, project: Path, found: Found, *, top: bool) -> None:
    within_project(path, project)
    if _RESULT_NAME.search(path.stem):
        if found.strict:
            found.skip(
                path, "results-file", "it looks like earlier results. To run it, use --evals."
            )
        return
    suite_name = bool(_SUITE_NAME.search(path.stem))
    if not (top or suite_name or _mentions_answers(path)):
        return
    named = top and suite_name
    warnings = Diagnostics()
    try:
        document = read_document(path, warnings)
    except InputError as error:
        if found.strict and top and (suite_name or _mentions_answers(path)):
            raise
        if top or (_mentions_answers(path) and (found.strict or suite_name)):
            found.skipped[path] = error.as_warning("unreadable-file", "The file was skipped.")
        return
    usual = top and path.stem.lower() in ("evals", "eval") and path.suffix.lower() == ".json"
    listed = usual and document.text.lstrip().startswith("[")
    # Answers alone are not enough, because tests of ordinary code have expected outputs too.
    asks = found.strict or top or suite_name or document.tool or _PROMPT_KEY.search(document.text)
    declared = top and document.declared and (usual or document.has_prompts or not document.entries)
    if document.tool and not document.declared:
        found.skip_unsupported(path, document.tool)
    elif declared or (named and document.has_prompts) or listed or (document.has_answers and asks):
        found.documents.append(document)
        found.read_warnings[path] = warnings
    elif top:
        found.skip(path, "not-a-suite", why_no_suite(document))
        if not (document.has_prompts or document.declared or named):
            found.quiet.add(path)


def why_no_suite(document: Document) -> str:
    if document.tool and not document.declared:
        return _UNSUPPORTED.format(document.tool)
    if document.has_prompts:
        return "none of its prompts has a check or an expected answer."
    if document.path.suffix.lower() in (".csv", ".tsv"):
        return "it has no cases under a header with `prompt` or `query` and one more column."
    return (
        "it holds no cases. Put them in a list, at the top level or under `cases` or `evals`, and "
        "give each a `question`, `prompt` or `query`."
    )


def _mentions_answers(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as stream:
        start = stream.read(2**20)
    return bool(_ANSWER_KEY.search(start.replace(b"\0", b"").decode("latin-1")))


def files_with_answers(folder: Path) -> list[Path]:
    """Return the files that may be suites, so that their answers can be hidden from the agent."""
    candidates = [path for path in listing(folder) if path.suffix.lower() in SUFFIXES]
    return [path for path in candidates if _mentions_answers(path) and _may_be_a_suite(path)]


def is_a_suite(path: Path) -> bool:
    """Return whether a file or folder is a suite, and not just data that resembles one."""
    if path.is_dir():
        return _is_case_folder(path) or is_scenario(path) or bool(unsupported_format_in(path))
    near = (path.parent.name, path.stem)
    if path.suffix.lower() not in SUFFIXES or not any(map(_TEST_NAME.search, near)):
        return False
    with contextlib.suppress(BenchError):
        if _mentions_answers(path):
            document = read_document(path, Diagnostics())
            asks = _PROMPT_KEY.search(document.text) or _SUITE_FILE.search(path.stem)
            return bool(document.tool or (document.has_answers and asks))
    return False


def _may_be_a_suite(path: Path) -> bool:
    try:
        document = read_document(path, Diagnostics())
        return document.has_answers or bool(document.tool)
    except BenchError:
        return True
