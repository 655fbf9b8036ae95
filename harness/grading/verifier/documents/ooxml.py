"""Reads the parts, relationships and drawings that Word, Excel and PowerPoint files all use."""

from __future__ import annotations

import posixpath
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from .content import Damaged, row_text


def tag(element: Element) -> str:
    """Return the tag without its namespace, which differs between strict and transitional files."""
    return element.tag.rpartition("}")[2]


def attribute(element: Element, name: str) -> str | None:
    """Return an attribute in any namespace. One with a namespace is preferred to one without."""
    named = [key for key in element.attrib if key.rpartition("}")[2] == name]
    return element.attrib[max(named, key=len)] if named else None


def descendants(element: Element, name: str) -> list[Element]:
    return [inner for inner in element.iter() if tag(inner) == name]


def text_in(element: Element) -> str:
    return "".join(piece.text or "" for piece in descendants(element, "t"))


def relations_of(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


class Parts:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = set(archive.namelist())
        self.main = next(iter(self.related("", "officeDocument").values()), "")
        if not self.main:
            raise Damaged("its main part is missing")

    def xml(self, part: str) -> Element:
        return fromstring(self.archive.read(part))

    def related(self, part: str, *kinds: str) -> dict[str, str]:
        """Return the parts of the given kinds that `part` refers to, by relationship id."""
        found = {}
        for relation in self.xml(relations_of(part)) if relations_of(part) in self.names else ():
            target = posixpath.join(f"/{posixpath.dirname(part)}", relation.attrib["Target"])
            target = posixpath.normpath(target).lstrip("/")
            if relation.attrib["Type"].rpartition("/")[2] in kinds and target in self.names:
                found[relation.attrib["Id"]] = target
        return found

    def chart_lines(self, part: str) -> Iterator[str]:
        """Yield the text and numbers of the charts and diagrams in a part."""
        for name in self.related(part, "chart", "chartEx", "diagramData").values():
            root = self.xml(name)
            yield from drawing_lines(root)
            for series in descendants(root, "ser"):
                rows = (row_text([v.text or "" for v in descendants(side, "v")]) for side in series)
                yield from filter(None, rows)


def drawing_lines(element: Element) -> Iterator[str]:
    """Yield the paragraphs and table rows of DrawingML shapes, in file order."""
    name = tag(element)
    if name == "tr":
        yield row_text([" ".join(drawing_lines(cell)) for cell in element if tag(cell) == "tc"])
    elif name == "p":
        pieces = (e for e in element.iter() if tag(e) in ("t", "br"))
        if text := "".join("\n" if tag(e) == "br" else e.text or "" for e in pieces):
            yield text
    elif not _is_hidden(element):
        # The children of AlternateContent are versions of the same content, so read only the first.
        for child in list(element)[:1] if name == "AlternateContent" else element:
            yield from drawing_lines(child)


def _is_hidden(shape: Element) -> bool:
    properties = [e for group in list(shape)[:1] for e in group if tag(e) == "cNvPr"]
    return any(element.get("hidden") in ("1", "true") for element in properties)
