"""Turns the files that the agent wrote into text and attachments for the judge."""

from __future__ import annotations

import base64
import json
from collections.abc import Collection
from typing import Any

from ..documents.content import Content
from ..evidence.collect import Evidence, clip
from .shown import BUDGET_CHARS, Entries, JudgeInput, LeftOut, Loss, more_files

MAX_ATTACHMENTS = 20
# Every provider accepts a file and a request of these sizes, after Base64 encoding.
MAX_IMAGE_BYTES = 3_750_000
MAX_ATTACHED_BYTES = 14_000_000
_MAX_READ_FILES = 1000


class FileReader:
    def __init__(self, seen: Evidence, shown: JudgeInput, media: Collection[str]) -> None:
        self._seen, self._shown, self._media = seen, shown, media
        self._attached = self._attached_bytes = 0

    def read(self, names: list[str]) -> Entries:
        if rest := names[_MAX_READ_FILES:]:
            self._shown.left_out.append(LeftOut(Loss.CUT, more_files(rest)))
        return [(name, self._text(name)) for name in names[:_MAX_READ_FILES]]

    def _text(self, name: str) -> str:
        content = self._seen.content(name)
        if content is None:
            node = self._seen.workspace.nodes.get(self._seen.workspace.path(name))
            if node is None:
                return "[no such file]"
            return f"[a link to {node.text}]" if node.kind == "link" else f"[a {node.kind}]"
        if content.kind in ("image", "pdf"):
            why_not = self._attach(name, content)
            if why_not:
                self._leave_out(Loss.UNSEEN, f"how {name} looks, since {why_not}")
            status = "not shown" if why_not else "attached"
            return f"[{status}]\n{self._clipped_text(name, content)}".strip()
        for gap in content.gaps:
            self._leave_out(self._loss(name, content), f"some or all of {name}, which {gap.why}")
        if content.pictures:
            self._leave_out(Loss.BULK, f"the pictures inside {name}")
        text = self._clipped_text(name, content)
        if content.gaps and (content.kind == "binary" or not text):
            return f"[it {content.gaps[0].why}]\n{text}".strip()
        return text

    def _clipped_text(self, name: str, content: Content) -> str:
        """Clip the text early, so that many large files are not in memory at once."""
        if len(content.text) > BUDGET_CHARS:
            self._leave_out(Loss.CUT, f"the middle of {name}")
        return clip(content.text, BUDGET_CHARS)

    def _loss(self, name: str, content: Content) -> Loss:
        if content.text and content.kind != "binary":
            return Loss.CUT
        node = self._seen.workspace.nodes.get(self._seen.workspace.path(name))
        incidental = content.kind == "binary" or (node and node.kind == "link")
        return Loss.BULK if incidental and name not in self._seen.asked else Loss.UNSEEN

    def _leave_out(self, loss: Loss, what: str) -> None:
        self._shown.left_out.append(LeftOut(loss, what, loss > Loss.BULK))

    def _attach(self, name: str, content: Content) -> str | None:
        """Attach the file to the request, or return the reason why it cannot be attached."""
        node = self._seen.workspace.find(name)
        if content.kind not in self._media:
            return f"the judge's model takes no {'images' if content.kind == 'image' else 'PDFs'}"
        if not content.media_type or not node:
            return "models do not take that format or size"
        if content.kind == "image" and node.size > MAX_IMAGE_BYTES:
            return f"it is larger than {MAX_IMAGE_BYTES / 1e6:g} MB"
        total_bytes = self._attached_bytes + node.size
        if self._attached >= MAX_ATTACHMENTS or total_bytes > MAX_ATTACHED_BYTES:
            return f"a request holds {MAX_ATTACHMENTS} files and {MAX_ATTACHED_BYTES / 1e6:g} MB"
        self._attached += 1
        self._attached_bytes += node.size
        data = base64.b64encode(self._seen.workspace.read(node, node.size)).decode()
        url = f"data:{content.media_type};base64,{data}"
        part: dict[str, Any] = {"type": "image_url", "image_url": {"url": url}}
        if content.kind == "pdf":
            part = {"type": "file", "file": {"filename": f"{self._attached}.pdf", "file_data": url}}
        self._shown.attachments += [{"type": "text", "text": json.dumps({"attached": name})}, part]
        return None
