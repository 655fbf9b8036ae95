import csv
import html
import io
import json
import re
from xml.etree import ElementTree

import pytest

from harness.errors import BenchError
from harness.reports.formats import FORMATS, write_reports
from harness.reports.views import run_terminal
from harness.results.store import RunPaths
from harness.utils import formatting
from harness.utils.files import OUTPUT_MARKER
from tests.reports.made_up import (
    HOSTILE,
    LOST,
    MARKDOWN,
    OLD_VERSION,
    SKIPPED,
    alike,
    graded,
    hostile_run,
    item,
    make_run,
    said,
    scored,
    screen,
    store,
)

SHAPES = {
    "plain": lambda: make_run(alike([1, 0], [0, 0])),
    "one arm": lambda: make_run(alike([1])),
    "all lost": lambda: make_run(alike([LOST], [LOST])),
    "all skipped": lambda: make_run(alike([SKIPPED], [SKIPPED])),
    "no outcome": lambda: make_run(alike(*[[graded(item(True, skill_use=True))]] * 2)),
    "old version": lambda: make_run(alike([1], [0]), baseline_skill=OLD_VERSION),
}


def render(name, run):
    return said(run_terminal.render(run)) if name == "terminal" else FORMATS[name].render(run)


def read(name, run):
    """The words that a person would see."""
    text = render(name, run)
    if name != "terminal":
        text = re.sub(r"<[^>]+>", " ", MARKDOWN.render(text) if name == "markdown" else text)
    return " ".join(html.unescape(text).split())


@pytest.mark.parametrize("name", [*FORMATS, "terminal"])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_run_is_rendered_the_same_way_each_time(name, shape):
    text = render(name, SHAPES[shape]())
    assert "launch" in text
    assert not re.search(r"\b(None|nan)\b", text)
    assert text == render(name, SHAPES[shape]())


@pytest.mark.parametrize("scripted", [True, False])
def test_every_format_says_whether_the_model_was_scripted(scripted):
    run = make_run(alike([1], [0]), scripted=scripted)
    for name in ("html", "markdown", "terminal"):
        assert (formatting.SCRIPTED in read(name, run)) is scripted
    assert (formatting.SCRIPTED in said(run_terminal.render_many([run]))) is scripted
    assert ("(scripted)" in ElementTree.fromstring(render("junit", run)).get("name")) is scripted
    assert {row["scripted"] for row in rows(run)} == {str(scripted).lower()}
    assert json.loads(render("json", run))["scripted"] is scripted


@pytest.mark.parametrize("name", ["html", "markdown", "terminal"])
@pytest.mark.parametrize(
    ("cases", "more", "expected"),
    [
        (alike([1] * 3, [0] * 3), {}, "On these 5 cases the agent does better with the skill"),
        (alike([0] * 3, [1] * 3), {}, "the agent does worse with the skill"),
        (
            alike([1, 1, 0], [1, 0, 0]),
            {},
            "If it is real, about 5 more runs per case should show it",
        ),
        (alike([1, 0], [1, 0]), {}, "More runs would narrow the interval"),
        (
            alike([1] * 3, [0] * 3),
            {"baseline_skill": OLD_VERSION},
            "the new version does better than the old",
        ),
        (
            {"a": ([1, LOST], [0, 0])},
            {},
            "Incomplete: 1 of 4 trials have no score and are left out. 1 x codex: the provider answered 429",
        ),
        (
            {"a": ([1], [0]), "b": ([SKIPPED], [SKIPPED])},
            {},
            "The run skipped 1 case, which no score includes. b: needs Docker",
        ),
        ({"a": ([SKIPPED], [SKIPPED])}, {}, "Incomplete: no trial was graded"),
        (
            {"a": ([1], [LOST])},
            {},
            "These cases are not counted, because only one arm was graded: a (codex)",
        ),
        ({"a": ([scored(0, status="timeout")], [0])}, {}, "1 trial timed out"),
        (
            {"a": ([1, 1], [scored(0, cached=True), 0])},
            {},
            "1 of 2 baseline trials came from earlier runs",
        ),
        ({"a": ([scored(1, refused_hosts=["a.test"])], [0])}, {}, "--allow-host a.test"),
        (
            {
                "a": (
                    [
                        graded(
                            item(True, votes=[True, False, True]), item(True, "B", votes=[True] * 3)
                        )
                    ],
                    [0],
                )
            },
            {},
            "votes split on 1 of 2 graded items. Make these items more precise: 1 x a: Gives the code",
        ),
        (
            {"a": ([graded(item(True), item(True, "Reads it", skill_use=True))], [0])},
            {},
            "whether the skill was used: Reads it (a)",
        ),
        (
            {"a": ([graded(item(True), item(False, "Runs q.py", weight=0))], [0])},
            {},
            "Runs q.py: 0/1 trials with the skill",
        ),
        (
            {"a": ([scored(0, skill_used=False)], [0])},
            {},
            "so choose one that says what it is for",
        ),
        ({"a": ([1], [0])}, {"regraded_from": "first"}, "This is a regrade of run first"),
    ],
)
def test_each_report_for_people_tells_what_they_must_know(name, cases, more, expected):
    assert expected in read(name, make_run(cases, **more))


@pytest.mark.parametrize("name", ["html", "markdown", "terminal"])
def test_comparing_agents_admits_to_several_comparisons(name):
    targets = {
        ("codex", "m"): alike([0] * 3, [0] * 3),
        ("claude-code", "m"): alike([1] * 3, [0] * 3),
    }
    text = read(name, make_run(targets=targets))
    assert "codex is behind claude-code: -1.00" in text
    assert "Each of these 3 comparisons" in text


def test_a_skipped_case_does_not_make_the_report_say_incomplete():
    assert "Incomplete" not in render(
        "terminal", make_run({"a": ([1], [0]), "b": ([SKIPPED], [SKIPPED])})
    )


def test_the_terminal_report_stays_short_and_fits_80_columns():
    cases = {
        f"a-rather-long-name-of-a-case-{n}": ([n % 2, n % 3 / 2], [n % 5 / 4, 1])
        for n in range(200)
    }
    run = make_run(
        targets={("claude-code", "claude-sonnet-4-5-20250929"): cases, ("codex", "m"): cases},
        scripted=True,
    )
    lines = screen(run_terminal.render(run)).splitlines()
    assert len(lines) < 70
    assert max(map(len, lines + screen(run_terminal.render_many([run])).splitlines())) <= 80


def test_many_skills_get_one_summary():
    runs = [
        make_run(alike([1] * 3, [0] * 3), name="good"),
        make_run({"a": ([1, LOST], [1])}, name="shaky"),
    ]
    text = said(run_terminal.render_many(runs))
    assert "good helps 1.00 +1.00 +0.75 to +1.00" in text
    assert "Verdicts: 1 helps, 1 inconclusive." in text
    assert "Incomplete: shaky." in text


def test_a_bound_near_zero_keeps_its_side():
    assert formatting.interval((-0.003, 0.5)) == "-0.003 to +0.50"
    assert formatting.dollars(0.0002) == "<$0.001"


def test_markdown_of_a_large_run_fits_in_a_comment_and_keeps_the_worst_case():
    text = render("markdown", make_run(alike([1], [0], cases=2000) | {"last": ([0], [1])}))
    assert len(text) < 65_536
    assert "| last |" in text


def test_junit_fails_only_the_arm_with_the_skill():
    cases = {
        "good": ([1], [0]),
        "bad": ([0], [1]),
        "lost": ([1], [LOST]),
        "off": ([SKIPPED], [SKIPPED]),
    }
    root = ElementTree.fromstring(render("junit", make_run(cases)))
    assert [test[0].tag for test in root.iter("testcase")] == [
        "system-out",
        "failure",
        "error",
        "skipped",
    ]
    for element in (root, root[0]):
        assert [element.get(name) for name in ("tests", "failures", "errors", "skipped")] == list(
            "4111"
        )


def rows(run):
    return list(csv.DictReader(io.StringIO(render("csv", run), newline="")))


def test_csv_has_a_row_for_each_trial_and_leaves_unknowns_empty():
    first, _, lost, _ = rows(hostile_run())
    assert (first["case"], first["reward"], first["cost_usd"]) == (
        formatting.printable(HOSTILE),
        "0.5",
        "",
    )
    assert (lost["case"], lost["reward"]) == (f"'={formatting.printable(HOSTILE)}", "")


def test_reports_of_two_runs_lie_side_by_side_in_a_folder_that_no_agent_gets(tmp_path):
    runs = [make_run(alike([1]), number=number, name="../up") for number in (1, 2)]
    paths = [
        path for run in runs for path in write_reports(run, [*FORMATS, "csv"], tmp_path / "out")
    ]
    assert sorted([*paths, tmp_path / "out" / OUTPUT_MARKER]) == sorted(
        (tmp_path / "out").iterdir()
    )
    assert len(paths) == 10


def test_a_wrong_format_writes_nothing(tmp_path):
    with pytest.raises(BenchError, match=r"'pdf' is unknown\. Choose from html, markdown"):
        write_reports(make_run(alike([1])), ["html", "pdf"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BenchError, match=r"file.*cannot be written"):
        write_reports(make_run(alike([1])), ["csv"], tmp_path / "file")


def test_the_page_shows_no_file_from_outside_the_trial(tmp_path):
    (tmp_path / "private").write_bytes(b"the host's own")
    run = store(
        make_run({"a": ([1],)}), tmp_path, "ok", files={"link": "", "pic": b"\0\1", "t": "kept"}
    )
    link = RunPaths(run.folder).trial(run.trials[0]).files / "link"
    link.unlink()
    link.symlink_to(tmp_path / "private")
    text = read("html", run)
    assert "link (created) [not stored] pic (created) Download [binary, 2 bytes]" in text
    assert "t (created) Download kept" in text
    assert str(tmp_path) not in text


def test_a_damaged_trajectory_costs_only_its_own_part_of_the_page(tmp_path):
    run = store(make_run({"a": ([1], [0])}), tmp_path, "The code is 7421")
    RunPaths(run.folder).trial(run.trials[0]).trajectory.write_bytes(b"{")
    text = read("html", run)
    assert "files cannot be read" in text
    assert "The code is 7421 (baseline)" in text


def test_a_long_trajectory_is_cut_and_keeps_its_answer(tmp_path):
    text = read(
        "html", store(make_run({"a": ([1],)}), tmp_path, "The code is 7421", "x" * 5000, calls=1000)
    )
    assert len(text) < 200_000
    assert "events left out" in text
    assert text.count("The code is 7421") == 2
