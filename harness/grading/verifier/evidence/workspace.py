"""Reads the files that the agent left, from an archive or a folder.

This module resolves links itself, so that a link cannot lead to the expected answers. A name is
relative to the working folder, or absolute if the file is outside it.
"""

from __future__ import annotations

import os
import posixpath
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Callable, Literal, NamedTuple

from ..errors import Ungradable

HOME = "/home/agent"
SYSTEM_FOLDERS = frozenset(
    ["bin", "boot", "dev", "etc", "lib", "lib64", "opt", "proc", "run", "sbin", "sys", "usr"]
)
"""Agents cannot write inside these folders."""
_MAX_LINKS = 40


class FileLost(Ungradable):
    def __init__(self, name: str, why: str) -> None:
        super().__init__(f"{name} {why}")
        self.name, self.why = name, why


class Node(NamedTuple):
    kind: Literal["file", "folder", "link", "pipe", "lost"]
    size: int
    where: Any
    """The path or archive offset from which the content is read."""
    text: str
    """The target of a link, or the reason why the node was lost."""


Read = Callable[[Any, int], bytes]


class Workspace:
    def __init__(self, index: dict[str, Any], read: Read) -> None:
        """Load the workspace that `index`, a trial's workspace.json, describes."""
        self.workdir: str = index["workdir"]
        self.places: list[str] = [self.workdir, *index["places"]]
        """The paths from which files were collected."""
        self.cut: str | None = index.get("cut")
        """Why the workspace is incomplete, if it is."""
        self.installed: list[str] = index.get("installed", [])
        """The packages and commands that were installed in the home folder, and not kept."""
        self.nodes = {path: Node(*node) for path, node in index["members"].items()}
        self.created, self.modified, self.deleted = (
            [self.name(path) for path in index[change]]
            for change in ("created", "modified", "deleted")
        )
        self._read = read

    @classmethod
    def of_folder(
        cls, folder: Path, changes: dict[str, list[str]] | None, places: Sequence[str] = ()
    ) -> Workspace:
        """Read a workspace from `folder` and `places`. Without `changes`, every file is new."""
        workdir = os.path.realpath(folder)
        nodes = dict(pair for place in (workdir, *places) for pair in _walk(place))
        new = [path for path, node in nodes.items() if node.kind != "folder"]
        index: dict[str, Any] = {"workdir": workdir, "places": places, "members": nodes}
        for change in ("created", "modified", "deleted"):
            names = ({"created": new} if changes is None else changes).get(change, [])
            index[change] = [posixpath.join(workdir, name) for name in names]
        return cls(index, _read_file)

    def name(self, path: str) -> str:
        return path.removeprefix(f"{self.workdir}/")

    def path(self, name: str) -> str:
        return posixpath.join(self.workdir, HOME + name[1:] if name.startswith("~/") else name)

    @property
    def files(self) -> list[str]:
        return sorted(self.name(path) for path, n in self.nodes.items() if n.kind != "folder")

    def find(self, name: str) -> Node | None:
        """Return the named node, following links. Return None only if it is known to be absent."""
        here, ahead, links = "", self.path(name).split("/")[::-1], 0
        while ahead:
            step = ahead.pop()
            if step in ("", ".", ".."):
                here = here.rpartition("/")[0] if step == ".." else here
                continue
            node = self.nodes.get(f"{here}/{step}")
            if node and node.kind == "link":
                links += 1
                if links > _MAX_LINKS:
                    return None
                here = "" if node.text.startswith("/") else here
                ahead += node.text.split("/")[::-1]
            elif node and node.kind == "lost":
                raise FileLost(name, f"was not kept, since {node.text}")
            else:
                here = f"{here}/{step}"
        if here in self.nodes:
            return self.nodes[here]
        self.require_collected(name, here, linked=links > 0)
        return None

    def require_collected(self, name: str, path: str, *, linked: bool = False) -> None:
        """Raise FileLost if `path` is outside the saved folders, or the copy is incomplete."""
        if not any(f"{path}/".startswith(f"{place}/") for place in self.places):
            way = f"leads to {path}, which" if linked else "lies outside the workspace, and"
            raise FileLost(name, f"{way} was not collected")
        if self.cut:
            raise FileLost(name, f"may have been lost, since {self.cut}")

    def read(self, node: Node, limit: int) -> bytes:
        size = min(node.size, limit)
        data = self._read(node.where, size) if size else b""
        if len(data) != size:
            raise FileLost("the stored workspace", "is missing or damaged")
        return data


def _walk(top: str) -> Iterator[tuple[str, Node]]:
    pending = [top] if os.path.lexists(top) else []
    while pending:
        path = pending.pop()
        try:
            info = os.lstat(path)
            if stat.S_ISDIR(info.st_mode):
                pending += [f"{path}/{name}" for name in sorted(os.listdir(path), reverse=True)]
                yield path, Node("folder", 0, None, "")
            elif stat.S_ISLNK(info.st_mode):
                yield path, Node("link", 0, None, os.readlink(path))
            else:
                regular = stat.S_ISREG(info.st_mode)
                yield path, Node("file" if regular else "pipe", info.st_size, path, "")
        except OSError as error:
            yield path, Node("lost", 0, None, f"it cannot be read: {error.strerror}")


def _read_file(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise FileLost(path, f"cannot be read: {error.strerror}") from error
