"""What Word, Excel and PowerPoint files share: parts that refer to parts, and drawings."""

from __future__ import annotations

import posixpath
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from .content import row_text


def tag(element: Element) -> str:
    """Without its namespace, of which the strict and the usual format each have their own."""
    return element.tag.rpartition("}")[2]


def attribute(element: Element, name: str) -> str | None:
    """One with a namespace comes before one without."""
    named = [key for key in element.attrib if key.rpartition("}")[2] == name]
    return element.attrib[max(named, key=len)] if named else None


def below(element: Element, name: str) -> list[Element]:
    return [inner for inner in element.iter() if tag(inner) == name]


def relations_of(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


class Parts:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = set(archive.namelist())
        self.main = next(iter(self.related("", "officeDocument").values()))

    def xml(self, part: str) -> Element:
        return fromstring(self.archive.read(part))

    def related(self, part: str, *kinds: str) -> dict[str, str]:
        """The parts of these kinds that it refers to, by the id of the reference."""
        found = {}
        for relation in self.xml(relations_of(part)) if relations_of(part) in self.names else ():
            target = posixpath.join(f"/{posixpath.dirname(part)}", relation.attrib["Target"])
            target = posixpath.normpath(target).lstrip("/")
            if relation.attrib["Type"].rpartition("/")[2] in kinds and target in self.names:
                found[relation.attrib["Id"]] = target
        return found

    def chart_lines(self, part: str) -> Iterator[str]:
        """The words and figures of the charts and diagrams that a part shows."""
        for name in self.related(part, "chart", "chartEx", "diagramData").values():
            root = self.xml(name)
            yield from drawing_lines(root)
            for series in below(root, "ser"):
                rows = (row_text([v.text or "" for v in below(side, "v")]) for side in series)
                yield from filter(None, rows)


def drawing_lines(element: Element) -> Iterator[str]:
    """The paragraphs and table rows of DrawingML's shapes, in the order of the file."""
    name = tag(element)
    if name == "tr":
        yield row_text([" ".join(drawing_lines(cell)) for cell in element if tag(cell) == "tc"])
    elif name == "p":
        texts = (
            "\n" if tag(e) == "br" else e.text for e in element.iter() if tag(e) in ("t", "br")
        )
        yield from filter(None, ["".join(text or "" for text in texts)])
    elif not _is_hidden(element):
        # The choices are forms of one thing.
        for child in list(element)[:1] if name == "AlternateContent" else element:
            yield from drawing_lines(child)


def _is_hidden(shape: Element) -> bool:
    properties = [e for group in list(shape)[:1] for e in group if tag(e) == "cNvPr"]
    return any(element.get("hidden") in ("1", "true") for element in properties)
