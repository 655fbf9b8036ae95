import json

import pytest

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.runs.evaluate import dry_run
from harness.runs.options import Options
from harness.workflows.choose_suites import choose_suites
from harness.workflows.publish import refuse_reports_in_skill
from harness.workflows.several_skills import Batch
from tests.support.tools import write_files

KEY = {"ANTHROPIC_API_KEY": "dummy", "ANTHROPIC_BASE_URL": "http://127.0.0.1:1"}


def add_skill(folder, *cases):
    files = {"SKILL.md": f"---\nname: {folder.name}\ndescription: Helps.\n---\nText.\n"}
    if cases:
        entries = [{"id": case, "question": "What?", "ground_truth": "42"} for case in cases]
        files["evals/evals.json"] = json.dumps({"cases": entries})
    write_files(folder, files)


@pytest.fixture
def repository(tmp_path):
    for name, case in (("alpha", "a"), ("beta", "b"), ("gamma", "a")):
        add_skill(tmp_path / "skills" / name, case)
    return tmp_path / "skills"


def batch_of(folder, **options):
    options = Options(agents=["claude-code"], jobs_dir=folder.parent / "jobs", **options)
    return Batch(choose_suites(folder, Diagnostics()), options, KEY, dry=True)


def names(suites):
    return [suite.skill.name for suite in suites]


def test_skills_without_a_matching_case_are_skipped_with_a_warning(repository):
    diagnostics = Diagnostics()
    assert names(choose_suites(repository, diagnostics, cases=["a"])) == ["alpha", "gamma"]
    [warning] = diagnostics
    assert (warning.code, "beta" in warning.message) == ("no-matching-case", True)
    with pytest.raises(BenchError, match="none of its 3 suites"):
        choose_suites(repository, diagnostics, cases=["z"])


def test_a_skill_with_its_own_suite_runs_without_those_inside_it(repository):
    add_skill(repository, "own")
    diagnostics = Diagnostics()
    assert names(choose_suites(repository, diagnostics)) == ["skills"]
    assert [found.code for found in diagnostics] == ["nested-suite-not-run"]


def test_all_skills_draw_on_one_budget(repository):
    first, second, third = (plan.budget for plan in batch_of(repository, max_tokens=500).plans)
    assert first is second is third
    assert first.max_tokens == 500


def test_a_stopped_run_ends_the_batch_and_the_report_names_the_rest(repository):
    def execute(plan):
        run = dry_run(plan)
        if plan.suite.skill.name == "beta":
            run.manifest.stopped = "--max-tokens 500 was reached"
        return run

    batch = batch_of(repository)
    assert names(plan.suite for plan, _, _ in batch.evaluate(execute)) == ["alpha", "beta"]
    document = batch.document()
    assert (document["complete"], document["not_started"]) == (False, ["gamma"])
    assert [run["since_last_run"] for run in document["runs"]] == [None, None]


def test_resuming_starts_skills_that_never_ran_unless_there_is_only_one(repository):
    assert [plan.options.resume for plan in batch_of(repository, resume=True).plans] == [False] * 3
    with pytest.raises(BenchError, match="no run to resume"):
        batch_of(repository / "alpha", resume=True)


@pytest.mark.parametrize(("folder", "refused"), [(".", True), ("new", False), ("evals", False)])
def test_reports_may_not_go_where_an_agent_would_see_them(repository, folder, refused):
    [suite] = choose_suites(repository / "alpha", Diagnostics())
    if refused:
        with pytest.raises(BenchError, match="is part of the skill"):
            refuse_reports_in_skill(repository / "alpha" / folder, suite)
    else:
        assert refuse_reports_in_skill(repository / "alpha" / folder, suite) is None
