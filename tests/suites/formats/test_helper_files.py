"""The scripts in other tools' suites get their helper files, and agents do not."""

import json

from harness.suites.load import load_suite


def test_a_skill_up_judge_gets_its_files_and_they_may_read_the_answer(skill_with):
    judge = {"type": "script", "script_path": "evals/judge.py", "files": ["evals/common.py"]}
    files = {
        "evals/eval.yaml": {"cases": {"files": ["evals/cases/a.yaml"]}},
        "evals/cases/a.yaml": {"input": {"prompt": "Review it"}, "judge": judge},
        "evals/judge.py": "from common import text",
        "evals/common.py": "import os; text = os.environ['EVAL_FINAL_MESSAGE']",
    }
    suite = load_suite(skill_with(files))
    [case] = suite.cases
    assert sorted(case.test_files) == ["evals/common.py", "evals/judge.py", "run_check.py"]
    assert json.loads(case.checks[0].params["args"][0])["reads_variables"]
    assert (case.fixtures, list(suite.skill.files)) == ({}, ["SKILL.md"])


def test_a_waza_program_gets_what_it_imports_and_what_it_lists(skill_with):
    graders = [
        {"type": "program", "config": {"command": "python3", "args": ["evals/g/check.py"]}},
        {"type": "program", "config": {"command": "node evals/g/check.js"}, "files": "evals/want"},
    ]
    needed = {
        "evals/g/check.py": "import json, common\nfrom rules import dates",
        "evals/g/common.py": "LIMITS = 'limits.json'",
        "evals/g/limits.json": "{}",
        "evals/g/rules/__init__.py": "",
        "evals/g/rules/dates.py": "from .zones import utc",
        "evals/g/rules/zones.py": "",
        "evals/g/check.js": "require('./lib')",
        "evals/g/lib/index.js": "",
        "evals/want/a.txt": "",
    }
    task = {"id": "a", "inputs": {"prompt": "Write it"}}
    settings = {"skill": "launch", "graders": graders, "tasks": [task]}
    suite = load_suite(skill_with({"evals/eval.yaml": settings, "evals/g/other.py": ""} | needed))
    [case] = suite.cases
    assert sorted(case.test_files) == sorted([*needed, "run_check.py"])
    assert (case.fixtures, list(suite.skill.files)) == ({}, ["SKILL.md"])
