"""Finds the project's files that another tool's grading program names, as it runs among them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from harness.grading.verifier.scripts import is_script
from harness.suites.fixtures import Finder
from harness.suites.limits import MAX_FILE_BYTES
from harness.suites.needs import text_of
from harness.suites.tree import CLUTTER, KEY_FILES

_PATH = re.compile(r"(?:\.\./|[\w.-]+/)*\w[\w.-]*\.\w{1,5}\b")
_MOST = 200


def named_files(text: str, folder: Path, finder: Finder) -> dict[Path, bool]:
    """Each with whether it is a script, whose own names are followed too."""
    found: dict[Path, bool] = {}
    pending = [(text, folder)]
    while pending and len(found) < _MOST:
        text, folder = pending.pop()
        for path in _named(text, folder, finder):
            if path not in found:
                found[path] = is_script(path.name, path.read_bytes())
                pending += [(text_of(path), path.parent)] * found[path]
    return found


def start_folder(text: str, finder: Finder, folder: Path) -> Path:
    """Where its author starts the tool: the project's top, or else the suite's folder."""
    top = finder.project_of(folder) or folder
    names = _PATH.findall(text)
    from_top = any(os.path.isfile(top / name) for name in names)
    return top if from_top or not any(os.path.isfile(folder / n) for n in names) else folder


def _named(text: str, folder: Path, finder: Finder) -> Iterator[Path]:
    for name in dict.fromkeys(_PATH.findall(text)):
        for base in dict.fromkeys((folder, finder.bases[0], *finder.projects)):
            path = Path(os.path.realpath(base / name))
            top = finder.project_of(path)
            if top and os.path.isfile(path) and path.stat().st_size <= MAX_FILE_BYTES:
                private = {*CLUTTER, *KEY_FILES} & set(path.relative_to(top).parts)
                yield from () if private else [path]
