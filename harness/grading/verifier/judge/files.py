"""Turns the files that the agent wrote into text and pictures for the judge."""

from __future__ import annotations

from collections.abc import Collection

from ..documents.content import Content
from ..documents.images import image_type
from ..documents.read import MAX_BYTES
from ..evidence.collect import Evidence, clip
from .shown import (
    BUDGET_CHARS,
    MAX_ATTACHMENTS,
    Entries,
    JudgeInput,
    LeftOut,
    Look,
    Loss,
    Picture,
    more_files,
)

_MAX_READ_FILES = 1000
_MAX_HELD_BYTES = 2 * MAX_BYTES
_DRAWN_FROM_SOURCE = (".html", ".htm", ".xhtml", ".svg")


def has_layout(name: str, content: Content) -> bool:
    """Return whether a person who opens the file sees more than its text."""
    return content.kind in ("document", "pdf", "image") or name.lower().endswith(_DRAWN_FROM_SOURCE)


class FileReader:
    def __init__(self, seen: Evidence, shown: JudgeInput, media: Collection[str]) -> None:
        self._seen, self._shown, self._media = seen, shown, media
        self._held_files = self._held_bytes = 0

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
        if content.damage:
            self._shown.damaged[name] = content.damage
            return "[it does not open]"
        has_pages = self._add_look(name, content)
        # What the text lacks is in the pictures. If those are not shown, that loss is recorded.
        if content.kind not in ("image", "pdf") and not (has_pages and content.kind == "document"):
            for gap in content.gaps:
                what = f"some or all of {name}, which {gap.why}"
                self._leave_out(self._loss(name, content), what)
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

    def _add_look(self, name: str, content: Content) -> bool:
        """Record how the file looks, and return whether the judge can be sent pictures of it."""
        rendering = self._seen.files.rendering(name)
        if content.kind == "lost" or not (has_layout(name, content) or rendering):
            return False
        if rendering and rendering["status"] == "damaged" and content.kind == "text":
            self._shown.damaged[name] = rendering["problem"] or "the renderer refused it"
            return False
        look = Look(name, needs_warning=bool(content.gaps) and content.kind in ("image", "pdf"))
        self._shown.looks.append(look)
        # Some files may prove unusable, so hold a few more than a request can take.
        if self._held_files >= 2 * MAX_ATTACHMENTS or self._held_bytes > _MAX_HELD_BYTES:
            look.problem = "the request has no room for it"
            return False
        if content.kind == "pdf" and "pdf" in self._media:
            look.pdf = self._whole(name, content)
        if "image" not in self._media:
            kinds = "images or PDFs" if content.kind == "pdf" else "images"
            look.problem = None if look.pdf else f"the judge's model takes no {kinds}"
        elif content.kind == "image":
            look.pictures = list(filter(None, [self._whole(name, content)]))
            why = (
                f"is larger than {MAX_BYTES >> 20} MiB"
                if content.media_type
                else content.gaps[0].why
            )
            look.problem = None if look.pictures else f"it {why}"
        elif rendering:
            look.pictures = self._pages(rendering["pages"])
            look.page_count = max(rendering["page_count"], len(rendering["pages"]))
            look.problem = rendering["problem"]
        held = [*look.pictures, *filter(None, [look.pdf])]
        self._held_files += bool(held)
        self._held_bytes += sum(len(picture.data) for picture in held)
        if look.pictures and content.gaps:
            look.needs_warning = True
        return bool(look.pictures)

    def _whole(self, name: str, content: Content) -> Picture | None:
        node = self._seen.workspace.find(name)
        if not content.media_type or not node or node.size > MAX_BYTES:
            return None
        return Picture(content.media_type, self._seen.workspace.read(node, node.size))

    def _pages(self, paths: list[str]) -> list[Picture]:
        pages = []
        for number, path in enumerate(paths[:MAX_ATTACHMENTS], 1):
            data = self._seen.files.rendered_file(path) or b""
            if media_type := image_type(data):
                pages.append(Picture(media_type, data, number))
        return pages
