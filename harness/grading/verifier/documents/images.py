"""Recognises images, and finds the damage that shows without decoding their pixels."""

from __future__ import annotations

import zlib

_SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF87a": "image/gif",
    b"GIF89a": "image/gif",
    b"II*\0": "image/tiff",
    b"MM\0*": "image/tiff",
}
_CUT_SHORT = "its data ends too early"


def image_type(data: bytes) -> str | None:
    if data[:4] == b"RIFF" and data[8:12] == b"WEBP":
        return "image/webp"
    if data[:2] == b"BM" and b"\0" in data[:16]:
        return "image/bmp"
    return next((kind for start, kind in _SIGNATURES.items() if data.startswith(start)), None)


def image_damage(media_type: str, data: bytes) -> str | None:
    """Return what is wrong with the structure of an image, or None if nothing is found."""
    if media_type == "image/png":
        return _png_damage(data)
    if media_type == "image/jpeg" and b"\xff\xd9" not in data:
        return _CUT_SHORT
    if media_type == "image/webp" and int.from_bytes(data[4:8], "little") > len(data):
        return _CUT_SHORT
    return None


def _png_damage(data: bytes) -> str | None:
    start, has_pixels = 8, False
    while start < len(data):
        end = start + 8 + int.from_bytes(data[start : start + 4], "big")
        name = data[start + 4 : start + 8]
        if name == b"IEND":
            break
        if end + 4 > len(data):
            return _CUT_SHORT
        # Viewers ignore a wrong checksum on an optional chunk, whose name starts in lower case.
        checksum = int.from_bytes(data[end : end + 4], "big")
        if not name[:1].islower() and zlib.crc32(data[start + 4 : end]) != checksum:
            return "a checksum is wrong"
        start, has_pixels = end + 4, has_pixels or name == b"IDAT"
    return None if has_pixels else "it has no pixels"
