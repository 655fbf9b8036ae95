"""The HTML report in a real browser, with no network."""

import base64
import io
import json
import shutil
import time

import pytest
from fpdf import FPDF
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader, PdfWriter
from pypdf.annotations import Link

from harness.reports.formats import write_page
from harness.utils import formatting
from tests.reports.made_up import HOSTILE, LOST, alike, hostile_run, make_run, scored, store
from tests.support import tools

# Chromium's viewer for PDFs is a part of the browser.
OWN = ("blob:", "chrome:", "chrome-extension:")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium", path=tools.AMBIENT.get("PATH"))
    if not program:
        tools.unavailable("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a run's page. Afterwards, checks that it fetched nothing and logged no error."""
    trouble, contexts = [], []

    def open_page(run, width=1200, **settings):
        address = write_page(run, run.folder).as_uri()
        viewport = {"width": width, "height": 800}
        contexts.append(browser.new_context(offline=True, viewport=viewport, **settings))
        page = contexts[-1].new_page()
        page.on("request", lambda r: r.url.startswith((address, *OWN)) or trouble.append(r.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


@pytest.fixture
def run(tmp_path):
    cases = alike([1] * 3, [0] * 3, cases=4) | {"shaky": ([1, 0, 1], [0] * 3)}
    made = make_run(
        targets={("codex", "gpt"): cases, ("claude-code", "sonnet"): cases}, scripted=True
    )
    return store(
        made, tmp_path, "It is 7421", "the tool's output", files={"out.txt": "the file's text"}
    )


def tab_to(page, text):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.innerText").startswith(text):
            return
    pytest.fail(f"Tab never reached {text}")


def test_the_verdict_comes_first_and_the_plot_draws_its_interval(visit, run):
    page = visit(run)
    expect(page.get_by_text(formatting.SCRIPTED)).to_be_in_viewport()
    expect(page.locator(".headline").first).to_have_text("Helps +0.93")
    expect(page.locator(".headline").first).to_be_in_viewport()
    track, bar, dot = (
        page.locator(name).first.bounding_box() for name in (".track", ".range", ".point")
    )
    places = (bar["x"], dot["x"] + dot["width"] / 2, bar["x"] + bar["width"])
    assert [2 * (x - track["x"]) / track["width"] - 1 for x in places] == pytest.approx(
        [0.65, 0.93, 1], abs=0.01
    )


def test_the_keyboard_leads_from_the_grid_to_a_trials_evidence(visit, run):
    page = visit(run)
    tab_to(page, "+0.67")
    page.keyboard.press("Enter")
    target = page.locator("#case-5-1")
    expect(target).to_be_focused()
    left, right = (arm.bounding_box() for arm in target.locator(".arm").all()[:2])
    assert (left["y"], left["x"] < right["x"]) == (right["y"], True)
    expect(target.locator(".evidence").first).to_be_visible()
    expect(target.get_by_text("It is 7421 (baseline)").first).to_be_visible()
    for part, text in (("Files", "the file's text"), ("Trajectory", "the tool's output")):
        expect(target.get_by_text(text).first).to_be_hidden()
        tab_to(page, part)
        page.keyboard.press("Enter")
        expect(target.get_by_text(text).first).to_be_visible()


def test_the_filter_keeps_the_cases_with_a_finding(visit, run):
    page = visit(run)
    page.get_by_label("Filter by case or finding").fill("FLAKY")
    expect(page.locator(".grid tbody th a:visible")).to_have_text(["shaky"])
    expect(page.get_by_role("status")).to_have_text("1 of 5")


def test_the_page_can_be_read_without_scripts(visit, run):
    page = visit(run, java_script_enabled=False)
    page.locator("#case-1 > summary").click()
    expect(page.get_by_text("It is 7421 (with-skill)").first).to_be_visible()


def test_the_page_follows_dark_mode(visit, run):
    page = visit(run)
    for scheme, is_dark in (("light", False), ("dark", True)):
        page.emulate_media(color_scheme=scheme)
        paper, ink = page.evaluate(
            "['backgroundColor', 'color'].map(name => +getComputedStyle(document.body)[name].match(/\\d+/))"
        )
        assert (paper < 50 and ink > 200) if is_dark else (paper > 200 and ink < 50)


def test_text_stays_text_and_fits_a_phone(visit, tmp_path):
    wide = HOSTILE + "</script><script>alert(1)</script>" + "w" * 500
    page = visit(store(hostile_run(), tmp_path, wide, wide, files={"<img src=x>": wide}), width=360)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    for place in ("h1", ".grid tbody th", ".evidence", ".output"):
        assert page.locator(place).first.text_content().startswith(formatting.printable(HOSTILE))
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_thousand_long_trials_stay_usable(visit, tmp_path):
    made = make_run(alike([1, 1, 1, 1, 0], [0] * 5, cases=100))
    run = store(
        made, tmp_path, "It is 7421", "a line of output\n" * 100, calls=20, files={"a": "b" * 9000}
    )
    page = visit(run)
    began = time.monotonic()
    page.get_by_label("Filter by case or finding").fill("case-99")
    page.locator(".score:visible").click()
    expect(page.locator("#case-100").get_by_text("It is 7421 (baseline)").first).to_be_in_viewport()
    assert time.monotonic() - began < 10
    assert page.locator(".trial").count() == 1000
    assert (run.folder / "report.html").stat().st_size < 15_000_000


def test_the_grid_shows_prompts_and_errors_and_a_case_its_items_by_run(visit, tmp_path):
    page = visit(store(make_run({"a": ([1, LOST, 0], [0, 0, 0])}), tmp_path))
    expect(page.locator(".grid tbody")).to_contain_text("Do a.")
    expect(page.locator(".grid .note.bad")).to_have_text("1 error: the provider answered 429")
    page.locator(".score").click()
    expect(page.locator(".by-run td")).to_have_text(["✓!✗ 1/2", "✗✗✗ 0/3"])


def test_labels_are_kept_saved_and_read_by_bench_review(visit, bench, tmp_path):
    page = visit(store(make_run({"a": ([1], [1])}), tmp_path / "jobs", "An answer"))
    page.locator(".score").click()
    expect(page.get_by_role("button", name="Disagree")).to_have_count(2)
    page.get_by_role("button", name="Agree", exact=True).first.click()
    page.get_by_role("button", name="Disagree").last.click()
    page.get_by_label("Note", exact=True).last.fill(HOSTILE[:40])
    # The browser stores them in another process, which a reload at once can overtake.
    page.wait_for_timeout(1000)
    page.reload()
    expect(page.get_by_role("button", name="Disagree").last).to_have_attribute(
        "aria-pressed", "true"
    )
    with page.expect_download() as download:
        page.get_by_role("button", name="Save review").click()
    download.value.save_as(saved := tmp_path / "review.json")
    assert len(json.loads(saved.read_text())["labels"]) == 2
    found = bench("review", saved, "--json").json
    assert (found["agreement"], found["lifts"][0]["reviewed"]["outcome_lift"]) == (0.5, 1)
    assert [note["note"] for note in found["notes"]] == [HOSTILE[:40]]


def with_files(visit, tmp_path, files):
    page = visit(store(make_run({"a": ([1],)}), tmp_path, "# Done\n- one", files=files))
    page.locator(".score").click()
    return page


def test_what_the_agent_made_is_shown(visit, tmp_path):
    Image.new("RGB", (30, 20)).save(picture := io.BytesIO(), "PNG")
    files = {
        "a.png": picture.getvalue(),
        "b.csv": 'x;y\n"1;2";<b>',
        "c.md": "## Plan\n|a|\n|-|\n|b|",
    }
    page = with_files(visit, tmp_path, files | {"d.html": "<h1>Sales</h1>"})
    expect(page.locator(".preview img")).to_have_js_property("naturalWidth", 30)
    expect(page.locator(".preview.table tbody :is(th, td)")).to_have_text(["1;2", "<b>"])
    expect(page.locator(".markdown :is(h1, h2, td)")).to_have_text(["Done", "Plan", "b"])
    expect(page.frame_locator("iframe").locator("h1")).to_have_text("Sales")


def test_nothing_that_the_agent_made_runs_or_fetches(visit, tmp_path):
    away, code = "http://127.0.0.1:9/x", "document.title = 'ran'; alert(1)"
    files = {
        "a.html": f"""<meta http-equiv=refresh content="0;url={away}"><link rel=preconnect href={away}>
            <script>{code}</script><style>@import '{away}'; p {{ background: url({away}) }}</style>
            <img src={away} onerror="{code}"><iframe src="{away}"></iframe><p><a href="{away}">go</a>""",
        "b.svg": f"""<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="{code}">
            <script>{code}</script><image href="{away}"/></svg>""",
        "c.md": f"<script>{code}</script> ![x]({away}) [y](javascript:alert(1)) [z]({away})",
    }
    page = with_files(visit, tmp_path, files)
    page.frame_locator("iframe").get_by_text("go").click()
    expect(page.locator(".preview img")).to_have_js_property("naturalWidth", 9)
    assert (page.title(), page.locator("iframe").get_attribute("sandbox")) == (
        "launch: skill eval",
        "",
    )
    assert page.locator(".markdown :is(a, img, script)").count() == 0


def test_a_pdf_is_shown_without_what_could_act(visit, tmp_path):
    pdf = FPDF()
    pdf.add_page()
    pdf.set_font("helvetica")
    pdf.cell(text="Invoice 7421")
    writer = PdfWriter(clone_from=io.BytesIO(pdf.output()))
    writer.add_js("app.alert(1)")
    writer.add_annotation(0, Link(rect=(0, 0, 99, 99), url="http://127.0.0.1:9/x"))
    writer.write(whole := io.BytesIO())
    page = with_files(visit, tmp_path, {"a.pdf": whole.getvalue(), "b.pdf": b"%PDF-1.4 broken"})
    expect(page.locator(".preview.pdf pre")).to_have_text("Invoice 7421")
    expect(page.locator("[data-pdf] > *")).to_be_visible()
    copy = base64.b64decode(page.locator("[data-pdf]").get_attribute("data-pdf"))
    assert (b"alert" in copy, b"127.0.0.1" in copy) == (False, False)
    assert PdfReader(io.BytesIO(copy)).pages[0].extract_text() == "Invoice 7421"


def test_a_trigger_run_has_its_own_page(visit, tmp_path):
    cases = {
        "quiet": ([scored(1, skill_used=False)],),
        "missed": ([scored(0, skill_used=False), 1],),
    }
    page = visit(store(make_run(cases, kind="skill-triggers"), tmp_path), width=360)
    expect(page.locator(".verdict dd")).to_have_text(["50%", "0%", "100%", "67%"])
    expect(page.locator(".grid .badge.bad")).to_have_text(["loaded 1/2"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
