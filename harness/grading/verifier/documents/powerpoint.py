"""PowerPoint, slide by slide. python-pptx needs lxml, which is compiled and cannot be bundled."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from .content import Content
from .ooxml import Parts, attribute, below, drawing_lines

_NO = ("0", "false")


def read_powerpoint(parts: Parts) -> Content:
    slides, lines, pictures = parts.related(parts.main, "slide"), [], 0
    listed = [entry for entry in below(parts.xml(parts.main), "sldIdLst")[:1] for entry in entry]
    for number, entry in enumerate(listed, 1):
        root = parts.xml(name := slides[attribute(entry, "id") or ""])
        lines.append(f"Slide {number}{' (hidden)' if root.get('show') in _NO else ''}:")
        lines += [*drawing_lines(root), *parts.chart_lines(name), *_inherited(parts, name, root)]
        for notes in parts.related(name, "notesSlide").values():
            shapes = [s for s in below(parts.xml(notes), "sp") if _placeholder(s) in (None, "body")]
            if spoken := [line for shape in shapes for line in drawing_lines(shape)]:
                lines += ["Notes:", *spoken]
        pictures += len(below(root, "pic"))
    return Content("document", "\n".join(lines), pictures=pictures)


def _placeholder(shape: Element) -> str | None:
    return next((mark.get("type", "body") for mark in below(shape, "ph")), None)


def _inherited(parts: Parts, name: str, root: Element) -> Iterator[str]:
    """A layout's or a master's own text shows on the slide. That of its placeholders does not."""
    for kind in ("slideLayout", "slideMaster"):
        if root.get("showMasterSp") in _NO or not (found := parts.related(name, kind)):
            return
        root = parts.xml(name := next(iter(found.values())))
        for shape in below(root, "sp"):
            yield from () if _placeholder(shape) else drawing_lines(shape)
