"""Render blocks as GitHub Markdown. Text never becomes markup, a link or a mention."""

import html
import re
from collections.abc import Iterable

from harness.reports import blocks
from harness.utils.formatting import clip, printable

_MARKUP = re.compile(r"[\\`*_\[\]<>|~&#$]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LIST_OR_RULE = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]+(?: |$)))")
# GitHub links @name, #1 and email addresses in a later pass, which ignores backslashes.
_MENTION = re.compile(r"(?<![A-Za-z0-9])@(?=\w)|@(?=[\w-]+\.\w)|#(?=\d)")
_WORD_JOINER = "&#8288;"
_MAX_DETAILS = 10


def render(content: Iterable[blocks.Block]) -> str:
    return "\n\n".join(filter(None, map(_block, content))) + "\n"


def escape(text: str) -> str:
    """Return one line of Markdown that displays exactly the words of `text`."""
    line = _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
    return _MENTION.sub(rf"\g<0>{_WORD_JOINER}", _LIST_OR_RULE.sub(r"\1\\", line))


def _block(block: blocks.Block | str) -> str:
    match block:
        case str():
            return escape(block)
        case blocks.Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case blocks.Paragraph(text, style):
            return escape(text) if style in ("", "dim") or not text else f"**{escape(text)}**"
        case blocks.Alert(text):
            return f"> **{escape(clip(text, 1000))}**" if text else ""
        case blocks.VerdictLine(subject, verdict, _, explanation):
            return f"**{escape(subject)}: {escape(verdict)}.** {escape(explanation)}"
        case blocks.Notice(tone, text, details):
            lines = [clip(line, 300) for line in details[:_MAX_DETAILS]]
            listed = blocks.Bullets([*lines, *blocks.and_more(len(details) - len(lines)).items])
            lead = blocks.Paragraph(text, "bold" if tone == "bad" else "")
            return render([lead, listed]).rstrip()
        case blocks.Bullets():
            return _list(block)
        case blocks.Table():
            rule = ["---" if n < block.labels else "---:" for n in range(len(block.header))]
            header, *rows = (list(map(_block, row)) for row in (block.header, *block.rows) if row)
            return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        case blocks.Collapsed(title, inner):
            # The title is inside an HTML block, where a backslash does not escape.
            summary = html.escape(" ".join(printable(title).split()), quote=False)
            summary = _MENTION.sub(rf"\g<0>{_WORD_JOINER}", summary)
            return f"<details><summary>{summary}</summary>\n\n{render(inner)}\n</details>"


def _list(bullets: blocks.Bullets, indent: str = "") -> str:
    lines = []
    for item in bullets.items:
        if isinstance(item, blocks.Bullets):
            lines.append(_list(item, indent + "  "))
        elif text := _block(item):
            lines.append(f"{indent}- {text}")
    return "\n".join(filter(None, lines))
