"""Word, through Mammoth. That reads a document's body, so headers are handed to it as bodies."""

from __future__ import annotations

import io
import zipfile
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, SubElement, tostring

import mammoth

from .content import Content, Gap, row_text
from .ooxml import Parts, attribute, below, relations_of, tag

_W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_LOWERED = {raised: plain for plain, raised in _RAISED.items()}
_BLOCKS = ("p", "li", "dt", "dd", "h1", "h2", "h3", "h4", "h5", "h6")


def read_word(parts: Parts) -> Content:
    document = parts.xml(parts.main)
    margins = parts.related(parts.main, "header", "footer")
    lines = []
    for kind in ("headerReference", None, "footerReference"):
        if kind is None:
            lines += [_text(parts, parts.main, document), *parts.chart_lines(parts.main)]
        shown = (margins.get(attribute(e, "id") or "") for e in below(document, kind or ""))
        for name in dict.fromkeys(filter(None, shown)):
            SubElement(wrapped := Element(f"{_W}document"), f"{_W}body").extend(parts.xml(name))
            lines.append(_text(parts, name, wrapped))
    gaps = [Gap("holds a part in another format")] if below(document, "altChunk") else []
    pictures = len(parts.related(parts.main, "image"))
    return Content("document", "\n".join(filter(None, lines)), gaps, pictures)


def _text(parts: Parts, name: str, root: Element) -> str:
    _keep_what_shows(root, _hidden_styles(parts))
    replaced = {parts.main: tostring(root)}
    if name != parts.main and relations_of(name) in parts.names:
        replaced[relations_of(parts.main)] = parts.archive.read(relations_of(name))
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for part in parts.names:
            if part.endswith((".xml", ".rels")):
                archive.writestr(part, replaced.get(part) or parts.archive.read(part))
    page = mammoth.convert_to_html(
        copy,
        style_map="comment-reference => sup",
        include_embedded_style_map=False,
        convert_image=lambda image: [],
    )
    (reader := _PlainText()).feed(page.value)
    text = "\n".join(reader.lines)
    # Mammoth passes over what it does not know, such as some text boxes.
    read = "".join(text.split()).translate(_LOWERED)
    unread = [
        "".join(piece.text or "" for piece in below(paragraph, "t"))
        for paragraph in below(root, "p")
        if not below(paragraph, "p")[1:]
        and any(
            "".join((t.text or "").split()).translate(_LOWERED) not in read
            for t in below(paragraph, "t")
        )
    ]
    watermarks = (attribute(shape, "string") for shape in below(root, "textpath"))
    return "\n".join([text, *unread, *filter(None, watermarks)])


def _hidden_styles(parts: Parts) -> set[str | None]:
    sheets = parts.related(parts.main, "styles").values()
    styles = [style for name in sheets for style in below(parts.xml(name), "style")]
    return {attribute(style, "styleId") for style in styles if _vanishes(style)}


def _vanishes(properties: Element) -> bool:
    return any(attribute(e, "val") not in ("0", "false") for e in below(properties, "vanish"))


def _keep_what_shows(parent: Element, hidden_styles: set[str | None]) -> None:
    """Drops hidden and deleted text, and puts fields' results and equations where Mammoth looks."""
    kept: list[Element] = []
    for child in parent:
        name = tag(child)
        if name in ("del", "moveFrom") and tag(parent) not in ("rPr", "trPr"):
            continue
        if name == "r" and _is_hidden(child, hidden_styles):
            continue
        if name == "AlternateContent":
            child[:] = list(child)[-1:]
        _keep_what_shows(child, hidden_styles)
        if name in ("oMath", "oMathPara"):
            kept.append(run := Element(f"{_W}r"))
            SubElement(run, f"{_W}t").text = "".join(t.text or "" for t in below(child, "t"))
        elif name in ("cr", "ptab"):
            kept.append(Element(f"{_W}br" if name == "cr" else f"{_W}tab"))
        elif name == "br":
            kept.append(Element(f"{_W}br"))  # A break of page or column parts words too.
        else:
            kept += child if name in ("fldSimple", "moveTo", "customXml") else [child]
    parent[:] = kept


def _is_hidden(run: Element, hidden_styles: set[str | None]) -> bool:
    return any(
        _vanishes(own) or any(attribute(s, "val") in hidden_styles for s in below(own, "rStyle"))
        for own in run
        if tag(own) == "rPr"
    )


class _PlainText(HTMLParser):
    """A line for each paragraph and for each row of a table."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._text = ""
        self._rows: list[list[str]] = []
        self._lists: list[int | None] = []
        self._backlink = self._raised = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        if tag in ("ol", "ul", "table"):
            self._end_line()
        if tag in ("ol", "ul"):
            self._lists.append(0 if tag == "ol" else None)
        elif tag == "li":
            number = self._lists[-1] = None if self._lists[-1] is None else self._lists[-1] + 1
            self.handle_data(f"{number}. " if number else "• ")
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")
            self._span = int(values.get("colspan") or 1)
        elif tag == "br":
            self.handle_data("\n")
        elif tag == "input":
            self.handle_data("☒" if "checked" in values else "☐")
        self._raised = tag == "sup"
        self._backlink = tag == "a" and "-ref-" in (values.get("href") or "")

    def handle_endtag(self, tag: str) -> None:
        self._backlink = self._raised = False
        if tag in ("ol", "ul"):
            self._lists.pop()
        elif tag in ("td", "th"):
            self._rows[-1] += [""] * (self._span - 1)
        elif tag == "tr":
            self.handle_data(row_text(self._rows.pop()))
        if tag in (*_BLOCKS, "tr"):
            self._end_line()

    def handle_data(self, data: str) -> None:
        before = "".join(self._rows[-1][-1:]) if self._rows else self._text
        if self._raised and before[-1:].isdigit():
            data = data.translate(_RAISED)  # Ten squared is not 102.
        if self._rows and not self._backlink:
            self._rows[-1][-1] += data
        elif not self._backlink:
            self._text += data

    def _end_line(self) -> None:
        if self._rows:
            self._rows[-1][-1] += " "
        elif self._text:
            self.lines.append(self._text)
            self._text = ""
