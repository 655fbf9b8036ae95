"""Walks untrusted folders, within size limits and without leaving the project."""

import os
import re
from collections.abc import Callable, Container, Iterator
from itertools import takewhile
from pathlib import Path

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.parse.limits import MAX_DEPTH, MAX_TREE_BYTES, MAX_TREE_FILES
from harness.utils.files import OUTPUT_MARKER

CLUTTER = {
    ".git",
    ".hg",
    "__pycache__",
    ".DS_Store",
    ".mypy_cache",
    ".pytest_cache",
    ".ruff_cache",
}
MANIFESTS = (".claude-plugin", "package.agent.json", "tile.json", ".tessl-plugin")
KEY_FILES = {".env", ".env.local"}
# These files mark our results, a virtual environment, and skill-creator's results.
_HIDING_FILES = (OUTPUT_MARKER, "pyvenv.cfg", "eval_metadata.json")
_REPORT_SUFFIXES = (".json", ".html", ".md", ".xml", ".csv", ".txt", ".log")
_RUN_ID = re.compile(rb"\b20\d{6}-\d{6}-[0-9a-f]{6}\b")
_REPORT_WORDS = re.compile(rb'with-skill|Skill eval|outcome_lift|"scripted"|"engine_version"')


def project_root(folder: Path) -> Path:
    """Return the repository or plugin around `folder`, or else `folder`. `~` never counts."""
    folder, home = folder.resolve(), Path.home().resolve()
    above = list(takewhile(lambda up: up != home, (folder, *folder.parents)))
    for marks in ((".git",), MANIFESTS):
        for candidate in above:
            if any(os.path.exists(candidate / name) for name in marks):
                return candidate
    return folder


def within_project(path: Path, project: Path) -> Path:
    """Resolve `path`, and raise if it leaves the project, so that agents get no host files."""
    real = Path(os.path.realpath(path))
    if not real.is_relative_to(project):
        raise InputError(path, f"leads outside the project ({project}). Copy the file into it.")
    return real


def listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(folder, f"cannot be listed: {error.strerror}.") from error


def holds_output(folder: Path) -> bool:
    """Return whether the folder holds earlier results or a virtual environment."""
    if folder.name.endswith("-workspace") and any(folder.glob("iteration-*")):
        return True
    return any(os.path.exists(folder / name) for name in _HIDING_FILES)


def _is_report(path: Path) -> bool:
    """Return whether a file is one of our reports, which all have the run's id near the top."""
    if path.suffix not in _REPORT_SUFFIXES or path.name.lower() == "skill.md" or not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(2**15)
    return bool(_RUN_ID.search(start) and _REPORT_WORDS.search(start))


def walk(
    top: Path,
    project: Path,
    is_hidden: Callable[[Path], bool],
    diagnostics: Diagnostics,
    *,
    keys: bool = False,
    kept_links: Container[str] = (),
) -> dict[str, Path]:
    """Return the real path of each file under `top`, by relative path.

    `.env` files and reports are left out unless `keys` is set. Links are followed, except for
    those in `kept_links`, which are left out.
    """
    entries = size = 0

    def is_left_out(path: Path, real: Path) -> bool:
        # A link can lead into the middle of a hidden folder.
        above = [up for up in real.parents if project in up.parents] if real != path else []
        beside = [up for up in above if not top.is_relative_to(up)]
        return any(is_hidden(p) or (p.is_dir() and holds_output(p)) for p in (real, *beside))

    def files(folder: Path, prefix: str, above: tuple[Path, ...]) -> Iterator[tuple[str, Path]]:
        nonlocal entries, size
        if len(above) > MAX_DEPTH:
            raise InputError(top, f"has folders more than {MAX_DEPTH} deep. Flatten it.")
        for path in listing(folder):
            if prefix + path.name in kept_links:
                continue
            real = Path(os.path.realpath(path)) if path.is_symlink() else path
            if CLUTTER.intersection((path.name, real.name)) or is_left_out(path, real):
                continue
            here = diagnostics.at(path)
            if not keys and KEY_FILES.intersection((path.name, real.name)):
                here.warn("secrets-file", "not given to the agent, because it may hold keys.")
                continue
            if real != path:
                within_project(path, project)
            is_history = real.name.startswith("history.sqlite")
            if is_history and any(real.parent.glob(f"*/{OUTPUT_MARKER}")):
                continue
            if not keys and _is_report(real):
                here.warn("report-file", "not given to the agent, because it is a report of a run.")
                continue
            entries += 1
            size += real.stat().st_size if real.is_file() else 0
            refuse_too_much(top, entries, size)
            if real.is_file():
                yield prefix + path.name, real
            elif real.is_dir() and not any(up.is_relative_to(real) for up in above):
                yield from files(real, f"{prefix}{path.name}/", (*above, real))
            else:
                here.warn(
                    "broken-link",
                    "left out, because it is a broken or circular link, or a special file.",
                )

    return dict(files(top, "", (top,)))


def refuse_too_much(place: Place | Path, count: int, size: int) -> None:
    if count > MAX_TREE_FILES or size > MAX_TREE_BYTES:
        raise InputError(
            place,
            f"more than {MAX_TREE_FILES:,} files or {MAX_TREE_BYTES >> 20} MiB, which "
            "every trial would copy. Put large data in the image, with evals/Dockerfile.",
        )
