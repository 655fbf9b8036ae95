"""Reads PowerPoint slides. python-pptx cannot be bundled, because it needs the compiled lxml."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from .content import Content
from .ooxml import Parts, attribute, descendants, drawing_lines

_FALSE = ("0", "false")


def read_powerpoint(parts: Parts) -> Content:
    slides, lines, pictures = parts.related(parts.main, "slide"), [], 0
    slide_lists = descendants(parts.xml(parts.main), "sldIdLst")
    for number, entry in enumerate(slide_lists[0] if slide_lists else [], 1):
        name = slides[attribute(entry, "id") or ""]
        root = parts.xml(name)
        lines.append(f"Slide {number}{' (hidden)' if root.get('show') in _FALSE else ''}:")
        lines += [*drawing_lines(root), *parts.chart_lines(name), *_inherited(parts, name, root)]
        for notes in parts.related(name, "notesSlide").values():
            shapes = descendants(parts.xml(notes), "sp")
            shapes = [shape for shape in shapes if _placeholder(shape) in (None, "body")]
            if note_lines := [line for shape in shapes for line in drawing_lines(shape)]:
                lines += ["Notes:", *note_lines]
        pictures += len(descendants(root, "pic"))
    return Content("document", "\n".join(lines), pictures=pictures)


def _placeholder(shape: Element) -> str | None:
    return next((mark.get("type", "body") for mark in descendants(shape, "ph")), None)


def _inherited(parts: Parts, name: str, root: Element) -> Iterator[str]:
    """Yield the text that a slide inherits from its layout and master, except placeholders."""
    for kind in ("slideLayout", "slideMaster"):
        if root.get("showMasterSp") in _FALSE or not (found := parts.related(name, kind)):
            return
        name = next(iter(found.values()))
        root = parts.xml(name)
        for shape in descendants(root, "sp"):
            if not _placeholder(shape):
                yield from drawing_lines(shape)
