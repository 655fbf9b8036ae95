"""Reads a PDF's text, form values and annotations with pypdf."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pypdf import PdfReader
from pypdf.errors import DependencyError, FileNotDecryptedError, LimitReachedError, PdfReadError

from ..errors import Ungradable
from .content import Content, Damaged, Gap

_LIGATURE = re.compile("[\ufb00-\ufb06]")
_PAINTS = re.compile(rb"\s(?:Do|BI|Tj|TJ)\s|\s[cl]\s")
# A scanned page with less text than this has only a page number or a stamp, and no OCR text.
_STAMP_CHARS = 100


def read_pdf(data: bytes) -> Content:
    reader = _open(data)
    if reader is None:
        return Content("pdf", gaps=[Gap("is encrypted")])
    pages, gaps = [], []
    for number, page in enumerate(reader.pages, 1):
        text, gap = _read_page(page, number)
        if gap:
            gaps.append(gap)
        pages.append("\n".join([text.strip(), *_annotations(page)]))
    text = _LIGATURE.sub(lambda m: unicodedata.normalize("NFKC", m[0]), "\n\n".join(pages))
    return Content("pdf", text, gaps[:1], media_type="application/pdf")


def _open(data: bytes) -> PdfReader | None:
    """Open the file and find its pages. Return None if it is encrypted and cannot be read."""
    # Viewers open a complete file that has no index of its objects. This makes pypdf build one.
    if b"%%EOF" in data and b"startxref" not in data:
        data += b"\nstartxref\n0\n%%EOF\n"
    try:
        reader = PdfReader(io.BytesIO(data))
        page_count = len(reader.pages)
    except (FileNotDecryptedError, DependencyError, NotImplementedError):
        return None
    except LimitReachedError as error:
        raise Ungradable(str(error)) from error
    except PdfReadError as error:
        raise Damaged(str(error)) from error
    if not page_count:
        raise Damaged("it has no pages")
    return reader


def _read_page(page: Any, number: int) -> tuple[str, Gap | None]:
    undecodable: list[str] = []
    picture_areas: list[float] = []

    def on_text(text: str, _: Any, __: Any, font: Any, size: Any) -> None:
        by_glyph = font and str(font.get("/Encoding")).startswith("/Identity")
        if text.strip() and by_glyph and "/ToUnicode" not in font:
            undecodable.append(text)

    def on_operator(operator: bytes, _: Any, matrix: list[float], __: Any) -> None:
        # A picture is a unit square that the matrix scales, so its area is the determinant.
        if operator in (b"Do", b"INLINE IMAGE"):
            picture_areas.append(abs(matrix[0] * matrix[3] - matrix[1] * matrix[2]))

    text = page.extract_text(visitor_text=on_text, visitor_operand_before=on_operator)
    scanned = 2 * sum(picture_areas) > page.mediabox.width * page.mediabox.height
    drawn = page.get_contents()
    if undecodable:
        return text, Gap(f"has a font on page {number} whose letters cannot be told")
    if not text.strip() and drawn is not None and _PAINTS.search(drawn.get_data() + b" "):
        return text, Gap(f"has pictures and no text on page {number}")
    if scanned and len(text) < _STAMP_CHARS:
        return text, Gap(f"is mostly a picture on page {number}")
    return text, None


def _annotations(page: Any) -> Iterator[str]:
    for reference in page.annotations or []:
        note = reference.get_object()
        field = note["/Parent"] if "/T" not in note and "/Parent" in note else note
        if note.get("/Subtype") == "/Widget" and field.get("/V"):
            yield f"{field.get('/T', '')}: {str(field['/V']).removeprefix('/')}"
        elif note.get("/Subtype") not in ("/Link", "/Widget") and note.get("/Contents"):
            yield str(note["/Contents"])
