"""The report shows the page images that the judge got, and offers each file as a download."""

import os

from playwright.sync_api import expect

from harness.reports.run_page.page import to_html
from harness.results.store import TrialPaths, trial_folder
from tests.reports.made_up import HOSTILE, alike, make_run, store
from tests.reports.run_page.test_page import browser, visit  # noqa: F401
from tests.support.renderings import pages, picture, write_renderings

SCRIPTED_PAGE = "<script>localStorage.ran = 1; alert(1)</script><h1>Sales</h1>"


def stored(tmp_path, files, renderings, cases=None):
    run = store(make_run(cases or {"a": ([1],)}), tmp_path, "Done.", files=files)
    for trial in run.trials:
        write_renderings(TrialPaths(trial_folder(run, trial)).renderings, renderings)
    return run


def test_pages_are_shown_and_a_link_saves_the_file_without_opening_it(visit, tmp_path):  # noqa: F811
    files = {"deck.pptx": b"PK\x03\x04\0deck", "site/index.html": SCRIPTED_PAGE}
    renderings = {
        "deck.pptx": {"pages": pages(2), "page_count": 5},
        "site/index.html": {"pages": [picture(size=(1280, 800))], "problem": HOSTILE},
    }
    page = visit(stored(tmp_path, files, renderings), width=360)
    page.locator(".score").click()
    expect(page.get_by_alt_text("Page 2 of deck.pptx")).to_have_js_property("naturalWidth", 40)
    expect(page.get_by_alt_text("Page 1 of site/index.html")).to_be_visible()
    expect(page.get_by_text("Pages shown here: 2 of 5.")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download index.html").click()
    assert download.value.suggested_filename == "index.html"
    assert download.value.path().read_text("utf-8") == SCRIPTED_PAGE
    assert (page.evaluate("localStorage.ran"), page.locator("iframe").count()) == (None, 0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_every_trial_gets_a_first_page_and_the_report_keeps_to_its_size(tmp_path):
    large = [picture() + bytes(200_000)] * 10
    files = {"deck.pptx": b"PK\x03\x04" + bytes(500_000)}
    run = stored(
        tmp_path, files, {"deck.pptx": {"pages": large}}, alike([1] * 2, [0] * 2, cases=10)
    )
    html = to_html(run)
    assert html.count('alt="Page 1 of') == html.count('alt="Page 2 of') == 40
    assert html.count("<code>files/deck.pptx</code>") == 40
    assert len(html) < 34_000_000


def test_a_rendering_cannot_bring_another_file_into_the_report(tmp_path):
    run = stored(tmp_path / "jobs", {"a.html": "<p>Hi"}, {"a.html": {"pages": pages(1)}})
    folder = TrialPaths(trial_folder(run, run.trials[0])).renderings
    assert "data:image/png" in to_html(run)
    (folder / "0/0.png").rename(tmp_path / "private.png")
    os.symlink(tmp_path / "private.png", folder / "0/0.png")
    assert "data:image/png" not in to_html(run)
    (folder / "index.json").write_text("[", "utf-8")
    assert "<iframe sandbox" in to_html(run)
