"""Scale, cut and convert an image so that Anthropic, OpenAI and Gemini all accept it.

This is a program that reads the image from standard input and writes JSON to standard output:
`images` with `media_type` and `data`, the `problem` if something is missing from them, and whether
the problem is that the image is `damaged`.
"""

import base64
import io
import json
import math
import sys

from PIL import Image, ImageOps

# Anthropic refuses longer sides in a request with many images, and OpenAI scales to about this.
_MAX_SIDE = 2000
# Twenty images of this size fit into Gemini's request of 20 MB, after Base64 encoding.
_MAX_BYTES = 700_000
_MAX_PIXELS = 150_000_000
# Providers scale a whole image down, which would make the text of a long one unreadable.
_MAX_ASPECT = 2.5
_MAX_PARTS = 10
_PART_LENGTH = 1400
_OVERLAP = 40
_READ_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "BMP", "TIFF")
_WHITE = (255, 255, 255, 255)


def main() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    Image.MAX_IMAGE_PIXELS = None
    data = sys.stdin.buffer.read()
    try:
        image = Image.open(io.BytesIO(data), formats=_READ_FORMATS)
        if image.width * image.height > _MAX_PIXELS:
            return _reply([], f"it has over {_MAX_PIXELS // 10**6} million pixels")
        # The further images of a JPEG file are previews or depth maps.
        has_frames = image.format != "MPO" and getattr(image, "is_animated", False)
        image.load()
    except (OSError, SyntaxError, ValueError, EOFError):
        # Pillow does not support every valid variant of these two formats.
        if data.startswith((b"II", b"MM", b"BM")):
            return _reply([], "it could not be decoded")
        return _reply([], "its pixels cannot be decoded", damaged=True)
    problem = "only its first frame is shown" if has_frames else None
    fits = len(data) <= _MAX_BYTES and max(image.size) <= _MAX_SIDE
    is_plain = not (has_frames or image.has_transparency_data or image.getexif())
    if image.format in ("PNG", "JPEG") and image.mode in ("RGB", "L", "P") and fits and is_plain:
        return _reply([(image.format, data)], None)
    return _reply([_encoded(part) for part in _parts(_as_displayed(image))], problem)


def _reply(images: list[tuple[str, bytes]], problem: str | None, *, damaged: bool = False) -> None:
    listed = [
        {"media_type": f"image/{kind.lower()}", "data": base64.b64encode(data).decode()}
        for kind, data in images
    ]
    json.dump({"images": listed, "problem": problem, "damaged": damaged}, sys.stdout)


def _as_displayed(image: Image.Image) -> Image.Image:
    """Turn the image upright, and give it 8-bit colours and a background."""
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I;16"):
        image = image.convert("I").point(lambda value: value / 256)
    if not image.has_transparency_data:
        return image.convert("RGB")
    image = image.convert("RGBA")
    flat = Image.alpha_composite(Image.new("RGBA", image.size, _WHITE), image).convert("RGB")
    # A white drawing on a transparent background would vanish on white.
    if flat.convert("L").getextrema() == (255, 255) and image.getbbox():
        flat = Image.alpha_composite(Image.new("RGBA", image.size, "gray"), image).convert("RGB")
    return flat


def _parts(image: Image.Image) -> list[Image.Image]:
    """Cut a long image into overlapping parts, from top to bottom or from left to right."""
    short, long = sorted(image.size)
    if long <= _MAX_SIDE or long <= short * _MAX_ASPECT:
        return [image]
    count = min(_MAX_PARTS, math.ceil(long / max(short, _PART_LENGTH)))
    parts = []
    for number in range(count):
        start, end = long * number // count, min(long, long * (number + 1) // count + _OVERLAP)
        is_tall = image.height == long
        parts.append(image.crop((0, start, short, end) if is_tall else (start, 0, end, short)))
    return parts


def _encoded(image: Image.Image) -> tuple[str, bytes]:
    """Encode as PNG, which keeps text sharp, or else as a JPEG that is small enough."""
    side = _MAX_SIDE
    while True:
        image.thumbnail((side, side), Image.Resampling.LANCZOS)
        for kind in ("PNG", "JPEG"):
            image.save(stream := io.BytesIO(), kind, quality=85)
            if stream.tell() <= _MAX_BYTES:
                return kind, stream.getvalue()
        side = max(image.size) * 3 // 4


if __name__ == "__main__":
    main()
