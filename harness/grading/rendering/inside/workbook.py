"""Recalculate a workbook, and draw each of its visible sheets without page breaks."""

from __future__ import annotations

import itertools
import math
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from .formats import OFFICE_XML_WORKBOOKS, suffix_of
from .libreoffice import convert
from .outcome import MAX_PAGES, MAX_SIDE, WIDTH, Outcome, Request, listed
from .pdf import Area, Pdf
from .programs import Deadline

_AS_XLSX = "xlsx:Calc MS Excel 2007 XML"
_AS_PDF = 'pdf:calc_pdf_Export:{"SinglePageSheets":{"type":"boolean","value":"true"}}'
# These are in pixels per point. Text of 10 points can still be read at the smaller scale.
_MIN_SCALE, _MAX_SCALE = 1.0, 2.0
# A chart that is no larger than this many pixels is whole in at least one of a sheet's images.
_OVERLAP = 520
# This is about 350 rows down. LibreOffice leaves the page blank after about 1,000 rows.
_MAX_TOP = 5000
# Excel marks its newer functions with `_xlfn.`. LibreOffice saves unknown names in lower case.
_UNKNOWN_FUNCTION = re.compile(rb"_xlfn\.(?:_xlws\.)?([a-z][a-z0-9.]*)\(")
_PAGE = re.compile(rb"<<\s*/Type\s*/Page\s*/.*?endobj", re.DOTALL)


def render_workbook(request: Request, scratch: Path, deadline: Deadline, outcome: Outcome) -> None:
    source = Path(request.path)
    is_office_xml = suffix_of(source.name) in OFFICE_XML_WORKBOOKS
    copy, keep_results = convert(source, _AS_XLSX, scratch, deadline), False
    if unknown := _unknown_functions(copy):
        outcome.problems.append(
            f"it was not recalculated, and its images may show wrong results, because this version "
            f"of LibreOffice lacks {listed(unknown)}"
        )
        keep_results = not (is_office_xml and _asks_for_recalculation(source))
    elif request.recalculate:
        outcome.recalculated = copy.read_bytes()
    if request.pages:
        printed = convert(source, _AS_PDF, scratch, deadline, recalculate=not keep_results)
        _draw_sheets(printed, _sheets(copy), deadline, outcome)


def _unknown_functions(workbook: Path) -> list[str]:
    with zipfile.ZipFile(workbook) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
        found = {name for part in parts for name in _UNKNOWN_FUNCTION.findall(part)}
    return sorted(name.decode().upper() for name in found)


def _workbook_part(workbook: Path) -> ElementTree.Element:
    with zipfile.ZipFile(workbook) as archive:
        return ElementTree.fromstring(archive.read("xl/workbook.xml"))


def _asks_for_recalculation(workbook: Path) -> bool:
    return any(part.get("fullCalcOnLoad") in ("1", "true") for part in _workbook_part(workbook))


def _sheets(workbook: Path) -> list[tuple[str, bool]]:
    """Return the name of each sheet, and whether it is visible."""
    sheets = _workbook_part(workbook).iterfind("{*}sheets/{*}sheet")
    return [(one.get("name", ""), one.get("state", "visible") == "visible") for one in sheets]


def _draw_sheets(
    printed: Path, sheets: list[tuple[str, bool]], deadline: Deadline, outcome: Outcome
) -> None:
    pdf, units = Pdf(printed, deadline), _page_units(printed)
    # Some versions of LibreOffice print the hidden sheets too.
    if pdf.page_count != len(sheets):
        sheets = [sheet for sheet in sheets if sheet[1]]
    names, areas = {}, {}
    for page, (width, height) in pdf.sizes.items():
        names[page], visible = sheets[page - 1] if page <= len(sheets) else (str(page), True)
        if visible and min(width, height) >= 1:
            areas[page] = _areas_of_sheet(page, width, height, units.get(page, 1))
    # A workbook with only empty sheets still gets an image, which shows that it is empty.
    areas = areas or {1: [pdf.whole_page(1)]}
    chosen = _share_among_sheets(list(areas.values()), MAX_PAGES)
    outcome.page_count = sum(map(len, areas.values()))
    if cut := [names[page] for page, parts in areas.items() if not set(parts) <= set(chosen)]:
        outcome.problems.append(f"the images leave out some or all of these sheets: {listed(cut)}")
    pdf.draw(chosen, outcome)


def _page_units(printed: Path) -> dict[int, float]:
    """Return the points in one unit of each page. Poppler ignores that a huge page has more."""
    pages = _PAGE.findall(printed.read_bytes())
    found = (re.search(rb"/UserUnit\s+([\d.]+)", page) for page in pages)
    return {number: float(unit[1]) for number, unit in enumerate(found, 1) if unit}


def _areas_of_sheet(page: int, width: float, height: float, unit: float) -> list[Area]:
    """Return one area for a sheet that is readable in one image, and otherwise overlapping ones."""
    width, height = width * unit, height * unit
    scale = max(_MIN_SCALE, min(_MAX_SCALE, WIDTH / width, MAX_SIDE / height))
    columns, rows = _spans(math.ceil(width * scale)), _spans(math.ceil(height * scale))
    return [Area(page, scale * unit, x, y, w, h) for y, h in rows for x, w in columns]


def _spans(length: int) -> list[tuple[int, int]]:
    # One pixel too many can only come from rounding.
    starts = range(0, max(length - _OVERLAP - 1, 1), MAX_SIDE - _OVERLAP)
    return [(start, min(MAX_SIDE, length - start)) for start in starts]


def _share_among_sheets(sheets: list[list[Area]], limit: int) -> list[Area]:
    """Choose areas from each sheet in turn, so that a long sheet cannot crowd out the others."""
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*sheets))
    chosen = itertools.islice((area for area in in_turn if area and area.top < _MAX_TOP), limit)
    return sorted(chosen, key=lambda area: (area.page, area.top, area.left))
