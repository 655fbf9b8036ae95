"""Tells what the agent made from what its tools left, by shape as well as by name."""

from __future__ import annotations

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

CROWD = 100
"""A folder with more new files than this was filled by a program."""
BULK = 1000
_ODD_ONES = 5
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
    """The likeliest first."""
    generated: list[str] = field(default_factory=list)
    """From crowded folders that nobody named. They may be the work, or a build's leavings."""
    bulk: dict[str, str] = field(default_factory=dict)
    """Dependencies, caches and the like, each with the folder or file that stands for it."""
    guessed: set[str] = field(default_factory=set)
    """Those folders of bulk that are known by their size alone."""

    def bulk_summary(self) -> list[str]:
        counts = Counter(self.bulk.values())
        return [
            top if self.bulk.get(top) == top else f"{top}/ ({n:,} files)"
            for top, n in counts.items()
        ]


def sort_out(names: Iterable[str], workdir: str, asked: str, trajectory: dict[str, Any]) -> Written:
    """`asked` is the case's own text. What that or the agent names comes first."""
    by_case = _paths_in(asked, workdir)
    edited, by_agent = _named_by_agent(trajectory, workdir)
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
            elif name in by_agent:
                rank[name] = 1
            else:
                loose[folder].append(name)

    crowds = _crowds(loose)
    in_answer = _paths_in(str((trajectory.get("extra") or {}).get("final_answer", "")), workdir)
    # A crowd that is all there is, or that the answer points to, may be the work itself.
    more_work = bool(rank) or any(loose.values())
    for folder, crowd, total in crowds:
        if folder in by_case:
            rank.update(dict.fromkeys(crowd, 3))
        elif total > BULK and more_work and in_answer.isdisjoint(_above(folder)):
            written.bulk.update(dict.fromkeys(crowd, folder))
            written.guessed.add(folder)
        else:
            written.generated += crowd
    for name in (name for inside in loose.values() for name in inside):
        rank[name] = 1 if name.rpartition("/")[2] in by_case else 2
    _merge_into_outermost(written)
    written.deliverables = sorted(_sparse_first(list(rank)), key=rank.__getitem__)
    written.generated = _sparse_first(written.generated)
    return written


def _paths_in(text: str, workdir: str) -> set[str]:
    found = (word.rstrip("./").removeprefix(f"{workdir}/") for word in _PATH.findall(text))
    return {word.removeprefix("./") for word in found}


def _named_by_agent(trajectory: dict[str, Any], workdir: str) -> tuple[set[str], set[str]]:
    """The files that it wrote with a tool of its own, and the paths in its commands and answer."""
    edited, said = set(), [str((trajectory.get("extra") or {}).get("final_answer", ""))]
    for call in (call for step in trajectory["steps"] for call in step.get("tool_calls") or []):
        for action in (call.get("extra") or {}).get("actions") or []:
            if action["tool"] in ("Write", "Edit", "NotebookEdit"):
                path = action["input"].get("file_path") or action["input"].get("notebook_path")
                edited.add(posixpath.normpath(str(path)).removeprefix(f"{workdir}/"))
            said.append(str(action["input"].get("command", "")))
    return edited, _paths_in("\n".join(said), workdir)


def _above(folder: str) -> list[str]:
    """Outermost first, and itself last."""
    parts = folder.split("/")
    return [up for up in ("/".join(parts[: n + 1]) for n in range(len(parts))) if up]


def _tool_folders(folders: dict[str, list[str]]) -> dict[str, str]:
    """For each folder that lies in a tool's own, the outermost of those."""
    marked = set()
    for folder, inside in folders.items():
        if any(f"{folder}/{marker}" in inside for marker in _TOOL_MARKERS):
            marked.add(folder)
        elif folder.endswith(".dist-info") and f"{folder}/RECORD" in inside:
            marked.add(folder.rpartition("/")[0])  # Where pip was told to install.
    found = {}
    for folder in folders:
        for up in _above(folder):
            if up in marked or _TOOL_FOLDER.fullmatch(up.rpartition("/")[2]):
                found[folder] = up
                break
    return found


def _crowds(loose: dict[str, list[str]]) -> list[tuple[str, list[str], int]]:
    """Takes crowded folders out of `loose`, deepest first, so that their neighbours stay.

    Returns each, with its files and the size of the whole crowd that it is part of.
    """
    below: dict[str, list[str]] = defaultdict(list)
    every = {up for folder in loose for up in _above(folder)}
    crowds = {}
    for folder in sorted(every, key=lambda folder: -folder.count("/")):
        members = [*below.pop(folder, []), *[folder] * (folder in loose)]
        if sum(len(loose[member]) for member in members) <= CROWD:
            below[folder.rpartition("/")[0]] += members
            continue
        odd = _odd_ones(loose.get(folder, []))
        crowds[folder] = [name for m in members for name in loose.pop(m) if name not in odd]
        if odd:
            loose[folder] = sorted(odd)
    totals = Counter[str]()
    for folder, names in crowds.items():
        totals[_above(folder)[0]] += len(names)
    return [(folder, names, totals[_above(folder)[0]]) for folder, names in crowds.items()]


def _odd_ones(names: list[str]) -> set[str]:
    """Such as one report among a thousand parts."""
    suffixes = Counter(posixpath.splitext(name)[1] for name in names)
    odd = {name for name in names if suffixes[posixpath.splitext(name)[1]] <= _ODD_ONES}
    return odd if len(odd) <= 4 * _ODD_ONES else set()


def _merge_into_outermost(written: Written) -> None:
    """Many crowds side by side are listed as the one folder that holds them."""
    groups: dict[str, list[str]] = defaultdict(list)
    for folder in written.guessed:
        groups[_above(folder)[0]].append(folder)
    common = {f: posixpath.commonpath(group) for group in groups.values() for f in group}
    written.bulk = {name: common.get(top, top) for name, top in written.bulk.items()}
    written.guessed = set(common.values())


def _sparse_first(names: list[str]) -> list[str]:
    """The fewer files share a file's folders and suffix, the likelier it was made on purpose."""
    ups = {name: _above(name.rpartition("/")[0]) for name in names}
    counts = Counter(up for above in ups.values() for up in above)
    suffixes = Counter(posixpath.splitext(name)[1] for name in names)

    def key(name: str) -> tuple[list[int], int, str]:
        return [counts[up] for up in ups[name]], suffixes[posixpath.splitext(name)[1]], name

    return sorted(names, key=key)
