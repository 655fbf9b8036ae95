"""`bench review`, and the notes that `improve` reads."""

import json

import pytest

from harness.errors import BenchError
from harness.evolve.examples import read_notes
from harness.suites.model.suite import Case
from tests.reports.made_up import alike, graded, item, make_run, store

TRIAL = graded(item(True, "Is right"), item(True, "Has 7", type="contains"))


@pytest.fixture
def run(tmp_path):
    return store(make_run(alike([TRIAL] * 2, [TRIAL] * 2, cases=3)), tmp_path / "jobs")


def save(folder, run, labels, /, **more):
    review = {"format": 1, "kind": "review", "run": run.manifest.id, "labels": labels} | more
    (folder / "review.json").write_text(json.dumps(review))
    return folder / "review.json"


def test_the_lift_under_the_readers_labels(bench, run, tmp_path):
    labels = [{"trial": t.dir, "item": 0, "agree": t.arm == "with-skill"} for t in run.trials[1:]]
    path = save(tmp_path, run, labels)
    found = bench("review", path, "--json").json
    assert (found["verdicts"], found["agreement"], found["wrongly_passed"]) == (12, 5 / 11, 6)
    assert [found["arms"][arm]["agreement"] for arm in ("with-skill", "baseline")] == [1, 0]
    [lift] = found["lifts"]
    assert (lift["judge"]["outcome_lift"], lift["reviewed"]["outcome_lift"]) == (0, 0.5)
    assert "agrees with you on 45%" in bench("review", path).out


def test_a_case_that_fails_whole_does_so_under_labels_too(bench, tmp_path):
    made = make_run({"a": ([TRIAL], [TRIAL])})
    made.manifest.cases[0].all_or_nothing = True
    run = store(made, tmp_path / "jobs")
    path = save(tmp_path, run, [{"trial": run.trials[1].dir, "item": 0, "agree": False}])
    assert bench("review", path, "--json").json["lifts"][0]["reviewed"]["outcome_lift"] == 1


@pytest.mark.parametrize(
    ("label", "more", "cause"),
    [
        ({"trial": "gone"}, {}, "no such trial"),
        ({"item": 2}, {}, "no such trial or item"),
        ({"item": 1}, {}, "no verdict on this item"),
        ({"judge": False}, {}, "has changed."),
        ({"agree": "no"}, {}, "labels.0.agree"),
        ({}, {"kind": "report"}, "is not a review"),
        ({}, {"run": "19990101"}, "--jobs-dir"),
    ],
)
def test_a_label_that_fits_nothing_is_an_error(bench, run, tmp_path, label, more, cause):
    usual = {"trial": run.trials[0].dir, "item": 0, "agree": True}
    done = bench("review", save(tmp_path, run, [usual | label], **more))
    assert (done.code, cause in done.err) == (2, True)


def test_improve_is_shown_no_note_on_a_held_out_case(run, tmp_path):
    labels = [{"trial": t.dir, "note": f"on {t.task_name}"} for t in run.trials[::4]]
    path, jobs = save(tmp_path, run, labels), tmp_path / "jobs"
    notes = read_notes(path, jobs, [Case("case-1", "Do case-1.")])
    assert [note["note_from_the_skills_author"] for note in notes] == ["on case-1"]
    with pytest.raises(BenchError, match="no note on a case"):
        read_notes(path, jobs, [Case("other", "?")])
