"""Advice follows from what was observed or judged, and fits the case."""

import pytest

from harness.draft import pilot
from harness.reports.analysis.findings import findings
from harness.reports.analysis.summary import summarise
from harness.reports.export.csv_file import to_csv
from harness.reports.export.json_document import to_document, to_trigger_document
from harness.reports.export.junit import to_junit
from harness.reports.views import run_terminal, triggers
from harness.results.model import CaseInfo
from tests.reports.made_up import make_run, said, scored

WAITED = {"left_asking": True, "asking_decided_by": "judge"}
XLSX = {"lacked": [{"kind": "python", "name": "xlsxwriter"}]}
HOST = {"refused_hosts": ["pypi.test"]}
UNLISTED = {"skill_used": False, "skill_offered": "no"}


def run_of(with_skill, baseline=(0, 0), agent="claude-code"):
    return make_run(targets={(agent, "m"): {"a": (with_skill, baseline)}})


def names(run):
    return [finding.kind.name for finding in findings(summarise(run))]


def report(run):
    return said(run_terminal.render(run))


@pytest.mark.parametrize(
    "asking", [{"left_asking": False, "asking_decided_by": "judge"}, {"left_asking": True}]
)
def test_an_offer_of_more_or_an_old_guess_does_not_hide_the_real_finding(asking):
    run = run_of([scored(0, **asking)] * 2)
    assert (names(run), "on a question" in report(run)) == (["never-passes"], False)


def test_one_trials_question_does_not_hide_why_the_others_failed():
    run = run_of([scored(0, **WAITED), 0])
    assert (names(run), "a: ended on a question" in report(run)) == (["never-passes"], True)
    assert names(run_of([scored(0, **WAITED), 1])) == ["unanswered"]
    assert names(run_of([scored(0.7, **WAITED), 0.8])) == ["unanswered"]


@pytest.mark.parametrize(
    ("source", "advice"),
    [(None, "play the user with `user`"), ("turns", "`turns` had run out"), ("user", "max_turns")],
)
def test_advice_on_a_question_fits_the_replies_that_the_case_has(source, advice):
    asked = scored(0, replies_from=source, **WAITED)
    for run in (run_of([asked] * 2), run_of([asked, 0]), run_of([1, 1], [asked] * 2)):
        assert (advice in report(run), "with `user`" in report(run)) == (True, source is None)


def test_the_baselines_question_is_a_finding_only_if_there_is_a_lift_to_doubt():
    asked = [scored(0.7, **WAITED)] * 2
    assert names(run_of([1, 1], asked)) == ["unanswered"]
    assert names(run_of([0.7, 0.7], asked)) == ["baseline-passes"]


@pytest.mark.parametrize("lack", [XLSX, HOST])
@pytest.mark.parametrize("reward", [0.6, 1])
def test_what_only_the_baseline_tried_and_did_without_is_not_reported(lack, reward):
    run = run_of([1, 1], [scored(reward, **lack)] * 2)
    assert to_document(run)["missing"] == []
    for text in (report(run), to_junit(run), to_csv(run)):
        assert ("xlsxwriter" in text, "pypi.test" in text) == (False, False)


def test_what_a_failed_baseline_lacked_is_a_warning_about_the_lift_and_no_finding():
    run = run_of([1, 1], [scored(0, **XLSX)] * 2)
    assert "did not find the Python module xlsxwriter. If that is why it failed" in report(run)
    assert (names(run), "requirements" in report(run)) == ([], False)
    assert to_document(run)["lifts"][0]["missing_in_baseline"] == [
        {"kind": "python", "names": ["xlsxwriter"], "cases": ["a"]}
    ]
    assert "xlsxwriter" not in report(run_of([0, 0], [scored(0, **XLSX)] * 2))
    assert "too high" not in report(run_of([scored(1, **XLSX)] * 2, [scored(0, **XLSX)] * 2))


def test_what_a_trial_with_the_skill_lacked_is_a_finding_unless_the_skill_played_no_part():
    assert names(run_of([scored(0, **XLSX)] * 2)) == ["missing-python"]
    assert names(run_of([scored(1, **XLSX)] * 2)) == ["missing-python"]
    assert names(run_of([scored(1, skill_used=False, **XLSX)] * 2)) == ["not-needed"]


def test_what_one_trial_lacked_does_not_hide_why_another_failed():
    assert names(run_of([scored(0, **XLSX), 0])) == ["missing-python", "never-passes"]


@pytest.mark.parametrize("paths", [[], ["src/**/*.py"]])
def test_a_skill_that_was_never_offered_is_not_told_to_rewrite_its_description(paths):
    run = run_of([scored(0, skill_paths=paths, **UNLISTED)] * 2)
    text = report(run)
    assert (names(run), "description" in text) == (["never-offered"], False)
    assert ("`paths`" in said(pilot.render(run))) == bool(paths)
    assert "The agent was never offered the skill" in text
    assert ("`paths`: src/**/*.py" in text, "`paths`" in text) == (bool(paths),) * 2


@pytest.mark.parametrize(
    ("agent", "offers", "part"),
    [
        ("claude-code", ["name-only", "no"], "name"),
        ("claude-code", ["with-description", "no"], "description"),
        ("claude-code", [None, "no"], "description"),
        ("codex", ["with-description"] * 2, "description"),
        ("codex", [None] * 2, "name"),
    ],
)
def test_advice_is_about_what_the_model_saw_whichever_agent_it_is(agent, offers, part):
    trials = [scored(0, skill_used=False, skill_offered=offer) for offer in offers]
    [finding] = findings(summarise(run_of(trials, agent=agent)))
    assert [word for word in ("name", "description") if word in finding.kind.advice] == [part]


def test_a_baseline_that_a_mock_stopped_does_not_hide_the_skills_own_failure():
    stopped = [scored(0, ending="mock-aborted")] * 2
    assert names(run_of([0, 0], stopped)) == ["never-passes"]
    assert "Without the skill, stopped by a mock" in report(run_of([1, 1], stopped))


@pytest.mark.parametrize("ending", ["timed-out", "out-of-turns"])
def test_trials_that_were_cut_short_do_not_blame_the_skills_text_or_a_check(ending):
    assert names(run_of([scored(0, ending=ending)] * 2)) == ["cut-short"]
    assert names(run_of([scored(0, ending=ending), 0])) == ["never-passes"]


@pytest.mark.parametrize(
    ("trial", "note", "step"),
    [
        (UNLISTED | {"skill_paths": ["*.py"]}, "matches `paths`: *.py", "change `paths`"),
        (UNLISTED | {"needs_invoke": True}, "Only a user may call", "--invoke"),
        (UNLISTED, "never offered the skill in 2 of 2 trials", "front matter"),
        ({"skill_offered": "name-only"}, "without its description", "skill's name so"),
        ({"skill_offered": "with-description"}, None, "description so that it matches"),
    ],
)
def test_a_trigger_report_says_what_the_model_saw(trial, note, step):
    run = make_run(
        targets={("claude-code", "m"): {"q": ([scored(0, **{"skill_used": False} | trial)] * 2,)}},
        kind="skill-triggers",
    )
    run.manifest.cases = [CaseInfo(id="q", prompt="Go.", should_trigger=True)]
    assert [note in text for text in to_trigger_document(run)["notes"]] == ([True] if note else [])
    assert step in triggers.next_step(run)
