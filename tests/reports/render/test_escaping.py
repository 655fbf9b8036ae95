import csv
import html
import io
import re
from xml.etree import ElementTree

import pytest

from harness.reports.render import terminal
from harness.reports.render.csv_file import to_csv
from harness.reports.render.junit import to_junit
from harness.reports.render.markdown import to_markdown
from harness.reports.render.markdown_text import escape
from harness.utils import formatting
from tests.reports.made_up import HOSTILE, MARKDOWN, hostile_run, screen


def test_text_stays_text_in_the_terminal():
    run = hostile_run()
    text = screen(
        [*terminal.describe_plan(run.manifest), *terminal.render(run), *terminal.render_many([run])]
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
    assert list(csv.reader(io.StringIO(to_csv(["a", "b"], [[text, -0.5]]))))[1] == [
        f"'{text}",
        "-0.5",
    ]
