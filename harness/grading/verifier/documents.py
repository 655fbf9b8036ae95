"""Turns the files that an agent wrote into text."""

from __future__ import annotations

import re
from pathlib import Path

_MAX_READ_BYTES = 64 * 2**20
_MAX_PARTS = 100
_MAX_PART_BYTES = 2**20
_OFFICE_TEXT = re.compile(
    r"word/document|ppt/slides/slide\d+|xl/sharedStrings|xl/worksheets/\w+|content"
)
_MACHINE_MADE = re.compile(r"(^|/)(\.git|node_modules|__pycache__|\.?venv|\.\w+_cache)/")


def is_machine_made(name: str) -> bool:
    return bool(_MACHINE_MADE.search(name))


def file_text(path: Path) -> str:
    """The text of a text file or an office document. Anything else is only described."""
    with path.open("rb") as stream:
        data = stream.read(_MAX_READ_BYTES)
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    if b"\0" not in data[:8192] and not data.startswith(b"%PDF"):
        return data.decode("utf-8-sig", "replace")
    return f"[a binary file of {path.stat().st_size} bytes]{_office_text(path)}"


def _office_text(path: Path) -> str:
    import html
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if _OFFICE_TEXT.fullmatch(n[:-4])][:_MAX_PARTS]
            parts = [archive.open(name).read(_MAX_PART_BYTES) for name in names]
    except Exception:  # A damaged archive can fail in many ways, and none is a fault of ours.
        return ""
    xml = b"\n".join(parts).decode("utf-8", "replace")
    xml = re.sub(r"</(?:\w+:p|row|si)>", "\n", xml).replace("</c>", "\t")
    return "\n" + html.unescape(re.sub(r"<[^<>]*>", "", xml)).strip() if parts else ""
