"""The renderer with the real LibreOffice, Chromium and Poppler, in bubblewrap."""

import io
import shutil
import subprocess
import zipfile
from dataclasses import replace

import openpyxl
import pypdf
import pytest
from fpdf import FPDF

from harness.grading.rendering import job
from harness.grading.rendering.inside.outcome import MAX_PAGES, MAX_SIDE, Request
from harness.grading.rendering.inside.page_requests import SavedFiles
from harness.grading.rendering.job import Allowance, WorkspaceCopy, run_renderer
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.environment.rendering_image import missing_on_host
from harness.runs.workspace.snapshot import snapshot_of_files
from harness.sandboxes.base import Tool
from harness.utils.files import files_under
from tests.support.rendered import (
    GREEN,
    ORANGE,
    PURPLE,
    TEAL,
    colours_in,
    deck,
    pixels_of,
    saved,
    size_of,
    workbook,
)
from tests.support.tools import unavailable, write_files

BOX = f'<div style="height: 200px; background: #{GREEN}"></div>'


@pytest.fixture
async def render(bubblewrap, tmp_path):
    if missing := missing_on_host():
        unavailable(f"{missing[0].title} is not installed")
    sandbox = choose_sandbox("bubblewrap", SandboxRequest("test"), [])

    async def run(files, others=None, image=None, **allowance):
        folder = write_files(tmp_path / "workspace", files | (others or {}))
        snapshot_of_files(dict(files_under(folder)), "/workspace", archive := tmp_path / "w.tar")
        copy = WorkspaceCopy(archive, SavedFiles("/workspace", complete=True))
        requests = [Request(f"/workspace/{name}", True, True) for name in files]
        image = replace(sandbox.verifier_image(), **(image or {}))
        replies = await run_renderer(sandbox, image, copy, requests, Allowance(**allowance))
        for page in (page for reply in replies for page in reply.pages):
            assert max(size_of(page)) <= MAX_SIDE
        return replies

    yield run
    await sandbox.close()


def pdf(pages=1):
    made = FPDF()
    made.set_fill_color(*bytes.fromhex(GREEN))
    for _ in range(pages):
        made.add_page()
        made.rect(10, 10, 50, 50, "F")
    return bytes(made.output())


def with_stale_result(data):
    """Give the formula a wrong stored result, as a program that cannot calculate does."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as out:
        for name in old.namelist():
            out.writestr(
                name,
                old.read(name)
                .replace(b"</f><v></v>", b"</f><v>7</v>")
                .replace(b"</f><v />", b"</f><v>7</v>"),
            )
    assert openpyxl.load_workbook(new, data_only=True).active["C1"].value == 7
    return new.getvalue()


async def test_a_workbook_is_recalculated_and_each_visible_sheet_is_drawn_whole(render):
    def add_sheets(book):
        hidden, long = book.create_sheet("hidden"), book.create_sheet("long", 0)
        hidden["A1"], hidden.sheet_state = "Not for the eye", "hidden"
        book.create_sheet("empty")
        for number in range(1500):
            long.append([f"row {number}"])

    # On paper, a page would end in the middle of a chart at H45.
    near, far, long = await render(
        {
            "near.xlsx": with_stale_result(workbook()),
            "far.xlsx": workbook(chart_at="H45"),
            "long.xlsx": workbook(change=add_sheets),
        }
    )
    copy = openpyxl.load_workbook(io.BytesIO(near.recalculated), data_only=True)
    assert (copy.active["C1"].value, near.status, near.problems) == (53300, "rendered", [])
    assert [colours_in(page) for page in far.pages] == [{ORANGE}]
    assert [colours_in(page) for page in long.pages] == [set()] * 5 + [{ORANGE}]
    assert (long.page_count, long.problems) == (
        22,
        ["the images leave out some or all of these sheets: long"],
    )


async def test_a_function_that_libreoffice_lacks_is_not_the_agents_error(render):
    [reply] = await render({"a.xlsx": workbook("=IFERROR(_xlfn.NEWERTHANUS(A1), 0)")})
    assert (reply.status, reply.recalculated, len(reply.pages)) == ("rendered", None, 1)
    assert "LibreOffice lacks NEWERTHANUS" in reply.problems[0]


@pytest.mark.parametrize(
    ("source", "make", "suffixes", "colour"),
    [("a.xlsx", workbook, ["xls", "ods"], ORANGE), ("a.pptx", deck, ["ppt", "odp"], TEAL)],
)
async def test_old_and_open_formats_are_drawn(render, tmp_path, source, make, suffixes, colour):
    folder = write_files(tmp_path / "made", {source: make()})
    for suffix in suffixes:
        profile = f"-env:UserInstallation={folder.as_uri()}/profile"
        command = ["soffice", profile, "--headless", "--convert-to", suffix, source]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    replies = await render({f"a.{end}": (folder / f"a.{end}").read_bytes() for end in suffixes})
    assert [colours_in(reply.pages[-1]) for reply in replies] == [{colour}] * 2


async def test_only_a_file_that_a_working_program_refuses_is_damaged(render):
    locked = pypdf.PdfWriter(clone_from=io.BytesIO(pdf()))
    locked.encrypt("password", algorithm="RC4-128")
    replies = await render(
        {
            "text.docx": "A report.",
            "cut.xlsx": workbook()[:2000],
            "text.pdf": "%PDF-1.4 A report.",
            "open.svg": '<svg xmlns="http://www.w3.org/2000/svg"><g></svg>',
            "locked.pdf": saved(locked.write),
            "-a 'good' #1?.pdf": pdf(),
        }
    )
    assert [reply.status for reply in replies] == ["damaged"] * 4 + ["failed", "rendered"]
    assert replies[4].problems == ["it is protected by a password"]


async def test_a_missing_or_broken_program_is_our_failure(render, tmp_path):
    programs = {
        f"bin/{name}": f'#!/bin/sh\nexec {shutil.which(name)} "$@"' for name in ("python3", "tar")
    }
    programs["bin/soffice"] = "#!/bin/sh\necho 'Error: source file could not be loaded' >&2"
    for program in write_files(tmp_path / "programs", programs).glob("bin/*"):
        program.chmod(0o755)
    tool = Tool("programs", tmp_path / "programs")
    image = {"path": f"{tool.mount}/bin", "tools": [tool]}
    replies = await render({"a.pptx": deck(), "a.pdf": pdf()}, image=image)
    assert [reply.status for reply in replies] == ["failed"] * 2
    assert "apt-get install libreoffice-calc" in replies[0].problems[0]
    assert "apt-get install poppler-utils" in replies[1].problems[0]


async def test_pages_and_bytes_are_bounded_and_the_loss_is_recorded(render):
    [long] = await render({"a.pdf": pdf(MAX_PAGES + 3)})
    assert (len(long.pages), long.page_count) == (MAX_PAGES, MAX_PAGES + 3)
    room = len(long.pages[0]) * 5 // 2
    first, second = await render({"a.pdf": pdf(3), "b.pdf": pdf()}, total_bytes=room)
    assert (first.status, first.problems) == (
        "rendered",
        ["there was room for only 2 of its images"],
    )
    assert (second.status, second.pages) == ("failed", [])


async def test_a_page_that_hangs_does_not_lose_the_next_file(render):
    files = {"a.html": "<script>for (;;);</script>", "b.pdf": pdf()}
    hung, good = await render(files, file_seconds=6)
    assert (hung.status, "took over 6 s" in hung.problems[0]) == ("failed", True)
    assert colours_in(good.pages[0]) == {GREEN}


async def test_a_file_that_ends_the_sandbox_does_not_lose_the_others(render, monkeypatch):
    monkeypatch.setattr(job, "_MEMORY_MB", 200)
    greedy = "<script>const all = []; for (;;) all.push(new Uint8Array(2 ** 22).fill(1))</script>"
    replies = await render({"a.pdf": pdf(), "b.html": greedy, "c.pdf": pdf()})
    assert [reply.status for reply in replies] == ["rendered", "failed", "rendered"]
    assert replies[1].problems == ["rendering it reached the sandbox's memory limit"]


async def test_a_page_is_drawn_without_the_network_and_names_what_it_lacked(render):
    page = (
        '<link rel="stylesheet" href="/assets/a.css"><script src="https://cdn.invalid/a.js"></script>'
        '<img src="//images.invalid/a.png"><img src="mistyped.png"><img src="/skills/a/logo.png">'
        '<a href="https://never-loaded.invalid">A link</a>'
        '<script>alert("Hello"); new WebSocket("wss://live.invalid"); fetch("http://api.invalid:81")</script>'
    )
    [reply] = await render(
        {"dist/a.html": page}, {"dist/assets/a.css": f"html {{ background: #{TEAL} }}"}
    )
    assert (reply.status, colours_in(reply.pages[0])) == ("rendered", {TEAL})
    assert reply.problems == [
        "it was drawn without the network, and could not load from api.invalid:81, cdn.invalid, images.invalid, live.invalid",
        "it was drawn without /skills/a/logo.png, which the saved workspace does not have",
    ]


async def test_a_page_can_use_workers_file_addresses_and_any_script(render):
    square = f'<svg xmlns="http://www.w3.org/2000/svg"><rect width="99" height="99" fill="#{TEAL}"/></svg>'
    page = '<img src="file:///workspace/a b.svg">Déjà<script>new Worker("w.js").onmessage = (e) => document.body.append(e.data)</script>'
    worker = 'fetch("n.txt").then((reply) => reply.text()).then(postMessage)'
    [reply] = await render({"é #1.html": page}, {"a b.svg": square, "w.js": worker, "n.txt": "42"})
    assert (reply.text.strip(), colours_in(reply.pages[0]), reply.problems) == (
        "Déjà42",
        {TEAL},
        [],
    )


async def test_a_page_is_captured_to_its_end(render):
    reveal = f'new IntersectionObserver(([e]) => e.isIntersecting && (end.style.background = "#{PURPLE}")).observe(end)'
    filler = '<div style="height: 2500px"></div>'
    revealed, panel, moved, drawing = await render(
        {
            "revealed.html": f'<!doctype html>{filler}<p id="end" style="height: 99px"></p><script>{reveal}</script>',
            "panel.html": f'<!doctype html><body style="margin: 0"><main style="height: 100vh; overflow: auto">{filler}{BOX}</main>',
            "moved.html": '<meta http-equiv="refresh" content="0; url=box.html">',
            "drawing.svg": f'<svg xmlns="http://www.w3.org/2000/svg" width="40" height="20"><rect width="20" height="20" fill="#{TEAL}"/></svg>',
        },
        {"box.html": BOX},
    )
    assert [colours_in(page) for page in revealed.pages] == [set(), {PURPLE}]
    assert [colours_in(page) for page in panel.pages] == [set(), {GREEN}]
    assert [colours_in(page) for page in moved.pages] == [{GREEN}]
    assert (size_of(drawing.pages[0]), pixels_of(TEAL, drawing.pages[0])) == (
        (1280, 640),
        640 * 640,
    )


async def test_a_letter_that_no_font_has_is_reported(render):
    [reply] = await render({"a.html": "<p>Déjà \U00018b00"})
    assert reply.problems == ["the renderer has no font for \U00018b00"]
