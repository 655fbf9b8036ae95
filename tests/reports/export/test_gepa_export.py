import json

import pytest

from harness.errors import BenchError
from harness.evolve.examples import read_seeds
from harness.reports.export.gepa_export import export_gepa
from harness.results.store import RunPaths
from harness.suites.model.suite import Case
from harness.tasks.layout import SKILLS
from tests.reports.made_up import LOST, graded, item, make_run, store
from tests.support.tools import write_files

TEXT = "---\nname: launch\n---\n” → 名\n"


@pytest.fixture
def stored(tmp_path):
    def make(run, texts=(("with-skill", TEXT),), **more):
        run = store(run, tmp_path / "jobs", answer="It is 7", **more)
        paths = RunPaths(run.folder)
        for arm, text in texts:
            write_files(paths.task("a", arm), {f"environment/{SKILLS}/launch/SKILL.md": text})
        return run, paths

    return make


def read(folder, name):
    return json.loads((folder / name).read_bytes())


def names(folder):
    return sorted(path.stem for path in (folder / "traces").iterdir())


def test_it_writes_the_documented_layout_with_nothing_cut(stored, tmp_path):
    judged = graded(item(True), item(False, "Is brief", evidence="It rambles."))
    folder = export_gepa(*stored(make_run({"a": ([judged], [0])}), output="x" * 300_000))
    assert folder == tmp_path / "jobs/skill-eval/launch/gepa"
    assert (folder / "skill.md").read_bytes() == TEXT.encode()
    trace, without = (read(folder, f"traces/a-codex-{arm}.json") for arm in ("with", "without"))
    wanted = {"case_id": "a", "agent": "codex", "model": "gpt", "with_skill": True, "score": 0.5}
    wanted |= {"n_tool_calls": None, "error": None, "skill_text": TEXT, "prompt": "Do a."}
    assert {name: trace[name] for name in wanted} == wanted
    assert trace["rubric_results"][1]["evidence"] == "It rambles."
    assert trace["tool_calls"][0]["arguments"] == {"command": "cat notes"}
    assert len(trace["trajectory"][1]["observation"]["results"][0]["content"]) == 300_000
    assert (without["with_skill"], without["skill_text"]) == (False, None)
    lift = {"agent": "codex", "model": "gpt", "with_skill_score": 0.5, "baseline_score": 0}
    lift |= {"lift": 0.5, "with_skill_passed": 0, "baseline_passed": 0, "baseline_ran": True}
    top = {"skill_name": "launch", "n_cases": 1, "agents": ["codex"], "scripted": False}
    assert read(folder, "summary.json") == top | {"lifts": [lift]}


def test_an_outage_and_a_missing_baseline_are_null(stored):
    folder = export_gepa(*stored(make_run({"a": ([LOST],)})))
    trace, [lift] = read(folder, "traces/a-codex-with.json"), read(folder, "summary.json")["lifts"]
    assert (trace["score"], trace["error"]) == (None, LOST["error"])
    assert (lift["lift"], lift["baseline_score"], lift["baseline_ran"]) == (None, None, False)


def test_every_run_and_model_gets_a_file_of_its_own(stored):
    targets = {("codex", model): {"a": ([1, 1],)} for model in ("m", "x/y", "X:y")}
    ends = ["", "-X_y-2", "-X_y-run2-2", "-run2", "-x_y", "-x_y-run2"]
    assert names(export_gepa(*stored(make_run(targets=targets)))) == [
        f"a-codex-with{end}" for end in ends
    ]


def test_a_baseline_that_is_an_earlier_version_has_its_text(stored):
    texts = [("with-skill", TEXT), ("baseline", "Old.")]
    folder = export_gepa(*stored(make_run({"a": ([1], [0])}), texts))
    assert read(folder, "traces/a-codex-without.json")["skill_text"] == "Old."


def test_a_new_export_replaces_the_old_and_a_failed_one_leaves_it(stored):
    folder = export_gepa(*stored(make_run({"a": ([1],)})))
    run, paths = stored(make_run({"b": ([1],)}, number=2))
    paths.trial(run.trials[0]).trajectory.write_text("{")
    with pytest.raises(BenchError, match="damaged"):
        export_gepa(run, paths)
    assert names(folder) == ["a-codex-with"]
    assert names(export_gepa(*stored(make_run({"c": ([1],)}, number=3)))) == ["c-codex-with"]


def test_a_run_without_a_skill_md_is_refused(stored):
    with pytest.raises(BenchError, match="no single SKILL"):
        export_gepa(*stored(make_run({"a": ([1],)}), texts=()))


def test_an_export_seeds_a_reflection_as_its_run_does(stored, tmp_path):
    run, paths = stored(make_run({"a": ([1, 0], [0]), "b": ([0], [0])}))
    from_run, from_export = (
        read_seeds(str(source), tmp_path, [Case("a", "Do a.")])
        for source in (run.folder, export_gepa(run, paths))
    )
    assert from_run == from_export
    assert [(seed["had_the_skill"], seed["score"]) for seed in from_run] == [(True, 0), (False, 0)]
    assert "cat notes" in str(from_run[0]["steps"])
