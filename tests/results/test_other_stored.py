"""What each release stored besides a skill's run still opens. `tests.contract.record` writes it."""

import json
import shutil
from pathlib import Path

import pytest

from harness import api
from harness.unit.results.model import parse_reports
from tests.contract.scenarios import IMPROVE
from tests.support.tools import holds

RECORDED_IN = ("/mnt", "/srv/skill-lift-release")


@pytest.fixture(
    params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda path: path.name
)
def stored(request, tmp_path):
    return lambda kind: shutil.copytree(request.param / kind, tmp_path / kind)


def read(path):
    """Parse a stored document as if it had been written where it is now."""
    text = path.read_text("utf-8")
    for folder in RECORDED_IN:
        text = text.replace(f'"{folder}/', f'"{path.parent.parent}/')
    return json.loads(text)


def test_a_trigger_run_opens(stored, bench):
    folder = stored("triggers")
    then = read(folder / "triggers.json")
    now = bench("report", "convert", then["run_dir"], "--format", "json").json
    assert holds(now["trials"], then["trials"])
    assert [trial.skill_used for trial in api.load_run(then["run_dir"]).trials] == [
        bool(query["loaded"]) for query in then["triggers"][0]["queries"]
    ]


def test_package_reports_open(stored, bench):
    folder = stored("package")
    done = bench("eval", "diff", "passed.json", "failed.json", "--json", cwd=folder)
    assert holds(done.json, read(folder / "diff.json"))
    assert [case["change"] for case in done.json["cases"]] == ["", "regressed"]


def test_a_unit_report_and_the_unit_history_open(stored, bench):
    folder = stored("unit")
    written = read(folder / "result.json")
    assert holds([r.document() for r in parse_reports(written, folder)], written)
    page = bench("unit", "report", "convert", "--input", "result.json", cwd=folder)
    assert (page.code, "100" in page.out, "echo" in page.out) == (0, True, True)
    assert holds(bench("unit", "history", "--json", cwd=folder).json, read(folder / "history.json"))


def test_an_improvement_opens_and_is_applied_with_no_model_call(stored, bench, model):
    folder, server = stored("improvement"), model()
    then = read(folder / "improvement.json")
    done = bench(*IMPROVE.split()[1:], "--resume", "--apply", "--json", cwd=folder, env=server.env)
    assert (done.code, server.requests) == (0, [])
    kept = ("search", "spent", "held_out", "verdict", "improved_dir", "diff")
    assert holds(done.json, {name: then[name] for name in kept})
    assert holds(done.json["comparison"]["trials"], then["comparison"]["trials"])
    assert "--meals" in (folder / "travel-allowance" / "SKILL.md").read_text("utf-8")


def test_the_history_and_json_reports_open_without_their_runs(stored, bench):
    folder = stored("history")
    assert holds(bench("history", "--json", cwd=folder).json, read(folder / "history.json"))
    changes = bench("report", "diff", "first.json", "second.json", "--json", cwd=folder).json
    assert holds(changes["changes"][0]["cases"], read(folder / "diff.json")["changes"][0]["cases"])
    assert changes["changes"][0]["standing"] == "within noise"
