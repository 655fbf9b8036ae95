import subprocess
import sys

from tests.support.tools import write_files


def test_it_lists_cases_triggers_and_warnings(bench, make_skill):
    cases = [
        {"id": "a", "question": "Is it \x1b[2J 42?", "ground_truth": "42"},
        {"id": "t", "query": "Launch", "should_trigger": False},
    ]
    done = bench("validate", make_skill(cases))
    assert done.code == 0
    assert done.out.splitlines()[:3] == [
        "launch: 1 case, 1 trigger",
        "  a  1 check             Is it \\x1b[2J 42?",
        "  t  should not trigger  Launch",
    ]
    assert "Warning: case a: the answer '42' is in the prompt" in done.out


def test_a_folder_is_checked_whole_and_an_error_exits_2(bench, make_skill, tmp_path):
    make_skill(name="good")
    make_skill(name="broken", files={"evals/evals.json": "{"})
    write_files(tmp_path, {"bare/SKILL.md": "No front matter"})
    done = bench("validate", ".", "--json")
    assert done.code == 2
    assert [(case["skill"], case["id"], case["prompt"]) for case in done.json["cases"]] == [
        ("good", "a", "What is the code?")
    ]
    assert [error.split(",")[0] for error in done.json["errors"]] == ["broken/evals/evals.json"]
    assert done.json["warnings"] == [
        "Skipped 1 skill with no suite: bare. `bench skills init DIR` drafts a suite."
    ]


def test_json_has_each_problem_with_its_code_and_place(bench, make_skill):
    cases = [{"id": name, "question": "Is it 42?", "ground_truth": "42"} for name in "ab"]
    make_skill(cases, name="good")
    make_skill(name="broken", files={"evals/evals.json": '{"cases": [\n{"id": "a"}]}'})
    found = bench("validate", ".", "--json").json
    assert [
        (d["severity"], d["code"], {key: value for key, value in d["place"].items() if value})
        for d in found["diagnostics"]
    ] == [
        (
            "error",
            "invalid-input",
            {"file": "broken/evals/evals.json", "line": 2, "entry": "case 1"},
        ),
        ("warning", "answer-in-prompt", {"file": "good", "case": "a"}),
        ("warning", "answer-in-prompt", {"file": "good", "case": "b"}),
    ]
    assert found["warnings"] == [
        f"good, case a: {found['diagnostics'][1]['message']} Other cases with this problem: b."
    ]


def test_a_suite_file_is_checked_alone_or_with_a_skill(bench, make_skill, tmp_path):
    write_files(tmp_path, {"queries.csv": "query,should_trigger\nGo,TRUE"})
    for arguments in (["queries.csv"], [make_skill(), "--evals", "queries.csv"]):
        found = bench("validate", *arguments, "--json").json
        assert (found["cases"], [t["prompt"] for t in found["triggers"]], found["errors"]) == (
            [],
            ["Go"],
            [],
        )


def test_a_path_that_is_not_there_is_an_error(bench):
    done = bench("validate", "absent", "--json")
    assert (done.code, len(done.json["errors"])) == (2, 1)
    assert "absent: no such folder" in done.err


def test_it_loads_nothing_that_a_run_needs(make_skill):
    program = (
        "import sys, pathlib; from harness.suites.validate import validate;"
        "assert validate(pathlib.Path(sys.argv[1])).suites; print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", program, make_skill()], text=True
    ).split()
    assert not {"aiohttp", "docker", "litellm", "fastjsonschema"}.intersection(loaded)
