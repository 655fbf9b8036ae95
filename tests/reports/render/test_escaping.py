import csv
import html
import io
import re
from typing import get_args
from xml.etree import ElementTree

import pytest

from harness.reports import blocks
from harness.reports.export.csv_file import to_csv
from harness.reports.export.junit import to_junit
from harness.reports.render import markdown
from harness.reports.render.html import environment
from harness.reports.render.markdown import escape
from harness.reports.views import run_terminal
from harness.reports.views.run_markdown import to_markdown
from harness.results.model import Usage
from harness.utils import formatting
from tests.reports.made_up import HOSTILE, MARKDOWN, hostile_run, make_run, scored, screen


def test_text_stays_text_in_the_terminal():
    run = hostile_run()
    text = screen(
        [
            *run_terminal.describe_plan(run.manifest),
            *run_terminal.render(run),
            *run_terminal.render_many([run]),
        ]
    )
    assert "[red]\\x1b[2J\\x00\\u202e" in text
    assert not set("\x1b\x00\u202e") & set(text)


@pytest.mark.parametrize(
    "text",
    [
        HOSTILE,
        "# a",
        "- a",
        "+ a",
        "1. a",
        "2) a",
        "---",
        "--- ---",
        "> a",
        "    a",
        "~~a~~",
        "_a_",
        "a\\",
        "a\\|b",
        "![a](b)",
        "[a]: b",
        "<!-- a",
        "```",
        "&lt;",
        "$a$ :tada:",
    ],
)
def test_escaped_markdown_shows_the_same_words(text):
    shown = re.fullmatch(r"<ul>\n<li>([^<]*)</li>\n</ul>\n", MARKDOWN.render(f"- {escape(text)}"))
    assert html.unescape(shown[1]).replace("\u2060", "") == " ".join(
        formatting.printable(text).split()
    )


def test_text_adds_no_markup_or_mention_to_markdown():
    page = MARKDOWN.render(to_markdown(hostile_run()))
    ours = "h2 h3 p strong ul li table thead tbody tr th td details summary"
    assert set(re.findall(r"<(\w+)", page)) <= set(ours.split())
    assert "@team" not in page
    assert "<strong>b" not in page


def test_text_stays_text_in_xml():
    test = ElementTree.fromstring(to_junit(hostile_run())).find(".//testcase")
    assert test.get("name") == formatting.printable(HOSTILE)
    assert formatting.printable(HOSTILE) in test.find("failure").text


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", "\t=1"])
def test_text_is_never_a_formula_and_a_number_is_a_number(text):
    run = make_run({text: ([scored(1, usage=Usage(cost_usd=-0.5))],)})
    [row] = csv.DictReader(io.StringIO(to_csv(run)))
    assert (row["case"], row["cost_usd"]) == (f"'{text}", "-0.5")


EVERY_BLOCK = [
    blocks.Heading(HOSTILE),
    blocks.Paragraph(HOSTILE, "bold red"),
    blocks.Line(HOSTILE),
    blocks.Alert(HOSTILE, "bad"),
    blocks.VerdictLine(HOSTILE, HOSTILE, "good", HOSTILE),
    blocks.Notice("bad", HOSTILE, [HOSTILE] * 12),
    blocks.Bullets([HOSTILE, blocks.Paragraph(HOSTILE), blocks.Bullets([HOSTILE])]),
    blocks.Table([HOSTILE], [[HOSTILE], [], [blocks.Line(HOSTILE)]], title=HOSTILE, name=HOSTILE),
    blocks.Collapsed(HOSTILE, [blocks.Paragraph(HOSTILE)]),
]


def test_every_kind_of_block_is_tested():
    assert set(get_args(blocks.Block)) <= set(map(type, EVERY_BLOCK))


@pytest.mark.parametrize("block", EVERY_BLOCK, ids=lambda block: type(block).__name__)
def test_every_renderer_shows_the_text_of_every_block_as_text(block):
    ours = "h3 p strong blockquote div ul li table thead tbody tr th td details summary"
    page = environment().get_template("blocks.html").module.draw([block])
    comment = MARKDOWN.render(markdown.render([block]))
    for markup in (page, comment):
        assert set(re.findall(r"<(\w+)", markup)) <= set(ours.split())
        assert "<strong>b" not in markup
    assert "@team" not in comment
    for text in (html.unescape(page), html.unescape(comment), screen([block])):
        assert "[red]\\x1b[2J" in text
        assert not set("\x1b\x00\u202e") & set(text)
