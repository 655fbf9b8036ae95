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
# With no more text than a page number or a stamp, a scan has not been transcribed.
_STAMP_CHARS = 100


def read_pdf(data: bytes) -> Content:
    reader = PdfReader(io.BytesIO(data))
    pages, gaps = [], []
    for number, page in enumerate(reader.pages, 1):
        unmapped: list[str] = []
        areas: list[float] = []
        text = page.extract_text(
            visitor_text=_noting_fonts(unmapped), visitor_operand_before=_noting_pictures(areas)
        )
        scanned = 2 * sum(areas) > page.mediabox.width * page.mediabox.height
        drawn = page.get_contents()
        if unmapped:
            gaps.append(Gap(f"has a font on page {number} whose letters cannot be told"))
        elif not text.strip() and drawn is not None and _PAINTS.search(drawn.get_data() + b" "):
            gaps.append(Gap(f"has pictures and no text on page {number}"))
        elif scanned and len(text) < _STAMP_CHARS:
            gaps.append(Gap(f"is mostly a picture on page {number}"))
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


def _noting_pictures(areas: list[float]) -> Any:
    """A picture is a square of side 1, which the matrix stretches to its place on the page."""

    def visit(operator: bytes, _: Any, matrix: list[float], __: Any) -> None:
        if operator in (b"Do", b"INLINE IMAGE"):
            areas.append(abs(matrix[0] * matrix[3] - matrix[1] * matrix[2]))

    return visit


def _annotations(page: Any) -> Iterator[str]:
    for reference in page.annotations or []:
        note = reference.get_object()
        field = note["/Parent"] if "/T" not in note and "/Parent" in note else note
        if note.get("/Subtype") == "/Widget" and field.get("/V"):
            yield f"{field.get('/T', '')}: {str(field['/V']).removeprefix('/')}"
        elif note.get("/Subtype") not in ("/Link", "/Widget") and note.get("/Contents"):
            yield str(note["/Contents"])
