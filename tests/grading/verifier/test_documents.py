"""Each format is written by two libraries or more, and read by the bundle that sandboxes get."""

import io
import json
import shutil
import subprocess
import sys
import zipfile

import docx
import fpdf
import openpyxl
import pptx
import pytest
import xlsxwriter
from docx.oxml import parse_xml
from odf import draw, opendocument, table, text
from PIL import Image
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from harness.grading.bundle import READERS_FILE, readers, verifier_archive
from harness.grading.verifier.checks.registry import CHECKS
from harness.grading.verifier.documents.read import read_content
from harness.grading.verifier.errors import Ungradable
from tests.support.tools import unavailable

W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
ROWS = [
    ["Region", "Rep", "Sales"],
    ["North", "Ana", 120],
    ["South", None, 9.5],
    [],
    [None, "né 名", 0],
]
SHEETS = "Sheet: Q3 & Q4\nRegion\tRep\tSales\nNorth\tAna\t120\nSouth\t\t9.5\n\n\tné 名\t0\nSheet: Notes\nlast"
WORDS = "Top secret\nReport\nUnit 12\t5 Main Street\nFlat 12\n5 High Street\nsplit word, added\na\t\tc\nd e\tf\tg\nPage foot"
SLIDES = "Slide 1:\nFirst\nUnit 12\n5 Main Street\nNotes:\nSay hello\nSlide 2:\nSecond\na\t\tc"


def saved(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def png():
    return saved(lambda stream: Image.new("RGB", (8, 8), "red").save(stream, "PNG"))


def by_openpyxl(rows=ROWS):
    book = openpyxl.Workbook()
    book.active.title = "Q3 & Q4"
    for row in rows:
        book.active.append(row)
    book.create_sheet("Notes").append(["last"])
    return saved(book.save)


def by_xlsxwriter(rows=ROWS, number_format=None):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet, style = (
            book.add_worksheet("Q3 & Q4"),
            book.add_format({"num_format": number_format or "General"}),
        )
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row, style)
        book.add_worksheet("Notes").write(0, 0, "last")
    return stream.getvalue()


def by_python_docx():
    document = docx.Document()
    document.sections[0].header.paragraphs[0].text = "Top secret"
    document.sections[0].footer.paragraphs[0].text = "Page foot"
    document.add_heading("Report")
    document.add_paragraph("Unit 12\t5 Main Street")
    document.add_paragraph("Flat 12\n5 High Street")
    paragraph = document.add_paragraph("split wo")
    paragraph.add_run("rd").bold = True
    paragraph.add_run("HIDDEN").font.hidden = True
    change = f'{W} w:id="1" w:author="a"'
    paragraph._p.append(
        parse_xml(f"<w:del {change}><w:r><w:delText>DELETED</w:delText></w:r></w:del>")
    )
    paragraph._p.append(parse_xml(f"<w:ins {change}><w:r><w:t>, added</w:t></w:r></w:ins>"))
    for row, cells in zip(
        document.add_table(2, 3).rows, (["a", "", "c"], ["d\ne", "f", "g"]), strict=True
    ):
        for cell, value in zip(row.cells, cells, strict=True):
            cell.text = value
    return saved(document.save)


def by_python_pptx(chart=False):
    deck = pptx.Presentation()
    second, first = (deck.slides.add_slide(deck.slide_layouts[n]) for n in (5, 1))
    first.shapes.title.text, second.shapes.title.text = "First", "Second"
    first.placeholders[1].text = "Unit 12\v5 Main Street"
    first.notes_slide.notes_text_frame.text = "Say hello"
    cells = second.shapes.add_table(1, 3, 0, 2_000_000, 6_000_000, 500_000).table.rows[0].cells
    cells[0].text, cells[2].text = "a", "c"
    if chart:
        data = CategoryChartData()
        data.categories = ["North", "South"]
        data.add_series("Sales", [120, 9.5])
        second.shapes.add_chart(XL_CHART_TYPE.PIE, 0, 0, 100, 100, data)
    # The order of the slides is not that of their files.
    deck.slides._sldIdLst.append(deck.slides._sldIdLst[0])
    return saved(deck.save)


def odf_table(name, rows):
    made = table.Table(name=name)
    made.addElement(table.TableColumn(numbercolumnsrepeated=3))
    for row in rows:
        made.addElement(line := table.TableRow())
        for value in row or [None]:
            line.addElement(cell := table.TableCell())
            if value is not None:
                cell.addElement(text.P(text=str(value)))
    return made


def by_odfpy(kind):
    address = text.P(text="Unit 12")
    address.addElement(text.LineBreak())
    address.addText("5 Main Street")
    if kind == "ods":
        document = opendocument.OpenDocumentSpreadsheet()
        document.spreadsheet.addElement(odf_table("Q3 & Q4", ROWS))
        document.spreadsheet.addElement(odf_table("Notes", [["last"]]))
    elif kind == "odt":
        document = opendocument.OpenDocumentText()
        document.text.addElement(address)
        document.text.addElement(odf_table("T", [["a", None, "c"]]))
    else:
        document = opendocument.OpenDocumentPresentation()
        document.presentation.addElement(page := draw.Page(masterpagename="m"))
        page.addElement(frame := draw.Frame())
        frame.addElement(box := draw.TextBox())
        box.addElement(address)
    return saved(document.save)


def by_reportlab(scan=False, **options):
    canvas = Canvas(stream := io.BytesIO(), **options)
    if scan:
        canvas.drawImage(ImageReader(io.BytesIO(png())), 0, 0)
    else:
        canvas.drawString(50, 700, "Unit 12")
        canvas.drawString(50, 680, "5 Main Street")
    canvas.save()
    return stream.getvalue()


def by_fpdf():
    page = fpdf.FPDF()
    page.add_page()
    page.set_font("helvetica")
    page.multi_cell(0, text="Unit 12\n5 Main Street")
    return bytes(page.output())


@pytest.fixture(scope="module")
def libreoffice(tmp_path_factory):
    if not shutil.which("soffice"):
        unavailable("LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("office")

    def convert(data, source, target):
        (path := folder / f"in.{source}").write_bytes(data)
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        command = [
            "soffice",
            profile,
            "--headless",
            "--convert-to",
            target,
            "--outdir",
            folder / "out",
            path,
        ]
        subprocess.run(command, check=True, capture_output=True)
        return (folder / "out" / f"in.{target}").read_bytes()

    return convert


def read(data, name="file"):
    content = read_content(name, data, len(data))
    assert content.gaps == []
    return content.text


WRITTEN = {
    "openpyxl": (by_openpyxl, SHEETS),
    "xlsxwriter": (by_xlsxwriter, SHEETS),
    "python-docx": (by_python_docx, WORDS),
    "python-pptx": (by_python_pptx, SLIDES),
    "odfpy ods": (lambda: by_odfpy("ods"), SHEETS),
    "odfpy odt": (lambda: by_odfpy("odt"), "Unit 12\n5 Main Street\na\t\tc"),
    "odfpy odp": (lambda: by_odfpy("odp"), "Slide 1:\nUnit 12\n5 Main Street"),
    "reportlab": (by_reportlab, "Unit 12\n5 Main Street"),
    "fpdf2": (by_fpdf, "Unit 12\n5 Main Street"),
}


@pytest.mark.slow("builds and imports every document reader")
def test_the_bundle_alone_reads_what_each_library_wrote(tmp_path):
    (tmp_path / "verifier.pyz").write_bytes(verifier_archive(schemas=False))
    for name, (write, _) in WRITTEN.items():
        (tmp_path / name).write_bytes(write())
    program = (
        "import json, sys; sys.path[:0] = sys.argv[1:3]; from verifier.documents.read import read_content as read\n"
        "found = {n: read(n, d := open(n, 'rb').read(), len(d)) for n in sys.argv[3:]}\n"
        "print(json.dumps({n: [c.text, len(c.gaps)] for n, c in found.items()}))"
    )
    command = [
        sys.executable,
        "-I",
        "-S",
        "-c",
        program,
        "verifier.pyz",
        readers().folder / READERS_FILE,
        *WRITTEN,
    ]
    found = json.loads(
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    )
    assert found == {name: [expected, 0] for name, (_, expected) in WRITTEN.items()}


@pytest.mark.parametrize(
    ("write", "source", "target", "expected"),
    [
        (by_xlsxwriter, "xlsx", "xlsx", SHEETS),
        (by_xlsxwriter, "xlsx", "ods", SHEETS),
        (by_python_docx, "docx", "docx", WORDS),
        (by_python_docx, "docx", "odt", WORDS),
        (by_python_pptx, "pptx", "pptx", SLIDES),
        (by_python_pptx, "pptx", "odp", SLIDES),
        (lambda: by_odfpy("odt"), "odt", "pdf", "Unit 12 5 Main Street a c"),
    ],
    ids=["xlsx", "ods", "docx", "odt", "pptx", "odp", "pdf"],
)
def test_what_libreoffice_wrote_reads_the_same(libreoffice, write, source, target, expected):
    found = read(libreoffice(write(), source, target))
    assert (" ".join(found.split()) if target == "pdf" else found) == expected


def test_word_gives_lists_notes_fields_and_text_boxes_once(libreoffice):
    page = "<ol><li>one</li><li>two</li></ol><p>Sum<a class='sdfootnoteanc' name='sdfootnote1anc' href='#sdfootnote1sym'><sup>1</sup></a></p>"
    page += "<div id='sdfootnote1'><p><a class='sdfootnotesym' name='sdfootnote1sym' href='#sdfootnote1anc'>1</a>In euros</p></div>"
    odt = opendocument.load(
        io.BytesIO(libreoffice(f"<html><body>{page}</body></html>".encode(), "html", "odt"))
    )
    odt.text.addElement(holder := text.P())
    holder.addElement(frame := draw.Frame(width="3cm", height="1cm", anchortype="paragraph"))
    frame.addElement(box := draw.TextBox())
    box.addElement(text.P(text="Boxed"))
    found = read(libreoffice(saved(odt.save), "odt", "docx"))
    assert found.startswith("1. one\n2. two\nSum[1]\n")
    assert (found.count("Boxed"), found.count("In euros"), "↑" in found) == (1, 1, False)

    document = docx.Document()
    field = f'<w:fldSimple {W} w:instr="DATE"><w:r><w:t>May</w:t></w:r></w:fldSimple>'
    code = f"<w:r {W}><w:instrText>PAGEREF x</w:instrText></w:r>"
    document.add_paragraph("Due in ")._p.extend([parse_xml(field), parse_xml(code)])
    assert read(saved(document.save)) == "Due in May"


def test_a_charts_figures_are_read():
    assert read(by_python_pptx(chart=True)).endswith("Sales\nNorth\tSouth\n120\t9.5")


@pytest.mark.parametrize(
    ("code", "value", "shown"),
    [
        ("$#,##0.00", 1200.5, "$1,200.50 (1200.5)"),
        ("0%", 0.15, "15% (0.15)"),
        ("00000", 2134, "02134 (2134)"),
        ("yyyy-mm-dd", 45356, "2024-03-05"),
        ("mmm d, yyyy", 45356, "Mar 5, 2024 (2024-03-05)"),
        ("dddd dd/mm/yy hh:mm", 45356.3125, "Tuesday 05/03/24 07:30 (2024-03-05 07:30:00)"),
        ("h:mm AM/PM", 0.625, "3:00 PM (15:00:00)"),
        ("$#,##0_);[Red]($#,##0)", -1200, "($1,200) (-1200)"),
        ("$#,##0", -1200, "-$1,200 (-1200)"),
        ('$0.0,,"M"', 12_500_000, "$12.5M (12500000)"),
        ("[$€-407]#,##0", 1200, "€1,200 (1200)"),
    ],
)
def test_a_cell_reads_as_its_format_shows_it(code, value, shown):
    assert read(by_xlsxwriter([[value]], code)).splitlines()[1] == shown


def check(trial, kind, value, data, name="out"):
    return CHECKS[kind](trial(created={name: data}), {"value": value, "target": {"path": name}})[0]


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_a_formula_that_was_never_worked_out_is_no_wrong_figure(trial, libreoffice, write):
    data = write([[120, 330, "=SUM(A1:B1)"]])
    with pytest.raises(Ungradable, match="without the results of its formulas"):
        check(trial, "contains", "450", data)
    assert [check(trial, "contains", value, data) for value in ("330", "=SUM(", "TODO")] == [
        True,
        True,
        False,
    ]
    assert "120\t330\t450 [=SUM(A1:B1)]" in read(
        libreoffice(by_openpyxl([[120, 330, "=SUM(A1:B1)"]]), "xlsx", "xlsx")
    )


def test_not_contains_fails_on_a_pdf_that_holds_the_text_even_across_lines(trial):
    assert [
        check(trial, "not_contains", v, by_reportlab()) for v in ("Main", "12 5 Main", "High")
    ] == [False, False, True]


def without(data, part):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(stream := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name)[: -40 if name == part else None])
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("scan.pdf", lambda: by_reportlab(scan=True)),
        ("locked.pdf", lambda: by_reportlab(encrypt="password")),
        ("old.doc", lambda: b"\xd0\xcf\x11\xe0" + bytes(600)),
        ("chart.png", png),
    ],
)
@pytest.mark.parametrize("kind", ["contains", "not_contains"])
def test_no_check_is_decided_on_what_could_not_be_read(trial, name, write, kind):
    with pytest.raises(Ungradable, match=name):
        check(trial, kind, "absent", write(), name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_text_is_read_in_its_encoding(trial, encoding):
    assert check(trial, "contains", "café\nau lait", "café\r\nau lait".encode(encoding))


def test_text_in_an_unknown_encoding_is_not_said_to_lack_a_word(trial):
    data = "合計 total".encode("shift_jis")
    assert (check(trial, "contains", "total", data), check(trial, "contains", "sum", data)) == (
        True,
        False,
    )
    with pytest.raises(Ungradable, match="not in UTF-8"):
        check(trial, "contains", "合計", data)


def test_a_formula_that_only_chooses_among_words_hides_no_other_word(trial):
    assert check(trial, "not_contains", "TODO", by_openpyxl([['=IF(B1>0,"Over","Under")', 1]]))
    with pytest.raises(Ungradable, match="results of its formulas"):
        check(trial, "not_contains", "TODO", by_openpyxl([["=UPPER(B1)", "todo"]]))


def test_a_hyphen_that_does_not_break_is_a_hyphen(trial):
    (document := docx.Document()).add_paragraph("follow\u2011up on hy\u00adphens")
    assert check(trial, "contains", "follow-up on hyphens", saved(document.save))


def test_a_pattern_finds_a_letter_whose_accent_is_stored_apart(trial):
    assert CHECKS["file_content"](
        trial(created={"a": "Zoe\u0308"}), {"path": "a", "pattern": "Zoë"}
    )[0]


def test_a_scan_with_a_page_number_is_not_said_to_lack_a_word(trial):
    from reportlab.lib.utils import ImageReader
    from reportlab.pdfgen.canvas import Canvas

    def pdf(size):
        canvas = Canvas(stream := io.BytesIO())
        canvas.drawImage(ImageReader(io.BytesIO(png())), 0, 0, *size)
        canvas.drawString(300, 20, "Page 1")
        canvas.save()
        return stream.getvalue()

    assert check(trial, "not_contains", "CONFIDENTIAL", pdf((40, 40)))
    with pytest.raises(Ungradable, match="mostly a picture"):
        check(trial, "not_contains", "CONFIDENTIAL", pdf((595, 842)))


def test_word_gives_a_watermark_and_keeps_a_power_apart():
    document = docx.Document()
    paragraph = document.add_paragraph("10")
    paragraph.add_run("2").font.superscript = True
    shape = (
        '<v:shape xmlns:v="urn:schemas-microsoft-com:vml"><v:textpath string="DRAFT"/></v:shape>'
    )
    picture = docx.oxml.parse_xml(f"<w:pict {docx.oxml.ns.nsdecls('w')}>{shape}</w:pict>")
    document.sections[0].header.paragraphs[0].add_run()._r.append(picture)
    assert read(saved(document.save)).split() == ["DRAFT", "10²"]


def test_the_built_in_accounting_format_is_applied():
    assert "1,234.50" in read(by_xlsxwriter([[1234.5]], 44))
