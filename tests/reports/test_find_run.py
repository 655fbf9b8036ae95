import json
import shutil

import pytest

from harness.errors import BenchError
from harness.reports.export.json_document import to_document
from harness.reports.find_run import find_run
from harness.reports.formats import write_reports
from tests.reports.made_up import LOST, OLD_VERSION, alike, hostile_run, make_run, store


def test_a_run_is_found_by_any_of_its_names(tmp_path):
    first, latest = (store(make_run(alike([1], [0]), number=n), tmp_path) for n in (1, 2))
    (report,) = write_reports(first, ["json"], tmp_path / "out")
    for name in (first.folder, first.folder / "run.json", first.manifest.id, "abc001", report):
        assert find_run(str(name), tmp_path) == first
    assert find_run(None, tmp_path) == latest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "run",
    [
        hostile_run(),
        make_run({"a": ([LOST | {"verifier_error": "no judge"}], [0])}, baseline_skill=OLD_VERSION),
    ],
)
def test_a_json_report_is_enough_by_itself(tmp_path, run, encoding):
    report = tmp_path / "run.json"
    report.write_text(json.dumps(to_document(store(run, tmp_path / "jobs"))), encoding=encoding)
    shutil.rmtree(tmp_path / "jobs")
    assert find_run(str(report), tmp_path) == run


def test_a_report_cannot_point_its_trials_at_other_folders(tmp_path):
    document = to_document(store(make_run(alike([1])), tmp_path))
    document["trials"][0]["stored_as"] = "../../elsewhere"
    (tmp_path / "r.json").write_text(json.dumps(document), encoding="utf-8")
    assert find_run(str(tmp_path / "r.json"), tmp_path).folder is None


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (lambda d: d.update(format=2), "has format 2. Upgrade"),
        (lambda d: d.pop("manifest"), "is not the report of a run"),
        (lambda d: d.update(manifest=3), "damaged at manifest"),
        (lambda d: d["manifest"].update(arms=["baseline"]), "does not include with-skill"),
        (lambda d: d.update(trials=None), "damaged at trials"),
        (lambda d: d["trials"][1].pop("case"), r"trials\[1\]: 'case' is missing"),
        (lambda d: d["trials"][1].update(case="other"), r"trials\[1\]: the run has no"),
        (lambda d: d["trials"][2].update(reward=7), r"trials\[2\]: rewards.reward"),
        (lambda d: d["trials"][2].update(reward=float("nan")), r"trials\[2\]: rewards.reward"),
        (lambda d: (d.clear(), d.update(runs=[])), "several skills"),
    ],
)
def test_a_damaged_report_is_named_with_the_place(tmp_path, damage, expected):
    document = to_document(make_run(alike([1])))
    damage(document)
    (tmp_path / "r.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(BenchError, match=f"r.json: .*{expected}"):
        find_run(str(tmp_path / "r.json"), tmp_path)


def test_a_name_that_finds_no_single_run_says_what_to_do(tmp_path):
    with pytest.raises(BenchError, match=r"contains no run\. Make one"):
        find_run(None, tmp_path)
    for number in (1, 2):
        store(make_run(alike([1]), number=number), tmp_path)
    (tmp_path / "r.html").write_bytes(b"<html>")
    wrong = {
        "2026": "matches several runs",
        "": "neither a path nor a run",
        "x" * 5000: "neither a path nor a run",
        str(tmp_path): "contains no run.json",
        str(tmp_path / "r.html"): "is not JSON",
    }
    for name, expected in wrong.items():
        with pytest.raises(BenchError, match=expected):
            find_run(name, tmp_path)
