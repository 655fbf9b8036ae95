"""Copy the appearance of a PDF's first pages, without any scripts, links or forms.

This is a program that reads the PDF from standard input and writes JSON to standard output.
"""

import base64
import io
import json
import sys

from pypdf import PdfReader, PdfWriter

_MAX_PAGES = 20
_MAX_CHARACTERS = 20_000
_MAX_BYTES = 8 * 2**20
_STRUCTURE_KEYS = ("/Type", "/Parent")
_APPEARANCE_KEYS = ("/Contents", "/Resources", "/MediaBox", "/CropBox", "/Rotate", "/Group")


def main() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    reader, writer = PdfReader(io.BytesIO(sys.stdin.buffer.read())), PdfWriter()
    text = ""
    for page in reader.pages[:_MAX_PAGES]:
        for key in [key for key in page if key not in _STRUCTURE_KEYS + _APPEARANCE_KEYS]:
            del page[key]
        writer.add_page(page)
        if len(text) < _MAX_CHARACTERS:
            text += f"{page.extract_text()}\n"
    if (rest := len(reader.pages) - _MAX_PAGES) > 0:
        text = f"[The last {rest} pages are left out.]\n{text}"
    copy = io.BytesIO()
    writer.write(copy)
    if copy.tell() > _MAX_BYTES:
        sys.exit("The copy is too large.")
    pages = base64.b64encode(copy.getvalue()).decode()
    json.dump({"pages": pages, "text": text[:_MAX_CHARACTERS].strip()}, sys.stdout)


if __name__ == "__main__":
    main()
