"""The files that the agent left, read from their archive or from a folder.

Links are followed here and never by the system, so none can lead to the answers. A name is
relative to the working folder, or absolute if it lies outside.
"""

from __future__ import annotations

import os
import posixpath
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ..errors import Ungradable

HOME = "/home/agent"
SYSTEM_FOLDERS = frozenset(
    ["bin", "boot", "dev", "etc", "lib", "lib64", "opt", "proc", "run", "sbin", "sys", "usr"]
)
"""No agent can write below these."""
_MAX_LINKS = 40


class Node(NamedTuple):
    kind: str
    """`file`, `folder`, `link`, `pipe` or `lost`."""
    size: int
    where: Any
    """What `read` needs to find its content."""
    text: str
    """Where a link leads, or why the node was lost."""


Read = Callable[[Any, int], bytes]


class Workspace:
    def __init__(self, index: dict[str, Any], read: Read) -> None:
        """`index` is a trial's workspace.json."""
        self.workdir: str = index["workdir"]
        self.places: list[str] = [self.workdir, *index["places"]]
        """All that was looked at."""
        self.cut: str | None = index.get("cut")
        """Why any file may be missing, if so."""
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
        """Without `changes`, every file counts as new."""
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

    def was_collected(self, path: str) -> bool:
        return any(f"{path}/".startswith(f"{place}/") for place in self.places)

    def find(self, name: str) -> Node | None:
        """What is there, through any links. None only if it is known that nothing is."""
        here, ahead, links = "", self.path(name).split("/")[::-1], 0
        while ahead:
            step = ahead.pop()
            if step in ("", ".", ".."):
                here = here.rpartition("/")[0] if step == ".." else here
                continue
            node = self.nodes.get(f"{here}/{step}")
            if node and node.kind == "link":
                if (links := links + 1) > _MAX_LINKS:
                    return None
                here = "" if node.text.startswith("/") else here
                ahead += node.text.split("/")[::-1]
            elif node and node.kind == "lost":
                raise Ungradable(f"{name} was not kept, since {node.text}")
            else:
                here = f"{here}/{step}"
        if here in self.nodes:
            return self.nodes[here]
        if not self.was_collected(here):
            way = f"leads to {here}, which" if links else "lies outside the workspace, and"
            raise Ungradable(f"{name} {way} was not collected")
        self.require_whole(name)
        return None

    def require_whole(self, name: str) -> None:
        if self.cut:
            raise Ungradable(f"{name} may have been lost, since {self.cut}")

    def read(self, node: Node, limit: int) -> bytes:
        size = min(node.size, limit)
        data = self._read(node.where, size) if size else b""
        if len(data) != size:
            raise Ungradable("the stored workspace is missing or damaged")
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
                kind = "file" if stat.S_ISREG(info.st_mode) else "pipe"
                yield path, Node(kind, info.st_size, path, "")
        except OSError as error:
            yield path, Node("lost", 0, None, f"it cannot be read: {error.strerror}")


def _read_file(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise Ungradable(f"{path} cannot be read: {error.strerror}") from error
