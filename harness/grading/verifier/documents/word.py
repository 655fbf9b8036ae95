"""Reads the text of a Word file, including its headers and footers, with Mammoth."""

from __future__ import annotations

import io
import zipfile
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, SubElement, tostring

import mammoth

from .content import Content, Gap, row_text
from .ooxml import Parts, attribute, descendants, relations_of, tag, text_in

_W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_TO_SUPERSCRIPT = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_FROM_SUPERSCRIPT = {raised: plain for plain, raised in _TO_SUPERSCRIPT.items()}
_BLOCKS = ("p", "li", "dt", "dd", "h1", "h2", "h3", "h4", "h5", "h6")


def read_word(parts: Parts) -> Content:
    document = parts.xml(parts.main)
    lines = _margins(parts, document, "headerReference")
    lines += [_text(parts, parts.main, document), *parts.chart_lines(parts.main)]
    lines += _margins(parts, document, "footerReference")
    gaps = [Gap("holds a part in another format")] if descendants(document, "altChunk") else []
    pictures = len(parts.related(parts.main, "image"))
    return Content("document", "\n".join(filter(None, lines)), gaps, pictures)


def _margins(parts: Parts, document: Element, reference: str) -> list[str]:
    margins, texts = parts.related(parts.main, "header", "footer"), []
    used = (margins.get(attribute(e, "id") or "") for e in descendants(document, reference))
    for name in dict.fromkeys(filter(None, used)):
        wrapper = Element(f"{_W}document")
        SubElement(wrapper, f"{_W}body").extend(parts.xml(name))
        texts.append(_text(parts, name, wrapper))
    return texts


def _text(parts: Parts, name: str, root: Element) -> str:
    _keep_visible(root, _hidden_styles(parts))
    replaced = {parts.main: tostring(root)}
    if name != parts.main and relations_of(name) in parts.names:
        replaced[relations_of(parts.main)] = parts.archive.read(relations_of(name))
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for part in parts.names:
            if part.endswith((".xml", ".rels")):
                archive.writestr(part, replaced.get(part) or parts.archive.read(part))
    page = mammoth.convert_to_html(
        copy,
        style_map="comment-reference => sup",
        include_embedded_style_map=False,
        convert_image=lambda image: [],
    )
    reader = _PlainText()
    reader.feed(page.value)
    text = "\n".join(reader.lines)
    # Mammoth skips elements that it does not know, such as some text boxes, so add their text.
    read = "".join(text.split()).translate(_FROM_SUPERSCRIPT)
    unread = [
        text_in(paragraph)
        for paragraph in descendants(root, "p")
        if not descendants(paragraph, "p")[1:]
        and any(
            "".join((t.text or "").split()).translate(_FROM_SUPERSCRIPT) not in read
            for t in descendants(paragraph, "t")
        )
    ]
    watermarks = (attribute(shape, "string") for shape in descendants(root, "textpath"))
    return "\n".join([text, *unread, *filter(None, watermarks)])


def _hidden_styles(parts: Parts) -> set[str | None]:
    sheets = parts.related(parts.main, "styles").values()
    styles = [style for name in sheets for style in descendants(parts.xml(name), "style")]
    return {attribute(style, "styleId") for style in styles if _vanishes(style)}


def _vanishes(properties: Element) -> bool:
    return any(attribute(e, "val") not in ("0", "false") for e in descendants(properties, "vanish"))


def _keep_visible(parent: Element, hidden_styles: set[str | None]) -> None:
    """Remove hidden and deleted text, and move field results and equations where Mammoth looks."""
    kept: list[Element] = []
    for child in parent:
        name = tag(child)
        if name in ("del", "moveFrom") and tag(parent) not in ("rPr", "trPr"):
            continue
        if name == "r" and _is_hidden(child, hidden_styles):
            continue
        if name == "AlternateContent":
            child[:] = list(child)[-1:]
        _keep_visible(child, hidden_styles)
        if name in ("oMath", "oMathPara"):
            kept.append(Element(f"{_W}r"))
            SubElement(kept[-1], f"{_W}t").text = text_in(child)
        elif name in ("br", "cr", "ptab"):
            # A new element has no attributes, so a page or column break becomes a line break.
            kept.append(Element(f"{_W}tab" if name == "ptab" else f"{_W}br"))
        else:
            kept += child if name in ("fldSimple", "moveTo", "customXml") else [child]
    parent[:] = kept


def _is_hidden(run: Element, hidden_styles: set[str | None]) -> bool:
    return any(
        _vanishes(own)
        or any(attribute(s, "val") in hidden_styles for s in descendants(own, "rStyle"))
        for own in run
        if tag(own) == "rPr"
    )


class _PlainText(HTMLParser):
    """Converts HTML to text, with one line for each paragraph and each table row."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._text = ""
        self._rows: list[list[str]] = []
        self._lists: list[int | None] = []
        self._backlink = self._superscript = False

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
        self._superscript = tag == "sup"
        self._backlink = tag == "a" and "-ref-" in (values.get("href") or "")

    def handle_endtag(self, tag: str) -> None:
        self._backlink = self._superscript = False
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
        if self._superscript and before[-1:].isdigit():
            data = data.translate(_TO_SUPERSCRIPT)  # Otherwise 10² would read as 102.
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
