"""The kinds of file that can be rendered, by suffix."""

from __future__ import annotations

import posixpath
from typing import Literal, NamedTuple

Kind = Literal["document", "workbook", "slides", "pdf", "web", "svg"]


class Format(NamedTuple):
    kind: Kind
    import_filter: str | None = None
    """The only LibreOffice filter that may open the file. Without one, any text would open."""


FORMATS = {
    ".docx": Format("document", "MS Word 2007 XML"),
    ".docm": Format("document", "MS Word 2007 XML VBA"),
    ".dotx": Format("document", "MS Word 2007 XML Template"),
    ".odt": Format("document", "writer8"),
    ".rtf": Format("document", "Rich Text Format"),
    ".xlsx": Format("workbook", "Calc MS Excel 2007 XML"),
    ".xlsm": Format("workbook", "Calc MS Excel 2007 VBA XML"),
    ".xltx": Format("workbook", "Calc MS Excel 2007 XML Template"),
    ".xlsb": Format("workbook", "Calc MS Excel 2007 Binary"),
    ".ods": Format("workbook", "calc8"),
    ".pptx": Format("slides", "Impress MS PowerPoint 2007 XML"),
    ".pptm": Format("slides", "Impress MS PowerPoint 2007 XML VBA"),
    ".ppsx": Format("slides", "Impress MS PowerPoint 2007 XML AutoPlay"),
    ".potx": Format("slides", "Impress MS PowerPoint 2007 XML Template"),
    ".odp": Format("slides", "impress8"),
    ".ppt": Format("slides", "MS PowerPoint 97"),
    # Word and Excel also open HTML and plain text that have these two suffixes.
    ".doc": Format("document"),
    ".xls": Format("workbook"),
    ".pdf": Format("pdf"),
    ".html": Format("web"),
    ".htm": Format("web"),
    ".svg": Format("svg"),
}
OFFICE_XML_WORKBOOKS = (".xlsx", ".xlsm", ".xltx")


def suffix_of(name: str) -> str:
    return posixpath.splitext(name)[1].lower()
