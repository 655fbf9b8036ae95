"""Detects a file's type from its content, and reads it with the matching library."""

from __future__ import annotations

import codecs
import contextlib
import io
import logging
import warnings
import zipfile

from ..errors import Ungradable
from ..time_limit import within_time
from .content import Content, Gap, Kind

MAX_BYTES = 64 * 2**20
_MAX_UNPACKED_BYTES = 256 * 2**20
_SECONDS = 60
_IMAGES = {
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF87a": "image/gif",
    b"GIF89a": "image/gif",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OFFICE_SUFFIXES = (".docx", ".xlsx", ".xlsm", ".pptx", ".odt", ".ods", ".odp")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def needs_a_library(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") or data[:1024].lstrip().startswith(b"%PDF-")


def read_content(name: str, data: bytes, size: int) -> Content:
    """Read a file of `size` bytes, given its first MAX_BYTES as `data`."""
    is_tiff_or_bmp = data[:4] in (b"II*\0", b"MM\0*") or (data[:2] == b"BM" and b"\0" in data[:16])
    if needs_a_library(data):
        content = _read_document(name, data, size)
    elif (media_type := _image_type(data)) or is_tiff_or_bmp:
        return Content("image", gaps=[Gap("is an image")], media_type=media_type)
    elif data.startswith(_OLD_OFFICE):
        return Content("document", gaps=[Gap("is encrypted, or in Office's old binary format")])
    else:
        content = _read_text(data, size)
    if content.kind == "document" and content.pictures and not content.text.strip():
        content.gaps.append(Gap("holds pictures and no text"))
    return content


def _image_type(data: bytes) -> str | None:
    if data[:4] == b"RIFF" and data[8:12] == b"WEBP":
        return "image/webp"
    return next((kind for start, kind in _IMAGES.items() if data.startswith(start)), None)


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


def _read_document(name: str, data: bytes, size: int) -> Content:
    is_zip = data.startswith(b"PK")
    zip_kind: Kind = "document" if name.endswith(_OFFICE_SUFFIXES) else "binary"
    kind: Kind = zip_kind if is_zip else "pdf"
    if size > len(data):
        return Content(kind, gaps=[Gap(f"is larger than {MAX_BYTES >> 20} MiB")])
    try:
        return within_time(_SECONDS, _parse, data, too_slow=f"it took over {_SECONDS} s")
    except Exception as error:  # A damaged file fails in many ways, and so may the library.
        said = str(error) if isinstance(error, Ungradable) else f"{type(error).__name__}: {error}"
        gaps = [Gap(f"could not be read ({' '.join(said.split())[:200]})")]
        return Content(kind, gaps=gaps, media_type=None if is_zip else "application/pdf")


def _parse(data: bytes) -> Content:
    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as said:
        warnings.simplefilter("ignore")
        if data.startswith(b"PK"):
            content = _read_zip(data)
        else:
            from .pdf import read_pdf

            content = read_pdf(data)
    # odfpy prints a part that it cannot parse, and then continues without it.
    if said.getvalue():
        raise Ungradable("a part of it is damaged")
    return content


def _read_zip(data: bytes) -> Content:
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

        return read_opendocument(data)
    from .ooxml import Parts

    parts = Parts(archive)
    if parts.main.startswith("xl/"):
        from .excel import read_excel

        return read_excel(data, parts)
    if parts.main.startswith("ppt/"):
        from .powerpoint import read_powerpoint

        return read_powerpoint(parts)
    from .word import read_word

    return read_word(parts)
