"""`stored/` holds runs as each format wrote them, with a scripted model. Never edit one."""

import json
import shutil
from pathlib import Path

import pytest

from harness import api
from harness.reports import history
from harness.reports.formats import FORMATS
from harness.results.store import RunPaths, load_trajectory
from tests.support.tools import ROOT, holds, write_files


@pytest.fixture
def folder(tmp_path):
    first = Path(__file__).with_name("stored") / "format-1"
    shutil.copytree(first / "jobs", tmp_path / "stored" / "jobs")
    shutil.copy(first / "report.json", tmp_path / "stored")
    return tmp_path / "stored"


def test_a_stored_run_opens_whole(folder):
    run = api.load_run(jobs_dir=folder / "jobs")
    paths = RunPaths(run.folder)
    assert holds(run.manifest.model_dump(), json.loads(paths.manifest.read_bytes()))
    for trial in run.trials:
        files = paths.trial(trial)
        assert holds(trial.model_dump(), json.loads(files.result.read_bytes()))
        assert holds(load_trajectory(files).model_dump(), json.loads(files.trajectory.read_bytes()))
    [lift] = api.lifts(run)
    assert (run.complete, run.scripted, lift.with_skill, lift.baseline) == (True, True, 1, 0)
    assert api.lifts(api.load_run(folder / "report.json")) == [lift]
    assert [entry.outcome_lift for entry in history.read(folder / "jobs")] == [1]
    assert all("slow-search" in form.render(run) for form in FORMATS.values())


def test_a_stored_run_can_be_graded_again(folder, bench, real_agents, bubblewrap):
    prompt = api.load_run(jobs_dir=folder / "jobs").manifest.cases[0].prompt
    check = {"type": "file_content", "path": "update.md", "value": "search-node-7"}
    skill = shutil.copytree(ROOT / "evals" / "incident-update", folder / "incident-update")
    write_files(
        skill, {"evals/evals.json": [{"id": "slow-search", "question": prompt, "checks": [check]}]}
    )
    assert bench("regrade", "--skill", skill, "--json", cwd=folder).json["lifts"][0]["lift"] == -1


def test_what_an_earlier_release_lost_has_no_grade_now(folder, bench, real_agents, bubblewrap):
    prompt = api.load_run(jobs_dir=folder / "jobs").manifest.cases[0].prompt
    [changes] = folder.glob("jobs/*/*/codex/with-skill/*/changes.json")
    lost = {"left_out": ["zz: past 20000 files or 256 MiB"]}
    changes.write_text(json.dumps(json.loads(changes.read_bytes()) | lost), "utf-8")
    case = {
        "id": "slow-search",
        "question": prompt,
        "checks": [{"type": "file_created", "path": "out.md"}],
    }
    skill = shutil.copytree(ROOT / "evals" / "incident-update", folder / "incident-update")
    write_files(skill, {"evals/evals.json": [case]})
    done = bench("regrade", "--skill", skill, "--json", cwd=folder)
    assert [done.trials(arm=arm)[0]["reward"] for arm in ("with-skill", "baseline")] == [None, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": 99}', "Upgrade skill-lift"), ('{"format": 1, "task', "is damaged")],
)
def test_a_result_that_cannot_be_read_is_named(folder, text, cause):
    next(folder.rglob("result.json")).write_text(text, "utf-8")
    with pytest.raises(api.BenchError, match=f"result.json.*{cause}"):
        api.load_run(jobs_dir=folder / "jobs")


def test_results_saved_inside_a_skill_are_no_part_of_it(folder, make_skill):
    """They hold the answers, and would make `--resume` think that the skill had changed."""
    run = api.load_run(jobs_dir=folder / "jobs")
    skill = make_skill(files={f"saved{form.suffix}": form.render(run) for form in FORMATS.values()})
    shutil.copytree(folder / "jobs", skill / "jobs")
    assert list(api.load_suite(skill).skill.files) == ["SKILL.md"]
