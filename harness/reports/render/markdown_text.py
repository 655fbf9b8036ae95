"""Text and tables for GitHub's Markdown, in which a user's words stay words."""

import re

from harness.reports.render.table import Table
from harness.utils.formatting import printable

_MARKUP = re.compile(r"[\\`*_\[\]<>|~&#$]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LIST_OR_RULE = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]+(?: |$)))")
# GitHub links @name, #1 and mail addresses in a later pass, which no backslash stops.
_MENTION = re.compile(r"(?<![A-Za-z0-9])@(?=\w)|@(?=[\w-]+\.\w)|#(?=\d)")
_WORD_JOINER = "&#8288;"


def escape(text: str) -> str:
    """One line that shows as `text` does, in a paragraph, a heading, a list or a cell."""
    line = _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
    return _MENTION.sub(rf"\g<0>{_WORD_JOINER}", _LIST_OR_RULE.sub(r"\1\\", line))


def table(content: Table) -> str:
    """Escapes every cell."""
    rule = ["---" if n < content.labels else "---:" for n in range(len(content.header))]
    header, *rows = ([escape(cell) for cell in row] for row in (content.header, *content.rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
