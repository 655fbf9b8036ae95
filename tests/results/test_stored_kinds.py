"""Each kind of run that a release stored still opens, gives the same figures, and can be continued.

`tests.contract.record` writes the runs. Beside each one is the `report.json` that the release printed.
"""

import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from harness import api
from harness.results.store import RunPaths, load_trajectory
from harness.scripted.rules import read_script
from tests.contract.scenarios import EXAMPLES, GROUPS
from tests.support.tools import holds

STORED = Path(__file__).with_name("stored")
RUNS = sorted(path.parent.relative_to(STORED).as_posix() for path in STORED.glob("*/*/report.json"))
# Messages may be reworded and regrouped, and paths depend on where the run is.
NOT_COMPARED = {"warnings", "notes", "advice", "run_dir", "dir", "since_last_run"}


class StoredRun:
    """A copy of a stored run, with the report that its release printed."""

    def __init__(self, name, tmp_path):
        self.folder = shutil.copytree(STORED / name, tmp_path / "stored")
        self.report = json.loads((self.folder / "report.json").read_bytes())
        [self.run_dir] = self.folder.rglob(f"runs/{self.report['run_id']}")
        self.skill = self.folder / self.report["skill"]["name"]
        self.rules = EXAMPLES / GROUPS[Path(name).name][1]

    def forget_the_machine(self):
        """Remove the sandbox from run.json, since `--resume` refuses another machine's image."""
        path = self.run_dir / "run.json"
        path.write_text(json.dumps(json.loads(path.read_bytes()) | {"sandbox": None}), "utf-8")

    def trial_folder(self, trial):
        return self.run_dir.parent.parent / trial["stored_as"]


@pytest.fixture
def stored(request, tmp_path):
    return StoredRun(request.param, tmp_path)


def each(*kinds):
    """Run a test on each release's stored runs of these kinds, or of all kinds if none is named."""
    names = [name for name in RUNS if not kinds or Path(name).name in kinds]
    return pytest.mark.parametrize("stored", names, indirect=True)


def figures(value, path=""):
    """Return the values in a document that must not change, by their paths."""
    if isinstance(value, dict):
        parts = {f"{path}.{key}": inner for key, inner in value.items() if key not in NOT_COMPARED}
    elif isinstance(value, list):
        parts = {f"{path}[{number}]": inner for number, inner in enumerate(value)}
        parts[f"{path} length"] = len(value)
    else:
        return {path: value}
    return {k: v for name, inner in parts.items() for k, v in figures(inner, name).items()}


def assert_same_figures(now, then):
    found, expected = figures(now), figures(then)
    assert {path: found.get(path, "gone") for path in expected} == pytest.approx(expected)


def scores(report):
    lifts = ("with_skill", "baseline", "lift", "outcome_lift", "interval", "verdict")
    trials = ("case", "arm", "run", "ending", "reward", "outcome_reward")
    return {
        "lifts": [{key: row[key] for key in lifts} for row in report["lifts"]],
        "trials": [{key: trial[key] for key in trials} for trial in report["trials"]],
        "passed": [[item["passed"] for item in trial["items"]] for trial in report["trials"]],
    }


@each()
def test_a_stored_run_opens_whole(stored):
    run = api.load_run(stored.run_dir)
    paths = RunPaths(run.folder)
    assert holds(run.manifest.model_dump(), json.loads(paths.manifest.read_bytes()))
    for trial in run.trials:
        files = paths.trial(trial)
        assert holds(trial.model_dump(), json.loads(files.result.read_bytes()))
        if trial.attempts:
            written = json.loads(files.trajectory.read_bytes())
            assert holds(load_trajectory(files).model_dump(), written)
    [lift], [then] = api.lifts(run), stored.report["lifts"]
    for name in ("with_skill", "baseline", "lift", "outcome_lift", "interval", "verdict"):
        assert getattr(lift, name) == pytest.approx(then[name]), name


@each()
def test_a_stored_run_and_its_json_report_give_the_same_figures_as_then(stored, bench):
    for source in (stored.run_dir, stored.folder / "report.json"):
        now = bench("report", "convert", source, "--format", "json").json
        assert_same_figures(now, stored.report)


@each()
def test_a_stored_run_is_written_in_every_format(stored, bench, tmp_path):
    formats = [f"--format={name}" for name in ("html", "markdown", "junit", "csv")]
    done = bench("report", "convert", stored.run_dir, *formats, "--output-dir", "out")
    assert done.code == 0, done.err
    texts = {path.suffix: path.read_text("utf-8") for path in (tmp_path / "out").glob("*-*.*")}
    assert set(texts) == {".html", ".md", ".xml", ".csv"}
    trials = stored.report["trials"]
    for suffix, text in texts.items():
        assert all(trial["case"] in text for trial in trials), suffix
    assert ElementTree.fromstring(texts[".xml"]).find(".//testcase") is not None
    rows = csv.DictReader(texts[".csv"].splitlines(keepends=True))
    rewards = [float(row["reward"]) if row["reward"] else None for row in rows]
    assert rewards == pytest.approx([trial["reward"] for trial in trials])


@each("failed-check", "aborted")
def test_an_item_that_the_judge_was_not_asked_about_is_still_undecided(stored):
    """The release marked such an item only by the first words of its evidence."""
    for source in (stored.run_dir, stored.folder / "report.json"):
        trials = api.load_run(source).trials
        items = [item for trial in trials for item in trial.items if item.type == "rubric"]
        asked = [not item.evidence.startswith("Not judged, since") for item in items]
        assert sorted(asked) == [False, True]
        assert [item.was_decided for item in items] == asked
        assert [item.is_judged for item in items] == asked


@each("aborted")
def test_stored_warnings_are_still_reported(stored, bench):
    then = stored.report["manifest"]["warnings"]
    assert len(then) == 2
    for source in (stored.run_dir, stored.folder / "report.json"):
        assert api.load_run(source).manifest.warnings == then
        now = bench("report", "convert", source, "--format", "json").json
        assert now["manifest"]["warnings"] == then
        assert set(then) <= set(now["warnings"])


@each("reviews")
def test_saved_labels_give_the_same_review(stored, bench):
    then = json.loads((stored.folder / "review.json").read_bytes())
    assert holds(bench("review", "labels.json", "--json", cwd=stored.folder).json, then)


@each("drafts")
def test_a_drafted_suite_loads_as_the_cases_that_its_pilot_ran(stored):
    suite, options = api.load_suite(stored.skill), api.Options(agents=["claude-code"])
    plan = api.plan(suite, options, environ={"ANTHROPIC_API_KEY": "unused"})
    assert holds(plan.manifest.model_dump()["cases"], stored.report["manifest"]["cases"])


@each("rounds", "added-runs", "conversations", "mocks", "failed-check", "aborted")
def test_a_regrade_gives_the_same_scores(stored, bench, model, real_agents, bubblewrap):
    server = model(read_script(stored.rules))
    done = bench("regrade", stored.run_dir, "--skill", stored.skill, "--json", env=server.env)
    assert done.json["manifest"]["regraded_from"] == stored.report["run_id"]
    assert_same_figures(scores(done.json), scores(stored.report))


@each("rounds", "conversations", "mocks")
def test_resuming_runs_only_the_missing_trial(stored, bench, model, real_agents, bubblewrap):
    *kept, missing = stored.report["trials"]
    shutil.rmtree(stored.trial_folder(missing))
    stored.forget_the_machine()
    env = model(read_script(stored.rules)).env
    now = bench(
        "skills", "eval", stored.skill, "--resume", "--json", cwd=stored.folder, env=env
    ).json
    assert (now["run_id"], now["complete"]) == (stored.report["run_id"], True)
    # The kept trials are graded again, so that this release grades both arms.
    for before, after in zip(kept, now["trials"][:-1], strict=True):
        work = ("stored_as", "ran_at", "usage", "reward", "outcome_reward")
        assert_same_figures(after, {key: before[key] for key in work})
        assert after["grading_key"] not in (None, before["grading_key"])
    assert now["trials"][-1]["ran_at"] != missing["ran_at"]
    assert_same_figures(scores(now), scores(stored.report))
