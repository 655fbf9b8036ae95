"""PDF, through pypdf: its pages' text, the values of its form, and its notes."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pypdf import PdfReader

from .content import Content, Gap

_PAINTS = re.compile(rb"\s(?:Do|BI|Tj|TJ)\s|\s[cl]\s")


def read_pdf(data: bytes) -> Content:
    reader = PdfReader(io.BytesIO(data))
    pages, gaps = [], []
    for number, page in enumerate(reader.pages, 1):
        unmapped: list[str] = []
        text = page.extract_text(visitor_text=_noting_fonts(unmapped))
        drawn = page.get_contents()
        if unmapped:
            gaps.append(Gap(f"has a font on page {number} whose letters cannot be told"))
        elif not text.strip() and drawn is not None and _PAINTS.search(drawn.get_data() + b" "):
            gaps.append(Gap(f"has pictures and no text on page {number}"))
        pages.append("\n".join([text.strip(), *_annotations(page)]))
    # Typesetters join letters, as in "ﬁ".
    text = re.sub(
        "[\ufb00-\ufb06]", lambda m: unicodedata.normalize("NFKC", m[0]), "\n\n".join(pages)
    )
    return Content("pdf", text, gaps[:1], media_type="application/pdf")


def _noting_fonts(unmapped: list[str]) -> Any:
    def visit(text: str, _: Any, __: Any, font: Any, size: Any) -> None:
        by_glyph = font and str(font.get("/Encoding")).startswith("/Identity")
        if text.strip() and by_glyph and "/ToUnicode" not in font:
            unmapped.append(text)

    return visit


def _annotations(page: Any) -> Iterator[str]:
    for reference in page.annotations or []:
        note = reference.get_object()
        field = note["/Parent"] if "/T" not in note and "/Parent" in note else note
        if note.get("/Subtype") == "/Widget" and field.get("/V"):
            yield f"{field.get('/T', '')}: {str(field['/V']).removeprefix('/')}"
        elif note.get("/Subtype") not in ("/Link", "/Widget") and note.get("/Contents"):
            yield str(note["/Contents"])
