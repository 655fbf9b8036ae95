"""What reports say about answers that were matched by text, and about runs graded differently."""

import pytest

from harness.reports.analysis.diff import diff, diff_document
from harness.reports.analysis.gates import Gates
from harness.reports.analysis.notices import notices
from harness.reports.export.json_document import to_document
from harness.reports.run_page.page import to_html
from harness.reports.views.diff import render_diff
from harness.reports.views.run_markdown import to_markdown
from harness.reports.views.run_terminal import render
from harness.results.model import JudgeInfo
from tests.reports.made_up import alike, graded, item, make_run, said, store


def run_of(*deciders, judge=None, **manifest):
    trials = [graded(item(True, type="answer", decided_by=one)) for one in deciders]
    judge = judge and JudgeInfo(model=judge, reason="named")
    return make_run(alike(trials, trials, cases=2), judge=judge, **manifest)


@pytest.mark.parametrize("write", [lambda run: said(render(run)), to_markdown, to_html])
def test_each_report_says_once_how_many_answers_were_matched_by_text(write):
    run = run_of("text-match", "rule")
    assert write(run).count("4 answers were matched by text alone") == 1
    assert write(run).count(f"bench regrade {run.manifest.id} --judge gpt") == 1
    assert "by text alone" not in write(run_of("rule", "judge", "check"))


def test_json_has_the_count_and_the_page_says_what_decided_each_answer():
    run = run_of("text-match", "rule")
    assert to_document(run)["text_matched_answers"] == 4
    assert [to_html(run).count(f">{how}<") for how in ("matched by text", "judged")] == [4, 0]


def test_the_command_names_a_folder_of_results_that_is_not_the_default(tmp_path, monkeypatch):
    def flags(jobs, **more):
        [notice] = notices(store(run_of("text-match"), tmp_path / jobs), **more)
        return notice.details[0].partition("--judge gpt")[2]

    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert flags("here/jobs") == ""
    assert flags("here/my runs") == " --jobs-dir 'my runs'"
    assert flags("elsewhere") == " --jobs-dir DIR"
    assert flags("elsewhere", local_paths=True) == f" --jobs-dir {tmp_path.resolve()}/elsewhere"


@pytest.mark.parametrize(
    ("old", "difference"),
    [
        (run_of("text-match"), "ground truths were matched by text in the old run, and judged"),
        (run_of("judge", judge="other"), "the judge was other in the old run, and wise in the new"),
        (run_of("judge", judge="wise", harness_version="0.2"), "skill-lift was 0.2 in the old"),
    ],
)
def test_a_comparison_says_that_the_runs_were_graded_differently(old, difference):
    new, gates = run_of("judge", judge="wise"), Gates(regression_from=old)
    assert difference in said(render_diff(diff(old, new)))
    assert difference in diff_document(diff(old, new))["grading_warning"]
    [warning] = gates.warnings(new)
    assert (difference in warning, gates.failures(new)) == (True, [])


@pytest.mark.parametrize("old", [run_of("judge", judge="wise"), run_of("rule")])
def test_runs_that_were_graded_alike_get_no_warning(old):
    assert Gates(regression_from=old).warnings(run_of("judge", judge="wise")) == []
