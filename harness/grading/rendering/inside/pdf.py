"""Turn the pages of a PDF into images with Poppler."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from .outcome import (
    JPEG_QUALITY,
    MAX_PAGES,
    MAX_PNG_BYTES,
    MAX_SIDE,
    WIDTH,
    Damaged,
    Failed,
    Outcome,
)
from .programs import POPPLER, Deadline, last_line, run

POINTS_PER_INCH = 72
_CANNOT_OPEN = 1
_MAX_MEASURED_PAGES = 1000


class Area(NamedTuple):
    """A part of a page. `scale` is in pixels per point, and the box is in pixels."""

    page: int
    scale: float
    left: int
    top: int
    width: int
    height: int


class Pdf:
    def __init__(self, path: Path, deadline: Deadline) -> None:
        self._path, self._deadline = path, deadline
        self._folder = Path(POPPLER.require()).parent
        done = run([self._folder / "pdfinfo", "-l", str(_MAX_MEASURED_PAGES), path], deadline)
        if done.returncode == _CANNOT_OPEN and b"/Encrypt" in path.read_bytes():
            raise Failed("it is protected by a password")
        if done.returncode == _CANNOT_OPEN:
            raise Damaged(f"Poppler cannot open it ({last_line(done.stderr)})")
        if done.returncode:
            raise Failed(f"Poppler failed ({last_line(done.stderr)}). {POPPLER.advice}")
        self.page_count = 0
        self.sizes: dict[int, tuple[float, float]] = {}
        """The width and height in points of the first pages, by their number from 1."""
        self._read_sizes(done.stdout.decode("utf-8", "replace"))

    def _read_sizes(self, info: str) -> None:
        # The document's title comes earlier, and may hold any text.
        first, *lines = info.rpartition("\nPages:")[2].splitlines()
        self.page_count = int(first)
        for words in map(str.split, lines):
            if words[:1] == ["Page"] and words[2] == "size:":
                self.sizes[int(words[1])] = float(words[3]), float(words[5])
            elif words[:1] == ["Page"] and words[2:] in (["rot:", "90"], ["rot:", "270"]):
                self.sizes[int(words[1])] = self.sizes[int(words[1])][::-1]

    def whole_page(self, page: int) -> Area:
        width, height = (max(side, 1) for side in self.sizes[page])
        scale = min(WIDTH / width, MAX_SIDE / height)
        return Area(page, scale, 0, 0, max(round(width * scale), 1), max(round(height * scale), 1))

    def draw(self, areas: list[Area], outcome: Outcome) -> None:
        if not areas:
            return
        last = str(max(area.page for area in areas))
        outcome.text = self._output("pdftotext", "-l", last, str(self._path), "-").decode(
            "utf-8", "replace"
        )
        for area in areas:
            image = self._image(area, "-png")
            if len(image) > MAX_PNG_BYTES:
                image = self._image(area, "-jpeg", "-jpegopt", f"quality={JPEG_QUALITY}")
            outcome.pages.append(image)

    def _image(self, area: Area, *encoding: str) -> bytes:
        options = {"-f": area.page, "-l": area.page, "-r": area.scale * POINTS_PER_INCH}
        options.update({"-x": area.left, "-y": area.top, "-W": area.width, "-H": area.height})
        words = [str(word) for option in options.items() for word in option]
        return self._output("pdftoppm", *encoding, "-cropbox", *words, str(self._path))

    def _output(self, program: str, *arguments: str) -> bytes:
        done = run([self._folder / program, *arguments], self._deadline)
        if done.returncode:
            raise Failed(f"Poppler could not draw a page ({last_line(done.stderr)})")
        return done.stdout


def render_pdf(path: Path, deadline: Deadline, outcome: Outcome) -> None:
    pdf = Pdf(path, deadline)
    outcome.page_count = pdf.page_count
    pdf.draw([pdf.whole_page(page) for page in list(pdf.sizes)[:MAX_PAGES]], outcome)
