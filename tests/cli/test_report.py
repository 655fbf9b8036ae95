import shutil
from pathlib import Path

import pytest

from harness.results.model import SkillInfo
from tests.reports.made_up import alike, make_run, store
from tests.support.tools import wait_until


@pytest.fixture
def runs(tmp_path):
    edited = SkillInfo(name="launch", path="skill", digest="c" * 64)
    old = make_run(alike([1] * 3, [0] * 3), number=1, scripted=True)
    new = make_run(alike([0] * 3, [0] * 3), number=2, scripted=True, skill=edited, notes=["名"])
    return [store(run, tmp_path / "jobs", "It is 7421") for run in (old, new)]


def test_view_prints_the_latest_runs_page_when_there_is_no_browser(bench, runs):
    done = bench("view")
    assert (done.code, done.out) == (0, f"{runs[1].folder / 'report.html'}\n")
    assert "No browser" in done.err
    assert b"It is 7421" in Path(done.out.strip()).read_bytes()


def test_view_hands_the_page_to_the_users_browser(bench, runs, tmp_path):
    browser = tmp_path / "browser"
    browser.write_bytes(b'#!/bin/sh\nprintf %s "$1" > opened\n')
    browser.chmod(0o755)
    assert bench("view", runs[0].manifest.id, env={"BROWSER": str(browser)}).err == ""
    wait_until((tmp_path / "opened").exists)
    assert (tmp_path / "opened").read_bytes().decode() == (runs[0].folder / "report.html").as_uri()


def test_a_json_report_is_viewed_and_converted_after_its_run_is_gone(bench, runs, tmp_path):
    before = bench("report", "convert").out
    (tmp_path / "kept.json").write_bytes(
        bench("report", "convert", "--format", "json").out.encode()
    )
    shutil.rmtree(tmp_path / "jobs")
    assert before.startswith("## Skill eval: launch (scripted)")
    assert bench("report", "convert", "kept.json").out == before
    page = Path(bench("view", "kept.json", env={"TMPDIR": str(tmp_path)}).out.strip())
    assert b"without the run's folder" in page.read_bytes()


def test_several_formats_go_to_files(bench, runs, tmp_path):
    paths = bench("report", "convert", "--format", "junit", "--format", "csv").out.split()
    assert paths == [f"reports/launch-{runs[1].manifest.id}.{suffix}" for suffix in ("xml", "csv")]
    assert all((tmp_path / path).stat().st_size for path in paths)


def test_a_printed_report_is_utf_8_under_any_locale(bench, runs):
    assert (
        "名"
        in bench("report", "convert", "--format", "html", env={"PYTHONIOENCODING": "cp1252"}).out
    )


def test_diff_reports_a_regression_and_the_edit_behind_it(bench, runs):
    names = [run.manifest.id for run in runs]
    assert "codex, gpt: regression." in bench("report", "diff", *names).out
    document = bench("report", "diff", *names, "--json").json
    assert (document["changes"][0]["change"], list(document["provenance"])) == (-1, ["Skill"])


def test_history_shows_a_skills_trend(bench, runs, make_skill, tmp_path):
    store(make_run(alike([1]), number=3, name="other"), tmp_path / "jobs")
    text = bench("history", "launch").out
    assert text.index("helps") < text.index("inconclusive") < text.index("skill changed")
    assert (text.count("scripted"), "other" in text) == (2, False)
    entries = bench("history", make_skill(), "--json").json["history"]
    assert [entry["outcome_lift"] for entry in entries] == [1, 0]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["view", "nothing"], "neither a path nor a run"),
        (["report", "convert", "--format", "pdf"], "Choose from html"),
        (["history", "lunch"], "It has runs of launch."),
    ],
)
def test_bad_input_exits_2_with_the_next_step(bench, runs, arguments, expected):
    done = bench(*arguments)
    assert (done.code, done.out) == (2, "")
    assert expected in done.err
