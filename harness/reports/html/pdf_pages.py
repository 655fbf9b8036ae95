"""Copies what a PDF's first pages look like, and nothing that could act: no script, link or form.

It is a program: the PDF comes on standard input, and JSON goes to standard output.
"""

import base64
import io
import json
import sys

from pypdf import PdfReader, PdfWriter

_MOST_PAGES = 20
_MOST_CHARACTERS = 20_000
_MOST_BYTES = 8 * 2**20
_LOOKS = (
    "/Type",
    "/Parent",
    "/Contents",
    "/Resources",
    "/MediaBox",
    "/CropBox",
    "/Rotate",
    "/Group",
)


def main() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    reader, writer = PdfReader(io.BytesIO(sys.stdin.buffer.read())), PdfWriter()
    text = ""
    for page in reader.pages[:_MOST_PAGES]:
        for key in [key for key in page if key not in _LOOKS]:
            del page[key]
        writer.add_page(page)
        text += f"{page.extract_text()}\n" if len(text) < _MOST_CHARACTERS else ""
    if (rest := len(reader.pages) - _MOST_PAGES) > 0:
        text = f"[The last {rest} pages are left out.]\n{text}"
    writer.write(copy := io.BytesIO())
    if copy.tell() > _MOST_BYTES:
        sys.exit("The copy is too large.")
    pages = base64.b64encode(copy.getvalue()).decode()
    json.dump({"pages": pages, "text": text[:_MOST_CHARACTERS].strip()}, sys.stdout)


if __name__ == "__main__":
    main()
