"""Finds the paths outside the workspace that a case names, which are writable and graded."""

import posixpath
import re
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from harness.grading.verifier.evidence.workspace import SYSTEM_FOLDERS
from harness.sandboxes.base import HOME
from harness.suites.model.suite import Case

_MAX_PLACES = 50
_START = r"~|\$HOME|\$\{HOME\}|\.\.(?:/\.\.)*"
_PATH = re.compile(rf"(?<![A-Za-z0-9_./:<>*~)\]}}\\-])({_START}|)(/[\w.@+%/-]*)([<{{*?\[$]?)")
_QUOTED = re.compile(rf"""([`"'])({_START}|)(/[^\n`"'<{{*?\[$]*\w)\1""")
# In a language without spaces, the sentence continues directly after a file's extension.
_TRAILING_TEXT = re.compile(r"(?<=\.)([A-Za-z0-9]+)[^\x00-\x7f][^/]*$")
_GRADING_FOLDERS = ("/tests", "/logs")
_PROTECTED = ("/", "/home", *_GRADING_FOLDERS)


def places_of(case: Case, workdir: str, skills_dir: str) -> list[str]:
    texts = [
        re.sub(r"\A\s*/[A-Za-z][\w:-]*(?!\S)", "", case.prompt),  # Drop a leading slash command.
        *case.conversation.turns,
        *(item.text for item in case.rubric),
        *(f'"{path}" {path}' for path in _graded_paths(case)),
    ]
    found = (_absolute(start, rest, workdir) for text in texts for start, rest in _paths_in(text))
    excluded = (workdir, skills_dir, *_GRADING_FOLDERS)
    places = [
        place
        for place in dict.fromkeys(found)
        if place not in _PROTECTED
        and place.split("/")[1] not in SYSTEM_FOLDERS
        and not any(PurePosixPath(place).is_relative_to(folder) for folder in excluded)
        and all(len(part.encode("utf-8", "replace")) < 256 for part in place.split("/"))
    ]
    return sorted(places[:_MAX_PLACES])


def places_in_answer(answer: str, workdir: str, skills: Iterable[str]) -> list[str]:
    """Return the paths under /tmp or the home folder that the agent's answer mentions."""
    found = (_absolute(start, rest, workdir) for start, rest in _paths_in(answer[-100_000:]))
    excluded = [PurePosixPath(folder) for folder in (workdir, *skills)]
    places = [
        place
        for place in dict.fromkeys(found)
        if f"{place}/".startswith(("/tmp/", f"{HOME}/")) and place != HOME
        if not any(
            up.is_relative_to(place) or PurePosixPath(place).is_relative_to(up) for up in excluded
        )
        if len(place.encode("utf-8", "replace")) < 256 and place.isprintable()
    ]
    return places[:_MAX_PLACES]


def _graded_paths(case: Case) -> Iterator[str]:
    targets = [*(c.params.get("target") for c in case.checks), *(i.focus for i in case.rubric)]
    yield from (target["path"] for target in targets if isinstance(target, dict))
    for check in case.checks:
        if check.type.startswith("file_"):
            yield check.params["path"]
        yield from check.params.get("args", ())


def _paths_in(text: str) -> Iterator[tuple[str, str]]:
    yield from ((start, rest) for _, start, rest in _QUOTED.findall(text) if " " in rest)
    for start, rest, placeholder in _PATH.findall(text):
        # In a path with a placeholder, such as `/out/report-<date>.md`, only the folder is known.
        if placeholder:
            rest = rest.rpartition("/")[0]
        else:
            rest = _TRAILING_TEXT.sub(r"\1", rest.rstrip("."))
        if start or rest.strip("/"):
            yield start, rest


def _absolute(start: str, rest: str, workdir: str) -> str:
    base = HOME if start else ""
    if start.startswith(".."):
        base = f"{workdir}/{start}"
    return "/" + posixpath.normpath(f"{base}/{rest}").lstrip("/")


def writable_folders(places: Iterable[str]) -> list[str]:
    """Return the folders to create first, because an agent cannot create any in / or /home."""
    folders = set()
    for place in map(PurePosixPath, places):
        if place.is_relative_to("/tmp") or place.is_relative_to(HOME):
            continue
        above = [str(up) for up in place.parents if str(up) not in _PROTECTED]
        folders.update(above or ([] if place.suffix else [str(place)]))
    return sorted(folders)


def unwritable(places: Iterable[str]) -> list[str]:
    """Return the files that are directly in / or /home, where no agent can write."""
    return [p for p in places if posixpath.dirname(p) in ("/", "/home") and PurePosixPath(p).suffix]
