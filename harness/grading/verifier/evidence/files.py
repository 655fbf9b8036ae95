"""Reads the agent's files as a person would see them."""

from __future__ import annotations

from pathlib import Path

from ..documents.content import Content, Gap
from ..documents.read import MAX_BYTES, read_content
from .workspace import FileLost, Node, Workspace


class Files:
    def __init__(self, workspace: Workspace, renderings: Path | None) -> None:
        self._workspace, self._renderings = workspace, renderings
        self._documents: dict[Node, Content] = {}

    def content(self, name: str) -> Content | None:
        """Return a file's content, with gaps for unreadable parts, or None if there is no file."""
        try:
            node = self._workspace.find(name)
            if node is None or node.kind != "file":
                return None
            content = self._documents.get(node)
            if content is None:
                content = read_content(name, self._workspace.read(node, MAX_BYTES), node.size)
        except FileLost as error:
            why = error.why if error.name == name else f"is gone: {error}"
            return Content("lost", gaps=[Gap(why)])
        if content.kind in ("document", "pdf"):
            self._documents[node] = content
        return content
