"""The history of a fixture that is a git repository of its own."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path

from harness.suites.text import read_text
from harness.suites.tree import walk


def histories(
    top: Path, projects: Collection[Path], is_hidden: Callable[[Path], bool], warnings: list[str]
) -> dict[str, Path | bytes]:
    """By path under `top`. A project's own history holds the skill and the answers."""
    found: dict[str, Path | bytes] = {}
    for parent, folders, names in os.walk(top):
        here, is_repository = Path(parent), ".git" in (*folders, *names)
        folders[:] = [name for name in folders if not is_hidden(here / name)]
        if not is_repository or here in projects:
            continue
        store = _store(here / ".git")
        project = next((p for p in projects if store.is_relative_to(p)), None)
        own = store == here / ".git" or (project and project / ".git" / "modules" in store.parents)
        if not (project and own and (store / "HEAD").is_file()):
            warnings.append(
                f"{here}: its history lies elsewhere, so the agent gets only its files."
            )
            continue
        files: dict[str, Path | bytes] = dict(walk(store, store, lambda _: False, [], keys=True))
        if "config" in files:
            # A submodule names its folder, and a clone may hold a token.
            hidden = r"(?im)^\s*(?:worktree|extraheader)\s*=.*\n|(?<=://)[^/@\s]+@"
            files["config"] = re.sub(hidden, "", read_text(store / "config", [])).encode()
        prefix = (here / ".git").relative_to(top).as_posix()
        found |= {f"{prefix}/{name}": source for name, source in files.items()}
    return found


def _store(entry: Path) -> Path:
    if entry.is_file() and not entry.is_symlink():
        entry = entry.parent / read_text(entry, []).removeprefix("gitdir:").strip().replace(
            "\0", ""
        )
    return Path(os.path.realpath(entry))
