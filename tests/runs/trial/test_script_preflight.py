"""Which scripts are tried before a run, and what is said about each result."""

from dataclasses import asdict

import pytest

from harness import api
from harness.diagnostics import Place
from harness.grading.verifier.checks.script_verdict import Work
from harness.runs.trial.script_hints import hint_in
from harness.runs.trial.script_preflight import distinct_scripts, how_to_leave_out, problems_of
from harness.suites.model.suite import Check, RubricItem

PASSES = {"code": 0, "own_code": 0, "output": "", "folder": "/tests/files"}
FAILS = PASSES | {"code": 1, "own_code": 1}


def lacking(*searched):
    missing = {"name": "x", "needed": True, "asker": "/tests/files/c.py", "searched": searched}
    return FAILS | {"missing": [missing]}


def problems(run, all_or_nothing=False, **check):
    checks = [asdict(Check("script", {"path": "c.py"}, "", **check))]
    case = {"checks": checks, "rubric": [asdict(RubricItem("a"))], "all_or_nothing": all_or_nothing}
    found = problems_of(run, case, 0, Work(["/workspace", "/data/x.py"]), Place(case="one"))
    return [(problem.code, problem.severity) for problem in found]


@pytest.mark.parametrize(
    ("run", "options", "expected"),
    [
        (FAILS, {}, None),
        (FAILS | {"code": 127, "own_code": 127}, {}, None),
        (lacking("/usr/lib/x"), {}, ("broken-script", "error")),
        (lacking("/workspaces/x"), {}, ("broken-script", "error")),
        (lacking("/usr/lib/x"), {"skill_use": True}, ("broken-script", "error")),
        (lacking("/usr/lib/x"), {"weight": 0}, ("broken-script", "warning")),
        (lacking("/usr/lib/x", "/workspace/x"), {}, ("doubtful-script", "warning")),
        (lacking("/tmp/copy/x"), {}, ("doubtful-script", "warning")),
        (lacking("/data/x"), {}, ("doubtful-script", "warning")),
        (FAILS | {"code": 125, "own_code": 125}, {}, ("doubtful-script", "warning")),
        ({"error": "the script c.py took over 20 s"}, {}, ("doubtful-script", "warning")),
        (PASSES, {}, ("script-passes-untouched", "warning")),
        (PASSES, {"weight": 0}, None),
        (PASSES, {"skill_use": True}, None),
        (PASSES, {"all_or_nothing": True}, None),
    ],
)
def test_only_a_scored_script_that_is_certainly_broken_is_an_error(run, options, expected):
    assert problems(run, **options) == ([expected] if expected else [])


def test_a_script_is_tried_once_for_each_different_start(make_skill, tmp_path):
    def case(name, *args, **more):
        checks = [{"type": "script", "path": "evals/c.sh", "args": list(args)}]
        return {"id": name, "question": f"Do {name}.", "checks": checks, **more}

    cases = [case("a"), case("same"), case("args", "x"), case("set-up", setup="touch x")]
    cases += [case("files", files=["evals/in.txt"]), {"question": "Go.", "ground_truth": "7"}]
    suite = api.load_suite(make_skill(cases, {"evals/c.sh": "false", "evals/in.txt": ""}))
    options = api.Options(agents=["claude-code"], jobs_dir=tmp_path / "jobs")
    plan = api.plan(suite, options, environ={"ANTHROPIC_API_KEY": "unused"})
    plan.write_tasks(plan.store.tasks)
    tried = [script.cases for script in distinct_scripts(plan.store, plan.pending)]
    assert sorted(tried) == [["a", "same"], ["args"], ["files"], ["set-up"]]


def test_the_advice_chooses_every_case_that_is_not_broken():
    [_, line] = how_to_leave_out({"a", "c"}, ["a", "b", "c", "d e"])
    assert line.endswith("use: --case b --case 'd e'")
    assert not list(how_to_leave_out({"a"}, ["a"]))
    assert "other 99 cases" in next(how_to_leave_out({"0"}, list(map(str, range(100)))))


@pytest.mark.parametrize(
    ("output", "hint"),
    [
        ("/bin/sh: 1: jq: not found", "jq is missing"),
        ("c.rb:1:in `require': cannot load such file -- rubyXL (LoadError)", "rubyXL is missing"),
        ("curl: (6) Could not resolve host: example.invalid", "example.invalid could not be"),
        ("cat: /tests/files/expected.txt: No such file or directory", "expected.txt, which does"),
        ("FileNotFoundError: [Errno 2] No such file: '/tests/files/want.json'", "want.json, which"),
        ('  File "/tests/files/c.py", line 1, in test\n    x\nNameError: no x', "NameError: no x"),
        ("/tests/files/c.py: line 1: out.txt: No such file or directory", None),
        ("FAIL: the hook is not installed", None),
    ],
)
def test_output_that_suggests_a_broken_script_gives_a_hint(output, hint):
    found = hint_in(output, "/tests/files", ["/tests/files/c.py"])
    assert (hint in found) if hint else found is None
