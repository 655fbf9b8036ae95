"""Checks and the judge see the agent's files as a person would."""

import base64
import datetime
import io
import json
import zipfile

import pytest
import xlsxwriter
from odf import opendocument, table
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from harness.gateway.serve.images import fit_image
from harness.grading.verifier.checks.registry import CHECKS
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.judge.attachments import ANY_IMAGE
from harness.grading.verifier.judge.client import Refused
from harness.grading.verifier.main import grade
from harness.redaction import MARK_START
from tests.grading.verifier.test_documents import (
    by_odfpy,
    by_openpyxl,
    by_python_docx,
    by_python_pptx,
    by_reportlab,
    by_xlsxwriter,
    read,
    saved,
    without,
)
from tests.grading.verifier.test_losses import case
from tests.support.renderings import pages, picture, write_renderings

IN_A_RUN = ("image", "pdf", ANY_IMAGE)
PAGE = "<div id=app></div><script>app.textContent = 'Sales'</script>"
OLD_OFFICE = b"\xd0\xcf\x11\xe0" + bytes(600)


@pytest.fixture
def work(trial, tmp_path):
    def make(files, renderings=None):
        seen, folder = trial("Done.", created=files), tmp_path / "renderings"
        if renderings:
            write_renderings(folder, renderings)
        return Evidence(seen.trajectory, seen.workspace, seen.asked, renderings=folder)

    return make


class Provider:
    """Stands in for the gateway and a judge that passes every item. It fits images for real."""

    def __init__(self, refuses=lambda attached: False, **says):
        self.refuses, self.says, self.calls = refuses, says, 0

    def __call__(self, request):
        if "image" in request:
            return fit_image(base64.b64decode(request["image"]))
        self.calls += 1
        content = request["messages"][-1]["content"]
        first, *parts = [{"text": content}] if isinstance(content, str) else content
        urls = [
            part["image_url"]["url"] if "image_url" in part else part["file"]["file_data"]
            for part in parts
            if "text" not in part
        ]
        attached = [base64.b64decode(url.partition(",")[2]) for url in urls]
        if self.refuses(attached):
            raise Refused("HTTP 400: invalid input")
        if "response_format" not in request:
            return "OK"
        self.document, self.attached = json.loads(first["text"]), attached
        self.labels = [json.loads(part["text"]) for part in parts if "text" in part]
        self.names = [label["attached"] for label in self.labels]
        self.left_out = self.document.get("left_out", [])
        return json.dumps({"items": [{"id": 1, "evidence": "Seen.", "passed": True, **self.says}]})


def judged(seen, media=("image", "pdf"), **behaviour):
    judge = Provider(**behaviour)
    judge.result = grade(case("It looks right"), seen, judge, media=media)
    return judge


def contains(seen, name, value):
    return CHECKS["contains"](seen, {"value": value, "target": {"path": name}})[0]


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_a_formula_scores_like_a_pasted_value(work, write):
    copy = by_openpyxl([[50000, 3300, 53300]])
    seen = work(
        {"a.xlsx": write([[50000, 3300, "=SUM(A1:B1)"]])}, {"a.xlsx": {"recalculated": copy}}
    )
    assert [contains(seen, "./a.xlsx", value) for value in ("53300", "53301")] == [True, False]
    assert "53300 [=SUM(A1:B1)]" in judged(seen).document["evidence"]["files_written"][0]["content"]


def test_results_keep_the_agents_format_and_fill_an_array(work):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet("Q3 & Q4")
        sheet.write_formula("A1", "=600*2", book.add_format({"num_format": "$#,##0"}), 999)
        sheet.write_formula("B1", "=DATE(2024,3,5)")
        sheet.write_formula("C1", "=1/0")
        sheet.write_array_formula("A2:A3", "{=ROW(A7:A8)}")
    copy = by_openpyxl([[1200, datetime.date(2024, 3, 5), "#DIV/0!"], [7], [8]])
    seen = work({"a.xlsx": stream.getvalue()}, {"a.xlsx": {"recalculated": copy}})
    assert seen.content("a.xlsx").text.splitlines()[1:] == [
        "$1,200 (1200) [=600*2]\t2024-03-05 [=DATE(2024,3,5)]\t#DIV/0! [=1/0]",
        "7 [=ROW(A7:A8)]",
        "8",
    ]


def test_an_opendocument_sheet_is_read_from_its_recalculated_copy(work):
    document = opendocument.OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(sheet := table.Table(name="S"))
    sheet.addElement(row := table.TableRow())
    row.addElement(table.TableCell(formula="of:=400+50"))
    seen = work({"a.ods": saved(document.save)}, {"a.ods": {"recalculated": by_openpyxl([[450]])}})
    assert contains(seen, "a.ods", "450")


@pytest.mark.parametrize(
    ("formula", "copy"),
    [("=_xlfn.NEWEST(1)", by_openpyxl([["#NAME?"]])), ("=1+1", by_openpyxl()[:900])],
    ids=["a function that LibreOffice lacks", "a damaged copy"],
)
def test_a_failed_recalculation_is_not_the_agents_zero(work, formula, copy):
    seen = work({"a.xlsx": by_openpyxl([[formula]])}, {"a.xlsx": {"recalculated": copy}})
    with pytest.raises(Ungradable, match="without the results of its formulas"):
        contains(seen, "a.xlsx", "22")


def test_no_grade_says_why_the_workbook_was_not_recalculated(work):
    rendering = {"problem": "LibreOffice lacks XLOOKUP"}
    seen = work({"a.xlsx": by_openpyxl([["=_xlfn.XLOOKUP(1)"]])}, {"a.xlsx": rendering})
    with pytest.raises(Ungradable, match="LibreOffice lacks XLOOKUP"):
        contains(seen, "a.xlsx", "22")


@pytest.mark.parametrize(
    ("formula", "has_result"),
    [
        ("=SUM(A2:B2", False),
        ("=IF(A2,SUM(B2),0))", False),
        ('=IF(A2=":(",B2,C2)', True),
        ("=SUM('a) Sales'!A2,Table1[Price (net])", True),
    ],
)
def test_a_formula_that_libreoffice_repaired_has_no_result(work, formula, has_result):
    copy = {"recalculated": by_openpyxl([[450]])}
    seen = work({"a.xlsx": by_openpyxl([[formula]])}, {"a.xlsx": copy})
    assert contains(seen, "a.xlsx", "450") is has_result


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ('$#,##0;($#,##0);"-"', "- (0)"),
        ("0.0%;-0.0%;\\–", "– (0)"),
        (44, "$- (0)"),
        ("0;-0;;@", "[blank] (0)"),
        ("0;-0;0.00", "0.00 (0)"),
        ("$#,##0;($#,##0)", "$0 (0)"),
    ],
)
def test_a_zero_reads_as_its_format_shows_it(code, shown):
    assert read(by_xlsxwriter([[0]], code)).splitlines()[1] == shown


LAID_OUT = {
    "chart.xlsx": by_openpyxl(),
    "deck.pptx": by_python_pptx(chart=True),
    "index.html": PAGE,
    "logo.svg": "<svg/>",
}


@pytest.mark.parametrize("name", [*LAID_OUT, "old.doc"])
def test_the_judge_gets_each_page_by_name(work, name):
    judge = judged(work({name: LAID_OUT.get(name, OLD_OFFICE)}, {name: {"pages": pages(2)}}))
    assert judge.labels == [{"attached": name, "page": f"{n} of 2"} for n in (1, 2)]
    assert (judge.attached, judge.left_out, judge.result["reward"]) == (pages(2), [], 1)


@pytest.mark.parametrize("name", LAID_OUT)
@pytest.mark.parametrize(("cannot_tell", "reward"), [(None, None), (True, None), (False, 1)])
def test_without_a_rendering_only_a_judge_that_can_tell_grades(work, name, cannot_tell, reward):
    judge = judged(work({name: LAID_OUT[name]}), cannot_tell=cannot_tell)
    assert judge.left_out == [f"how {name} looks, since it was not rendered"]
    assert (judge.result["reward"], judge.result["warnings"]) == (reward, [])


@pytest.mark.parametrize(
    ("rendering", "left_out"),
    [
        ({"pages": pages(2), "page_count": 9}, "how 7 of the 9 pages of a.html look"),
        ({"pages": pages(1), "problem": "a script needs the network"}, "needs the network"),
        ({"status": "failed", "problem": "it took too long"}, "looks, since it took too long"),
        ({"pages": [b"", *pages(1)]}, "how 1 of the 2 pages"),
    ],
)
def test_what_a_rendering_lacks_is_left_out(work, rendering, left_out):
    judge = judged(work({"a.html": PAGE}, {"a.html": rendering}))
    assert left_out in judge.left_out[0]
    assert judge.result["reward"] is None


def test_a_pdf_is_sent_as_pages_only_if_the_judge_does_not_take_it(work):
    seen = work({"a.pdf": (pdf := by_reportlab())}, {"a.pdf": {"pages": pages(1)}})
    refusing = judged(seen, refuses=lambda attached: pdf in attached)
    judges = judged(seen), judged(seen, ["image"]), refusing
    assert [judge.attached for judge in judges] == [[pdf], pages(1), pages(1)]
    assert [judge.left_out for judge in judges] == [[]] * 3


def test_long_files_share_the_room_and_crowd_out_no_other(work):
    files = {"a.pptx": by_python_pptx(), "b.html": PAGE, "c.html": PAGE, "z.png": picture()}
    counts = {"a.pptx": 20, "b.html": 20, "c.html": 3}
    judge = judged(work(files, {name: {"pages": pages(n)} for name, n in counts.items()}))
    assert [judge.names.count(name) for name in files] == [8, 8, 3, 1]
    assert sorted(what.partition(",")[0] for what in judge.left_out) == [
        f"how 12 of the 20 pages of {name} look" for name in ("a.pptx", "b.html")
    ]


def test_a_large_pdf_crowds_out_no_image(work):
    pdf = by_reportlab().replace(b"%PDF-1.3", b"%PDF-1.3\n%" + b"x" * 13_000_000)
    images = {f"{n}.png": picture() + bytes(2_000_000) for n in range(2)}
    seen = work({"a.pdf": pdf} | images)
    assert sorted(judged(seen).names) == ["0.png", "1.png"]


def test_a_long_screenshot_and_a_gif_reach_a_strict_provider(work):
    def refuses(attached):
        images = [Image.open(io.BytesIO(data)) for data in attached]
        return any(image.format == "GIF" or max(image.size) > 8000 for image in images)

    files = {
        "long.png": picture(size=(1280, 9000)),
        "chart.png": picture(),
        "a.gif": picture("GIF"),
    }
    judge = judged(work(files), IN_A_RUN, refuses=refuses)
    assert [judge.names.count(name) for name in files] == [7, 1, 1]
    assert {"attached": "long.png", "part": "7 of 7"} in judge.labels
    assert (judge.calls, judge.left_out, judge.result["reward"]) == (1, [], 1)


@pytest.mark.parametrize(
    "offender", [picture("GIF"), picture(size=(1280, 9000))], ids=["gif", "long"]
)
def test_only_the_image_that_a_provider_refuses_is_dropped(work, offender):
    others = {f"{n}.png": data for n, data in enumerate(pages(4))}
    judge = judged(work(others | {"2b.png": offender}), refuses=lambda sent: offender in sent)
    assert sorted(judge.names) == list(others)
    assert judge.left_out == [
        "how 2b.png looks, since the provider refused it (HTTP 400: invalid input)"
    ]


def test_a_provider_that_takes_few_images_gets_few(work):
    seen = work({"a.html": PAGE}, {"a.html": {"pages": pages(12)}})
    judge = judged(seen, refuses=lambda attached: len(attached) > 5)
    assert judge.attached == pages(3)
    assert "no room" in judge.left_out[0]


def test_a_refusal_of_the_text_is_not_blamed_on_images(work):
    with pytest.raises(Refused, match="invalid input"):
        judged(work({"a.png": picture()}), refuses=lambda attached: True)


def with_part(data, name, content):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as out:
        for part in old.namelist():
            out.writestr(part, content if part == name else old.read(part))
    return new.getvalue()


def png_comment(text):
    (info := PngInfo()).add_text("Comment", text)
    return info


CORRUPT = {
    "cut.pdf": by_reportlab()[:300],
    "half.pdf": by_reportlab()[:-200],
    "header.pdf": b"%PDF-1.4\nSales report\n%%EOF",
    "text.pdf": b"Sales report",
    "empty.pdf": b"",
    "cut.docx": by_python_docx()[:3000],
    "markdown.docx": b"# Sales report",
    "sheet.xlsx": without(by_openpyxl(), "xl/worksheets/sheet1.xml"),
    "slide.pptx": without(by_python_pptx(), "ppt/slides/slide1.xml"),
    "content.odt": without(by_odfpy("odt"), "content.xml"),
    "cut.png": picture()[:60],
    "cut.jpg": picture("JPEG")[:-30],
    "svg.png": b"<svg/>",
}


@pytest.mark.parametrize("name", [*CORRUPT, "cut.gif"])
def test_the_judge_is_told_that_a_corrupt_file_does_not_open(work, name):
    judge = judged(work({name: CORRUPT.get(name, picture("GIF")[:30])}), IN_A_RUN, passed=False)
    [fact] = judge.document["evidence"]["observed_by_the_grader"]
    assert fact.startswith(f"{name} does not open: ")
    assert (judge.attached, judge.left_out, judge.result["reward"]) == ([], [], 0)


# openpyxl fails on this font, which is not a fault that we can be sure of.
ODD_STYLE = with_part(
    by_openpyxl(),
    "xl/styles.xml",
    '<styleSheet><fonts><font><family val="34"/></font></fonts></styleSheet>',
)


@pytest.mark.parametrize(
    ("name", "data", "status", "is_corrupt"),
    [
        ("locked.pdf", by_reportlab(encrypt="password"), "damaged", False),
        ("locked.docx", OLD_OFFICE, "damaged", False),
        ("repaired.pdf", CORRUPT["half.pdf"], "rendered", False),
        ("odd.xlsx", ODD_STYLE, "failed", False),
        ("odd.xlsx", ODD_STYLE, "rendered", False),
        ("odd.xlsx", ODD_STYLE, "damaged", True),
        ("refused.docx", by_python_docx(), "damaged", True),
        ("markdown.docx", CORRUPT["markdown.docx"], "rendered", True),
        ("broken.svg", b"<svg><g>", "damaged", True),
        ("jpeg.png", picture("JPEG"), "failed", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_renderer_is_a_second_opinion_on_damage(work, name, data, status, is_corrupt):
    judge = judged(work({name: data}, {name: {"status": status}}))
    assert ("observed_by_the_grader" in judge.document["evidence"]) is is_corrupt


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.docx", with_part(by_python_docx(), "word/document.xml", "<a>sk-123456</a>")),
        ("a.png", picture(pnginfo=png_comment("sk-123456"))),
    ],
    ids=["docx", "png"],
)
def test_a_file_that_redaction_broke_is_not_the_agents_failure(work, name, data):
    judge = judged(work({name: data.replace(b"sk-123456", f"{MARK_START} KEY]".encode())}))
    assert "observed_by_the_grader" not in judge.document["evidence"]
    assert "a secret was removed" in " ".join(judge.left_out)


def test_a_pdf_that_viewers_open_without_an_index_is_not_corrupt(work):
    objects, _, rest = by_reportlab().partition(b"xref")
    trailer = rest[rest.index(b"trailer") : rest.index(b"startxref")]
    assert contains(
        work({"a.pdf": b"note\n" + objects + trailer + b"%%EOF"}), "a.pdf", "Main Street"
    )


@pytest.mark.parametrize("name", CORRUPT)
@pytest.mark.parametrize("kind", ["contains", "not_contains", "file_content"])
def test_a_corrupt_file_fails_every_check_on_its_text(work, name, kind):
    params = {"value": "Sales", "target": {"path": name}, "path": name}
    passed, evidence = CHECKS[kind](work({name: CORRUPT[name]}), params)
    assert (passed, f"{name} does not open: " in evidence) == (False, True)


def test_output_with_a_corrupt_file_can_hold_a_text_but_not_lack_one(work):
    seen = work({"report.pdf": CORRUPT["cut.pdf"], "notes.md": "Sales"})
    sought = [("contains", "Sales"), ("contains", "TODO"), ("not_contains", "TODO")]
    found = [CHECKS[kind](seen, {"value": value, "target": "output"})[0] for kind, value in sought]
    assert found == [True, False, False]


def test_pages_in_a_crowded_folder_do_not_pass_on_their_source(work):
    assert judged(work({f"site/{n}.html": PAGE for n in range(150)})).result["reward"] is None
