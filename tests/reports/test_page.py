"""The HTML report in a real browser, with no network."""

import shutil
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from harness import words
from harness.reports.formats import write_page
from tests.reports.made_up import HOSTILE, alike, hostile_run, make_run, store
from tests.support import tools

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
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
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
    expect(page.get_by_text(words.SCRIPTED)).to_be_in_viewport()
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
    left, right = (arm.bounding_box() for arm in target.locator(".arm").all())
    assert (left["y"], left["x"] < right["x"]) == (right["y"], True)
    expect(target.locator(".evidence").first).to_be_visible()
    expect(target.get_by_text("It is 7421 (baseline)").first).to_be_visible()
    for part, text in (("Trajectory", "the tool's output"), ("Files", "the file's text")):
        expect(target.get_by_text(text).first).to_be_hidden()
        tab_to(page, part)
        page.keyboard.press("Enter")
        expect(target.get_by_text(text).first).to_be_visible()


def test_the_filter_keeps_the_cases_with_a_finding(visit, run):
    page = visit(run)
    page.get_by_label("Filter by case or finding").fill("FLAKY")
    expect(page.locator(".grid tbody th:visible")).to_have_text(["shaky"])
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
        assert page.locator(place).first.text_content().startswith(words.printable(HOSTILE))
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
