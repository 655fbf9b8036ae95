"""Reads the agent's files as a person would see them."""

from __future__ import annotations

import contextlib
import json
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ..documents.content import Content, Gap, damaged
from ..documents.read import MAX_BYTES, read_content
from ..renderings_file import INDEX, Rendering
from .workspace import FileLost, Node, Workspace


class Files:
    def __init__(self, workspace: Workspace, renderings: Path | None) -> None:
        self._workspace, self._renderings = workspace, renderings
        self._documents: dict[tuple[Node, str], Content] = {}

    def content(self, name: str) -> Content | None:
        """Return a file's content, with gaps for unreadable parts, or None if there is no file."""
        try:
            node = self._workspace.find(name)
            if node is None or node.kind != "file":
                return None
            # The suffix is part of the key, because it says which format the file should have.
            key = node, Path(name).suffix
            content = self._documents.get(key) or self._read(name, node)
        except FileLost as error:
            why = error.why if error.name == name else f"is gone: {error}"
            return Content("lost", gaps=[Gap(why)])
        if content.kind in ("document", "pdf"):
            self._documents[key] = content
        return content

    def rendering(self, name: str) -> Rendering | None:
        """Return what was made from a file, or None if it was not rendered."""
        with contextlib.suppress(FileLost):
            if node := self._workspace.find(name):
                return self._index.get(node)
        return None

    def rendered_file(self, path: str) -> bytes | None:
        """Return a file that a rendering lists, or None if it is missing."""
        with contextlib.suppress(OSError):
            if self._renderings:
                return (self._renderings / path).read_bytes()
        return None

    @cached_property
    def _index(self) -> dict[Node, Rendering]:
        try:
            listed = json.loads(self.rendered_file(INDEX) or b"")["files"]
        except (ValueError, LookupError, TypeError):
            return {}
        index = {}
        for name, rendering in listed.items():
            with contextlib.suppress(FileLost):
                if node := self._workspace.find(name):
                    index[node] = rendering
        return index

    def _read(self, name: str, node: Node) -> Content:
        data, rendering = self._workspace.read(node, MAX_BYTES), self._index.get(node)
        if rendering is None:
            return read_content(name, data, node.size)
        copy = self.rendered_file(rendering["recalculated"]) if rendering["recalculated"] else None
        content = read_content(name, data, node.size, copy)
        if copy and (content.damage or content.suspect):
            # The reader may have failed on our copy, which is not the agent's fault.
            content = read_content(name, data, node.size)
        content = _with_second_opinion(content, rendering)
        if (problem := rendering["problem"]) and not (copy or content.damage):
            # The renderer's problem may be why a gap remains, as when it lacks a function.
            content.gaps = [replace(gap, why=f"{gap.why} ({problem})") for gap in content.gaps]
        return content


def _with_second_opinion(content: Content, rendering: Rendering) -> Content:
    """Decide whether a file is corrupt, from what the reader and the renderer each observed."""
    # LibreOffice opens any text as a document, so its success does not excuse a wrong format.
    if rendering["status"] == "rendered" and content.damage and not content.misnamed:
        return replace(content, damage=None)
    # The renderer also refuses encrypted files, for which the reader has only a gap.
    is_explained = content.damage or (content.gaps and not content.text and not content.suspect)
    if (
        rendering["status"] == "damaged"
        and content.kind in ("document", "pdf")
        and not is_explained
    ):
        return damaged(content.kind, rendering["problem"] or "the renderer refused it")
    return content
