"""Build previews of the files that an agent wrote. A preview never runs code or loads a URL."""

import base64
import csv
import io
import itertools
import json
import re
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from markdown_it import MarkdownIt
from markupsafe import Markup, escape

from harness.grading.verifier.documents.images import image_type
from harness.reports.blocks import Table
from harness.utils import formatting

_INDIVISIBLE = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".svg", ".pdf", ".html", ".htm")
_MAX_ROWS, _MAX_COLUMNS = 100, 30
_PDF_TIMEOUT_SEC = 10
_LOOKS_LIKE_MARKDOWN = re.compile(r"(?m)^(?:#{1,6} |```|[-*] |\d+\. |\|.*\|$)|\*\*\w")
# The iframe sandbox and the content security policy are the real protection. These patterns avoid
# blocked requests, and also remove preconnect hints, which no policy controls.
_ACTIVE_TAG = re.compile(r"(?i)<(?=(?:link|meta|base|i?frame|object|embed|portal)[\s/>])")
_SCRIPT = re.compile(r"(?is)<script[\s/>].*?(?:</script[^>]*>|\Z)")
_URL = re.compile(
    r"""(?i)(?<=[\s"'/:])(?=(?:href|src|srcset|poster|background|action|ping|on[a-z]+)\s*="""
    r"""(?!\s*["']?(?:#|data:image/)))"""
)
_TAG = re.compile(r"""<[a-zA-Z](?:[^>"']|"[^"<]*+"|'[^'<]*+'|["'])*+""")
_STYLE_URL = re.compile(r"""(?i)\burl(?=\((?!\s*["']?(?:#|data:image/)))|(?<=@)import\b""")


@dataclass(frozen=True)
class Preview:
    kind: Literal["image", "markdown", "table", "html", "pdf"]
    content: str | Table
    """A data URL, safe HTML from Markdown, a table, an iframe's source, or a PDF in base 64."""
    text: str = ""
    """The text of a PDF, or a note under a table."""


def is_indivisible(name: str) -> bool:
    """Return whether a file of this type can only be previewed as a whole."""
    return PurePosixPath(name).suffix.lower() in _INDIVISIBLE


def data_url(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def image_url(data: bytes) -> str | None:
    """Return a data URL if the data is an image, and otherwise None."""
    media_type = image_type(data)
    return data_url(media_type, data) if media_type else None


def preview_of(name: str, data: bytes) -> Preview | None:
    suffix = PurePosixPath(name).suffix.lower()
    if is_indivisible(name) and (url := image_url(data)):
        return Preview("image", url)
    if suffix == ".svg":
        # An SVG file in an <img> cannot run scripts or load URLs.
        return Preview("image", data_url("image/svg+xml", data))
    if suffix == ".pdf":
        return _pdf(data)
    text = data.decode("utf-8-sig", "replace")
    if "\0" in text:
        return None
    if suffix in (".html", ".htm"):
        return Preview("html", _disable_active_content(text))
    if suffix in (".csv", ".tsv"):
        return _table(text, suffix)
    return _markdown(text) if suffix in (".md", ".markdown") else None


def preview_of_answer(text: str) -> Preview | None:
    return _markdown(text) if _LOOKS_LIKE_MARKDOWN.search(text) else None


def _disable_active_content(html: str) -> str:
    html = _ACTIVE_TAG.sub("<x-", _SCRIPT.sub(" ", html))
    html = _TAG.sub(lambda tag: _URL.sub("data-", tag[0]), html)
    return _STYLE_URL.sub("none", html)


def _table(text: str, suffix: str) -> Preview | None:
    first = text.partition("\n")[0]
    delimiter = "\t" if suffix == ".tsv" else max(",;\t", key=first.count)
    reader = csv.reader(io.StringIO(text, None), delimiter=delimiter)
    try:
        rows = list(itertools.islice(reader, _MAX_ROWS + 1))
    except csv.Error:
        return None
    if not (width := max(map(len, rows), default=0)) or width > _MAX_COLUMNS:
        return None
    header, *body = ([*row, *[""] * (width - len(row))] for row in rows)
    more = f"Up to {_MAX_ROWS} rows are shown." if len(body) == _MAX_ROWS else ""
    return Preview("table", Table(header, body, labels=width), more)


def _markdown(text: str) -> Preview:
    printable = formatting.printable(text.replace("\r\n", "\n"))
    return Preview("markdown", Markup(_parser().render(printable)))


@cache
def _parser() -> MarkdownIt:
    """Return a Markdown parser that escapes HTML, and shows links and images as text."""

    def link(_: Any, tokens: Any, place: int, *__: Any) -> str:
        return f'<span class="link" title="{escape(tokens[place].attrGet("href"))}">'

    def picture(_: Any, tokens: Any, place: int, *__: Any) -> str:
        return f"[{escape(tokens[place].content or 'picture')}]"

    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    parser.add_render_rule("link_open", link)
    parser.add_render_rule("link_close", lambda *_: "</span>")
    parser.add_render_rule("image", picture)
    return parser


def _pdf(data: bytes) -> Preview | None:
    """Read a PDF in a separate process, because a malicious file can make the parser hang."""
    command = [sys.executable, "-I", str(Path(__file__).with_name("pdf_pages.py"))]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_PDF_TIMEOUT_SEC, check=True
        )
        copy = json.loads(done.stdout)
    except (subprocess.SubprocessError, OSError, ValueError):
        return None
    return Preview("pdf", copy["pages"], copy["text"])
