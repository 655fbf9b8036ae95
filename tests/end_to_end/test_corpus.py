"""Public suites, read unchanged. They are not part of the project, so these skip without them."""

import csv
import shutil
from pathlib import Path

import pytest

from harness.suites.validate import validate
from tests.support.tools import write_files

CORPUS = Path(__file__).parents[3] / "shared" / "corpus"
pytestmark = pytest.mark.skipif(not CORPUS.is_dir(), reason="../shared/corpus is not here")


def index():
    lines = (CORPUS / "index.tsv").read_text(encoding="utf-8").splitlines()
    return {row["file"]: int(row["prompts"]) for row in csv.DictReader(lines, delimiter="\t")}


def test_every_prompt_of_every_file_is_found():
    found = {name: validate(CORPUS / name).document() for name in index()}
    assert {name: len(f["cases"]) + len(f["triggers"]) for name, f in found.items()} == index()


def test_the_command_finds_them_all_from_the_folder_above(bench):
    done = bench("validate", CORPUS, "--json")
    assert (done.code, len(done.json["cases"]) + len(done.json["triggers"])) == (
        0,
        sum(index().values()),
    )


def rewards(done):
    assert done.code == 0, done.err
    return {trial["arm"]: trial["reward"] for trial in done.json["trials"]}


def test_a_rubric_about_reading_the_skill_shows_lift_but_none_in_the_outcome(evaluate, model):
    rules = [
        {"when": {"skill": "calculator", "turn": 0}, "load_skill": "calculator"},
        {"say": "14"},
    ]
    judge = [
        {"item": "SKILL.md", "pass_if": "calculator", "within": "trajectory"},
        {"item": "calc.py", "pass_if": "python3 calc.py", "within": "trajectory"},
        {"item": ".", "pass_if": "14"},
    ]
    done = evaluate(
        CORPUS / "calculator",
        model(rules, judge),
        "--agent",
        "claude-code",
        "--case",
        "calculator-001",
    )
    assert rewards(done)["with-skill"] > rewards(done)["baseline"] > 0
    assert done.json["lifts"][0]["outcome_lift"] == 0


def test_a_yaml_suite_is_graded_by_its_patterns_on_codex(evaluate, model):
    rules = [
        {
            "when": {"skill": "lookahead-safety"},
            "say": "No: that is look-ahead. Filter on the Filed date.",
        },
        {"say": "That is correct, if it was filed."},
    ]
    done = evaluate(
        CORPUS / "lookahead-safety",
        model(rules),
        "--agent",
        "codex",
        "--case",
        "lookahead-xbrl-period-end",
    )
    assert rewards(done) == {"with-skill": 1, "baseline": pytest.approx(1 / 3)}


def test_a_skill_creator_suite_gets_its_fixture_in_both_arms(evaluate, model, tmp_path):
    skill = shutil.copytree(CORPUS / "basic-skill", tmp_path / "basic-skill")
    write_files(skill, {"evals/files/revenue.csv": "month,revenue\nJanuary,12\nFebruary,18\n"})
    rules = [
        {"when": {"turn": 0, "skill": "basic-skill"}, "run": "tail -n 1 revenue.csv"},
        {"when": {"turn": 0}, "run": "tail -n 1 revenue.csv | cut -d, -f1"},
        {"say": "{{output}}"},
    ]
    judge = [{"item": "February", "pass_if": "February"}, {"item": "18", "pass_if": "18"}]
    done = evaluate(skill, model(rules, judge), "--agent", "claude-code")
    assert rewards(done) == {"with-skill": 1, "baseline": 0.5}
