"""How `--runs auto` spends its error, and what reports say of it."""

from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import recorded_verdicts
from harness.reports.analysis import verdicts
from harness.reports.analysis.diff import since_last_run
from harness.reports.analysis.summary import summarise
from harness.reports.export.json_document import to_document
from harness.reports.views import run_markdown
from harness.results.options import StoredOptions
from harness.results.statistics.interim import AUTO_LEVEL, CUT_SHORT_LEVEL, rounds_for
from harness.runs.planning.rounds import extend, next_round
from tests.reports.made_up import LOST, OLD_VERSION, alike, graded, item, make_run, store

SHARED = Path(__file__).parents[4] / "shared"
NOT_RUN = {"status": "skipped", "ending": "not-run"}


@pytest.mark.parametrize(
    ("cases", "ends"),
    [
        (1, [5, 8, 13]),
        (2, [3, 5, 8, 13]),
        (5, [2, 3, 5, 8, 13]),
        (10, [1, 2, 3, 5, 8]),
        (500, [1, 2, 3, 5]),
    ],
)
def test_the_rounds_share_five_percent(cases, ends):
    rounds = rounds_for(cases)
    assert [one.runs for one in rounds] == ends
    assert sum(one.level for one in rounds) + CUT_SHORT_LEVEL == pytest.approx(AUTO_LEVEL)


def test_a_look_in_rounds_asks_for_more_than_a_single_look():
    cases = alike([1, 1, 1], [0, 0, 1], 1) | {f"b{n}": ([1] * 3, [0, 1, 1]) for n in range(4)}
    assert summarise(make_run(cases))[0].verdict == "helps"
    assert summarise(make_run(cases, rounds=rounds_for(5)))[0].verdict == "inconclusive"


def test_a_round_that_was_cut_short_is_no_full_look():
    whole = alike([1, 1], [0, 0], 3)
    assert summarise(make_run(whole, rounds=rounds_for(3)))[0].verdict == "helps"
    cut = make_run(whole | {"d": ([NOT_RUN] * 2, [NOT_RUN] * 2)}, rounds=rounds_for(4))
    assert summarise(cut)[0].verdict == "inconclusive"


def test_a_case_without_a_say_gets_no_further_round():
    run = make_run(alike([1, 0], [0, 1], 3) | {"d": ([LOST] * 2, [1, 1])}, rounds=rounds_for(4))
    added = next_round(run.manifest, {t.dir: t for t in run.trials}, "codex", "gpt")
    assert sorted({(s.task_name, s.run) for s in added}) == [(f"case-{n}", 3) for n in range(3)]


@pytest.mark.parametrize(("gained", "verdict"), [(0, "inconclusive"), (1, "helps")])
def test_a_lift_within_the_margin_does_not_matter(gained, verdict):
    def trial(passed):
        return graded(*(item(number < passed, str(number)) for number in range(50)))

    run = make_run(alike([trial(49 + gained)] * 3, [trial(49)] * 3))
    [lift] = to_document(run)["lifts"]
    assert (lift["verdict"], lift["negligible"]) == (verdict, True)
    assert "no difference that matters" in run_markdown.to_markdown(run)
    assert verdicts.resume_advice(run) == ""
    run.manifest.options = StoredOptions(margin=0.01)
    assert to_document(run)["lifts"][0]["negligible"] is False


def test_a_few_passes_in_both_arms_do_not_show_that_nothing_matters():
    run = make_run(alike([1] * 3, [1] * 3))
    assert not summarise(run)[0].negligible
    assert "--resume --runs 6" in verdicts.resume_advice(run)
    assert "from 4% to at most 8%" in verdicts.resume_advice(run)


@pytest.mark.skipif(not (SHARED / "recorded").is_dir(), reason="the published results are absent")
@pytest.mark.slow("simulates many runs")
def test_most_suites_like_the_published_ones_are_settled():
    assert recorded_verdicts.main([str(SHARED / "recorded"), "--repetitions", "30"]) == 0


def test_a_model_that_gets_no_new_trial_keeps_its_verdict():
    open_one = {"a": ([1] * 10 + [0] * 3, [1] * 3 + [0] * 10)}
    targets = {("codex", "quick"): {"a": ([1] * 5, [0] * 5)}, ("codex", "slow"): open_one}
    run = make_run(targets=targets, rounds=rounds_for(1))
    before = summarise(run)[1].outcome
    run = replace(run, manifest=extend(run, 6))
    assert (summarise(run)[1].outcome, before.verdict) == (before, "inconclusive")


def test_a_case_that_was_in_error_catches_up_before_the_next_look():
    run = make_run(alike([1] * 5, [0] * 5, 2) | {"late": ([1] * 2, [0] * 2)}, rounds=rounds_for(3))
    added = next_round(run.manifest, {t.dir: t for t in run.trials}, "codex", "gpt")
    assert sorted({(s.task_name, s.run) for s in added}) == [("late", run) for run in (3, 4, 5)]


def test_an_edit_is_compared_with_the_last_run_that_had_these_cases(tmp_path):
    whole = store(make_run(alike([1] * 2, [0] * 2, 3), number=1), tmp_path)
    store(make_run(alike([1], [0], 1), number=2), tmp_path)
    edited = make_run(alike([0] * 2, [0] * 2, 3), number=3, skill=OLD_VERSION)
    change = since_last_run(store(edited, tmp_path))
    assert (change.old.folder, change.targets[0].standing) == (whole.folder, "regression")
