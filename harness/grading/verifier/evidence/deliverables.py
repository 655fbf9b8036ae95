"""Separates the agent's deliverables from files that tools left, by names and by folder sizes."""

from __future__ import annotations

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

CROWD = 100
"""A folder with more new files than this is crowded: a program probably filled it."""
BULK = 1000
_MAX_RARE = 5
_TOOL_FOLDER = re.compile(
    r"node_modules|bower_components|__pycache__|(?:site|dist)-packages|.+\.(?:egg|dist)-info"
    r"|\.(?:git|hg|svn|venv|tox|nox|next|nuxt|svelte-kit|turbo|gradle|terraform|npm|yarn|pnpm-store)"
    r"|\.[\w-]*cache"
)
_TOOL_MARKERS = ("pyvenv.cfg", "CACHEDIR.TAG")
_TOOL_FILES = re.compile(
    r"(?:package-lock\.json|pnpm-lock\.yaml|go\.sum|\.coverage|\.DS_Store"
    r"|(?:yarn|uv|poetry|Cargo|Gemfile|composer|bun|Pipfile)\.lock)"
)
_PATH = re.compile(r"[\w.@+~/-]+")


@dataclass
class Written:
    deliverables: list[str] = field(default_factory=list)
    """The agent's work, with the most likely deliverables first."""
    generated: list[str] = field(default_factory=list)
    """Files in crowded folders that the case does not name. They may be work or build output."""
    bulk: dict[str, str] = field(default_factory=dict)
    """For each file of a dependency or cache, the path that lists show, such as `node_modules`."""
    bulk_by_size: set[str] = field(default_factory=set)

    def bulk_summary(self) -> dict[str, str]:
        return {
            top: top if self.bulk.get(top) == top else f"{top}/ ({n:,} files)"
            for top, n in Counter(self.bulk.values()).items()
        }


def classify_files(
    names: Iterable[str], workdir: str, asked: str, trajectory: dict[str, Any]
) -> Written:
    """Sort the agent's files into its work, possible build output, and dependencies or caches."""
    # Files that the agent edited, or that the case's text (`asked`) names, rank first.
    by_case = _paths_in(asked, workdir)
    in_answer = _paths_in(str((trajectory.get("extra") or {}).get("final_answer", "")), workdir)
    edited, in_commands = _named_in_calls(trajectory, workdir)
    folders: dict[str, list[str]] = defaultdict(list)
    for name in names:
        folders[name.rpartition("/")[0]].append(name)
    tools = _tool_folders(folders)

    written, rank = Written(), {}
    loose: dict[str, list[str]] = defaultdict(list)
    for folder, inside in folders.items():
        for name in inside:
            base = name.rpartition("/")[2]
            if name in by_case or name in edited:
                rank[name] = 0
            elif folder in tools or _TOOL_FILES.fullmatch(base):
                written.bulk[name] = tools.get(folder, name)
            elif name in in_answer or name in in_commands:
                rank[name] = 1
            else:
                loose[folder].append(name)

    crowds = _take_crowded_folders(loose)
    # A crowded folder may be the work itself if nothing else was written or the answer names it.
    more_work = bool(rank) or any(loose.values())
    for folder, crowd, total in crowds:
        if folder in by_case:
            rank.update(dict.fromkeys(crowd, 3))
        elif total > BULK and more_work and in_answer.isdisjoint(_ancestors(folder)):
            written.bulk.update(dict.fromkeys(crowd, folder))
            written.bulk_by_size.add(folder)
        else:
            written.generated += crowd
    for name in (name for inside in loose.values() for name in inside):
        rank[name] = 1 if name.rpartition("/")[2] in by_case else 2
    _merge_into_outermost(written)
    written.deliverables = sorted(_unusual_first(list(rank)), key=rank.__getitem__)
    written.generated = _unusual_first(written.generated)
    return written


def _paths_in(text: str, workdir: str) -> set[str]:
    found = (word.rstrip("./").removeprefix(f"{workdir}/") for word in _PATH.findall(text))
    return {word.removeprefix("./") for word in found}


def _named_in_calls(trajectory: dict[str, Any], workdir: str) -> tuple[set[str], set[str]]:
    """Return the files that the agent edited, and the paths in its commands."""
    edited, commands = set(), []
    for call in (call for step in trajectory["steps"] for call in step.get("tool_calls") or []):
        for action in (call.get("extra") or {}).get("actions") or []:
            if action["tool"] in ("Write", "Edit", "NotebookEdit"):
                path = action["input"].get("file_path") or action["input"].get("notebook_path")
                edited.add(posixpath.normpath(str(path)).removeprefix(f"{workdir}/"))
            commands.append(str(action["input"].get("command", "")))
    return edited, _paths_in("\n".join(commands), workdir)


def _ancestors(folder: str) -> list[str]:
    """Return the folder's ancestors from the outermost inwards, and then the folder itself."""
    parts = folder.split("/")
    return [up for up in ("/".join(parts[: n + 1]) for n in range(len(parts))) if up]


def _tool_folders(folders: dict[str, list[str]]) -> dict[str, str]:
    """Find the folders that hold dependencies or caches, and map each to its top folder.

    For example, `node_modules/a/lib` maps to `node_modules`.
    """
    marked = set()
    for folder, inside in folders.items():
        if any(f"{folder}/{marker}" in inside for marker in _TOOL_MARKERS):
            marked.add(folder)
        elif folder.endswith(".dist-info") and f"{folder}/RECORD" in inside:
            marked.add(folder.rpartition("/")[0])  # pip installed packages here.
    found = {}
    for folder in folders:
        for up in _ancestors(folder):
            if up in marked or _TOOL_FOLDER.fullmatch(up.rpartition("/")[2]):
                found[folder] = up
                break
    return found


def _take_crowded_folders(loose: dict[str, list[str]]) -> list[tuple[str, list[str], int]]:
    """Remove the folders with more than CROWD files from `loose`, which lists files by folder.

    The deepest go first, so that small folders beside them remain. Return each removed folder, its
    files, and the number of files that were removed under the same top-level folder.
    """
    below: dict[str, list[str]] = defaultdict(list)
    every = {up for folder in loose for up in _ancestors(folder)}
    crowds = {}
    for folder in sorted(every, key=lambda folder: -folder.count("/")):
        members = below.pop(folder, [])
        if folder in loose:
            members.append(folder)
        if sum(len(loose[member]) for member in members) <= CROWD:
            below[folder.rpartition("/")[0]] += members
            continue
        rare = _rare_files(loose.get(folder, []))
        crowds[folder] = [name for m in members for name in loose.pop(m) if name not in rare]
        if rare:
            loose[folder] = sorted(rare)
    totals = Counter[str]()
    for folder, names in crowds.items():
        totals[_ancestors(folder)[0]] += len(names)
    return [(folder, names, totals[_ancestors(folder)[0]]) for folder, names in crowds.items()]


def _rare_files(names: list[str]) -> set[str]:
    """Return the few files with a rare suffix, such as one report among a thousand data files."""
    suffixes = Counter(posixpath.splitext(name)[1] for name in names)
    rare = {name for name in names if suffixes[posixpath.splitext(name)[1]] <= _MAX_RARE}
    return rare if len(rare) <= 4 * _MAX_RARE else set()


def _merge_into_outermost(written: Written) -> None:
    """Merge the `bulk_by_size` folders under each top-level folder into their common parent."""
    groups: dict[str, list[str]] = defaultdict(list)
    for folder in written.bulk_by_size:
        groups[_ancestors(folder)[0]].append(folder)
    common = {f: posixpath.commonpath(group) for group in groups.values() for f in group}
    written.bulk = {name: common.get(top, top) for name, top in written.bulk.items()}
    written.bulk_by_size = set(common.values())


def _unusual_first(names: list[str]) -> list[str]:
    """Sort files with few similar neighbours first, as they were more likely made on purpose."""
    ups = {name: _ancestors(name.rpartition("/")[0]) for name in names}
    counts = Counter(up for above in ups.values() for up in above)
    suffixes = Counter(posixpath.splitext(name)[1] for name in names)

    def key(name: str) -> tuple[list[int], int, str]:
        return [counts[up] for up in ups[name]], suffixes[posixpath.splitext(name)[1]], name

    return sorted(names, key=key)
