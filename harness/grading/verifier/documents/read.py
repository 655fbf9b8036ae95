"""Detects a file's type from its content, and reads it with the matching library."""

from __future__ import annotations

import codecs
import contextlib
import io
import logging
import posixpath
import warnings
import zipfile
import zlib
from dataclasses import replace
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from ..errors import Ungradable
from ..time_limit import within_time
from .content import Content, Damaged, Gap, Kind, damaged
from .images import image_damage, image_type

MAX_BYTES = 64 * 2**20
_MAX_UNPACKED_BYTES = 256 * 2**20
_SECONDS = 60
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OFFICE_SUFFIXES = (".docx", ".xlsx", ".xlsm", ".pptx", ".odt", ".ods", ".odp")
_KIND_BY_SUFFIX: dict[str, Kind] = {
    ".pdf": "pdf",
    **dict.fromkeys(_OFFICE_SUFFIXES, "document"),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".tif", ".tiff"), "image"),
}
_SIGNS_OF_DAMAGE = (Damaged, zipfile.BadZipFile, zlib.error, EOFError, ParseError, ExpatError)
# The host writes this in place of a secret, which can break the checksums of a valid file.
_REDACTION_MARK = b"[redacted"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def needs_a_library(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") or data[:1024].lstrip().startswith(b"%PDF-")


def read_content(name: str, data: bytes, size: int, recalculated: bytes | None = None) -> Content:
    """Read a file of `size` bytes, given its first MAX_BYTES as `data`.

    `recalculated` is a copy of a workbook, from which the results of its formulas are taken.
    """
    suffix = posixpath.splitext(name)[1].lower()
    # PDF viewers accept other bytes before the header.
    if needs_a_library(data) or (suffix == ".pdf" and b"%PDF-" in data[:1024]):
        content = _read_document(suffix, data, size, recalculated)
    elif media_type := image_type(data):
        content = Content("image", gaps=[Gap("is an image")], media_type=media_type)
        if size == len(data) and (damage := image_damage(media_type, data)):
            content = damaged("image", damage)
    elif data.startswith(_OLD_OFFICE):
        content = Content("document", gaps=[Gap("is encrypted, or in Office's old binary format")])
    else:
        content = _read_text(data, size)
    promised = _KIND_BY_SUFFIX.get(suffix, content.kind)
    # An image viewer also opens formats that we do not know, whatever the file's suffix is.
    if promised != content.kind and (promised, content.kind) != ("image", "binary"):
        damage = f"its content is not in the {suffix} format" if data else "it is empty"
        return replace(damaged(promised, damage), misnamed=True)
    if content.damage and _REDACTION_MARK in data:
        return Content(
            content.kind, gaps=[Gap("cannot be read, since a secret was removed from it")]
        )
    if content.kind == "document" and content.pictures and not content.text.strip():
        content.gaps.append(Gap("holds pictures and no text"))
    return content


def _read_text(data: bytes, size: int) -> Content:
    gaps = [Gap(f"is larger than {MAX_BYTES >> 20} MiB")] if size > len(data) else []
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return Content("text", data.decode(encoding, "replace"), gaps)
    # Text may contain NUL, as from `find -print0`. Binary formats have other control bytes too.
    start = data[:8192]
    if b"\0" in start and (start.count(0) > len(start) // 5 or any(0 < b < 8 for b in start)):
        return Content("binary", gaps=[Gap("is a binary file")])
    try:
        return Content("text", data.decode("utf-8-sig"), gaps)
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", "replace")
    # If most non-ASCII characters are invalid, assume the most common other encoding.
    if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
        text = data.decode("cp1252", "replace")
    return Content("text", text, [*gaps, Gap("is not in UTF-8", r"[^\x00-\x7f]")])


def _read_document(suffix: str, data: bytes, size: int, recalculated: bytes | None) -> Content:
    zip_kind: Kind = "document" if suffix in _OFFICE_SUFFIXES else "binary"
    kind: Kind = zip_kind if data.startswith(b"PK") else "pdf"
    if size > len(data):
        return Content(kind, gaps=[Gap(f"is larger than {MAX_BYTES >> 20} MiB")])
    too_slow = f"it took over {_SECONDS} s"
    try:
        return within_time(_SECONDS, _parse, kind, data, recalculated, too_slow=too_slow)
    except Ungradable as error:
        return _unread(kind, str(error))


def _parse(kind: Kind, data: bytes, recalculated: bytes | None) -> Content:
    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as said:
            warnings.simplefilter("ignore")
            if kind == "pdf":
                from .pdf import read_pdf

                return read_pdf(data)
            content = _read_zip(data, recalculated)
    except Ungradable:
        raise
    except (ImportError, MemoryError, RecursionError) as error:
        raise Ungradable(_described(error)) from error
    except Exception as error:  # A damaged file fails in many ways, and so may the library.
        if kind != "binary" and isinstance(error, _SIGNS_OF_DAMAGE):
            return damaged(kind, _described(error))
        return replace(_unread(kind, _described(error)), suspect=True)
    # odfpy prints a part that it cannot parse, and then continues without it.
    return damaged("document", "a part of it is not valid XML") if said.getvalue() else content


def _described(error: Exception) -> str:
    said = str(error) if isinstance(error, Damaged) else f"{type(error).__name__}: {error}"
    return " ".join(said.split())[:200]


def _unread(kind: Kind, why: str) -> Content:
    media_type = "application/pdf" if kind == "pdf" else None
    return Content(kind, gaps=[Gap(f"could not be read ({why})")], media_type=media_type)


def _read_zip(data: bytes, recalculated: bytes | None) -> Content:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    types = b""
    for name in {"mimetype", "[Content_Types].xml"}.intersection(names):
        with archive.open(name) as part:
            types += part.read(2**20)
    if b"opendocument" not in types and b".main+xml" not in types:
        return Content("binary", "\n".join(names), [Gap("is a zip archive")])
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise Ungradable(f"it unpacks to over {_MAX_UNPACKED_BYTES >> 20} MiB")
    if "mimetype" in names:
        from .opendocument import read_opendocument

        content = read_opendocument(data)
        # The only gap in this format is a formula without its result.
        return _read_zip(recalculated, recalculated) if content.gaps and recalculated else content
    from .ooxml import Parts

    parts = Parts(archive)
    if parts.main.startswith("xl/"):
        from .excel import read_excel

        return read_excel(data, parts, recalculated)
    if parts.main.startswith("ppt/"):
        from .powerpoint import read_powerpoint

        return read_powerpoint(parts)
    from .word import read_word

    return read_word(parts)
