"""Other tools' suites. Each example follows that tool's documentation."""

import json

import pytest
import yaml

from harness.suites.load import load_suite
from harness.suites.validate import validate
from tests.support.tools import write_files


def checks(case):
    return [(check.type, check.weight, check.params) for check in case.checks]


def test_tessl(skill_with):
    task = (
        "Tidy it.\n\n=============== FILE: src/a.rb ===============\nputs 1\n\n"
        "=============== FILE: b.json ===============\n```json\n{}\n```\n"
        "=============== END OF FILE ===============\nThen stop.\n"
    )
    checklist = [{"name": "Short", "description": "Is short", "max_score": 7}]
    settings = {"fixtures": {"app": {"type": "directory", "path": "app", "installPath": "site"}}}
    files = {
        "task.md": task,
        "criteria.json": {"type": "weighted_checklist", "checklist": checklist},
        "scenario.json": settings,
        "app/index.html": "",
        "setup.sh": "touch ready",
    }
    suite = load_suite(skill_with({f"evals/tidy/{name}": text for name, text in files.items()}))
    [case] = suite.cases
    assert (case.id, [(i.text, i.weight) for i in case.rubric]) == ("tidy", [("Is short", 7)])
    assert (case.fixtures["src/a.rb"], case.fixtures["b.json"]) == (b"puts 1\n", b"{}\n")
    assert "site/index.html" in case.fixtures
    assert ("puts" in case.prompt, case.prompt.endswith("Then stop.\n")) == (False, True)
    assert (b"touch ready" in case.setup_script, suite.warnings) == (True, ())


WAZA = """
skill: launch
config: {timeout_seconds: 90}
graders:
  - {type: code, name: long, config: {assertions: ["len(output) > 3", "duration_ms < 9"]}}
tasks: ["tasks/*.yaml"]
"""
WAZA_TASK = """
id: one
inputs: {prompt: Explain it, files: [{path: a.py}]}
expected: {output_contains: [Loop], behavior: {max_tool_calls: 5}}
graders:
  - {type: text, weight: 4, config: {contains_cs: [A], regex_not_match: ["b+"]}}
  - {type: prompt, config: {prompt: Is clear}}
"""


def test_waza(skill_with):
    files = {"eval.yaml": WAZA, "tasks/one.yaml": WAZA_TASK, "fixtures/a.py": ""}
    suite = load_suite(skill_with({f"evals/{name}": text for name, text in files.items()}))
    [case] = suite.cases
    assert (case.id, list(case.fixtures), case.timeout_sec) == ("one", ["a.py"], 90)
    assert [(kind, weight) for kind, weight, _ in checks(case)] == [
        *(("contains", 1), ("unsupported", 0), ("script", 1), ("unsupported", 0)),
        *(("contains", 2), ("regex", 2)),
    ]
    assert [c.params["ignore_case"] for c in case.checks if c.type == "contains"] == [True, False]
    assert [item.text for item in case.rubric] == ["Is clear"]
    assert ["cannot be run" in warning for warning in suite.warnings] == [True, True]


SKILL_UP_CASE = """
input: {prompt: Review the diff}
context: {repo_fixture: evals/fixtures/repo, files: {n.txt: "1"}, git: {init: true}}
expect: {must_contain: [bug], exit_code: 0}
judge:
  type: rule_based
  success: [{output_contains: {any: [a.b, c], not: [LGTM]}}]
  failure: [{output_contains: {any: [fine]}}]
"""


def test_skill_up(skill_with):
    files = {
        "eval.yaml": "cases: {files: [evals/cases/one.yaml], defaults: {timeout_seconds: 60}}",
        "cases/one.yaml": SKILL_UP_CASE,
        "cases/unlisted.yaml": SKILL_UP_CASE,
        "fixtures/repo/src/a.py": "",
    }
    [case] = load_suite(skill_with({f"evals/{name}": text for name, text in files.items()})).cases
    assert (case.id, sorted(case.fixtures), case.timeout_sec) == ("one", ["n.txt", "src/a.py"], 60)
    assert checks(case) == [
        ("contains", 1, {"value": "bug", "ignore_case": False}),
        ("regex", 0, {"pattern": r"\S"}),
        ("regex", 1, {"pattern": r"a\.b|c", "flags": ""}),
        ("not_contains", 1, {"value": "LGTM", "ignore_case": False}),
        ("regex", 1, {"pattern": "fine", "flags": "", "match": "not_contains"}),
    ]


VALLY = """
defaults: {timeout: 2m}
environment: {skills: [../../skills/b], files: [{src: in.md, dest: docs/x.md}]}
stimuli:
  - name: Fix it
    prompt: Fix docs/x.md
    rubric: [Keeps the meaning]
    graders:
      - {type: output-not-contains, config: {substring: sorry}}
      - {type: file-not-matches, config: {path: "docs/*.md", pattern: teh}}
      - {type: run-command, config: {command: make, stdout_contains: "ok."}}
      - {type: prompt}
      - {type: token-budget, config: {max: 9}}
  - {name: Talk, turns: [Hi, More], rubric: [Is kind]}
"""
DOTNET = """
scenarios:
  - name: Fix it
    prompt: Fix the build
    setup: {copy_test_files: true, files: [{path: b/c.txt, source: App/a.cs}]}
    assertions:
      - {type: output_matches, pattern: cs\\d+}
      - {type: file_not_exists, path: "*.csproj"}
    expect_tools: [bash]
    rubric: [Names the cause]
    timeout: 120
"""


@pytest.fixture
def two_skills(tmp_path):
    skills = {f"skills/{name}/SKILL.md": "" for name in "ab"}
    return lambda files: validate(write_files(tmp_path, skills | files)).suites


def test_vally(two_skills):
    [suite] = two_skills({"evals/docs/eval.yaml": VALLY, "evals/docs/in.md": "teh"})
    case, talk = suite.cases
    assert (suite.skill.name, list(case.fixtures), case.timeout_sec) == ("b", ["docs/x.md"], 120)
    absent, in_files, command, budget = case.checks
    assert (absent.type, absent.params["ignore_case"]) == ("not_contains", True)
    assert (in_files.params["match"], in_files.params["every"]) == ("not_contains", True)
    assert json.loads(command.params["args"][0])["prints"] == [r"ok\."]
    assert (budget.type, len(case.rubric), len(talk.conversation.turns)) == ("unsupported", 1, 1)


def test_vally_under_azures_executor(two_skills):
    tags = {
        "skill": "a",
        "systemPrompt": '{"mode":"append","content":"Be brief."}',
        "earlyTerminate": '[{"type":"tool-call-count","count":3}]',
    }
    graders = [{"type": "output-not-matches", "config": {"pattern": "Fatal"}}]
    stimuli = [{"name": "talk", "turns": ["Go.", "On."], "tags": tags, "graders": graders}]

    def read(executor):
        data = {"defaults": {"executor": executor}, "stimuli": stimuli}
        [suite] = two_skills({"evals/a/eval.yaml": data})
        return suite.cases[0], " ".join(suite.warnings)

    case, warned = read("integration-test-agent-runner")
    assert (case.checks[0].params["target"], case.tags) == ("messages", ("a",))
    assert (case.agent.append_system_prompt, "`earlyTerminate`" in warned) == ("Be brief.", True)
    case, warned = read("home-made")
    assert ("target" in case.checks[0].params, "'home-made' is not used" in warned) == (False, True)


def test_a_skills_own_mocks_serve_a_suite_that_lies_elsewhere(two_skills):
    files = {
        "evals/a/evals.json": [{"prompt": "?", "ground_truth": "1"}],
        "evals/mocks/bin/kubectl": "#!/bin/sh",
        "skills/a/evals/mocks/commands.yaml": "az: [{stdout: quota}]",
    }
    [suite] = two_skills(files)
    assert list(suite.cases[0].mocks.commands) == ["az"]
    assert "scripts are not run as mocks, so nothing mocks kubectl" in str(suite.warnings)


def test_dotnet_and_its_copy_in_vallys_format(two_skills):
    files = {"eval.yaml": DOTNET, "eval.vally.yaml": VALLY, "App/a.cs": ""}
    [suite] = two_skills({f"tests/plugin/a/{name}": text for name, text in files.items()})
    [case] = suite.cases
    assert (suite.skill.name, sorted(case.fixtures)) == ("a", ["App/a.cs", "b/c.txt"])
    assert checks(case) == [
        ("regex", 1, {"pattern": r"cs\d+", "flags": "i"}),
        ("file_exists", 1, {"path": "*.csproj", "exists": False}),
        ("tool_used", 0, {"tool": "Bash"}),
    ]


@pytest.mark.parametrize(
    ("tool", "files"),
    [
        ("promptfoo", {"promptfooconfig.yaml": "tests: [{vars: {a: 1}, assert: []}]"}),
        ("skillgrade", {"eval.yaml": "tasks: [{instruction: Go, graders: []}]"}),
        ("Vercel", {"one/PROMPT.md": "", "one/EVAL.ts": ""}),
        ("Harbor", {"one/task.toml": "", "one/instruction.md": ""}),
    ],
)
def test_a_format_that_is_not_run_is_named(skill_with, refusal, tool, files):
    message = refusal(skill_with({f"evals/{name}": text for name, text in files.items()}))
    assert f"a suite for {tool}" in message


def mutations(value):
    yield from (None, 7, "x", [], {}, [[]], {"a": None})
    pairs = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, part in pairs:
        for other in mutations(part):
            (copy := value.copy())[key] = other
            yield copy


@pytest.mark.parametrize(
    ("name", "text", "others"),
    [
        ("eval.yaml", WAZA, {"tasks/one.yaml": WAZA_TASK}),
        ("tasks/one.yaml", WAZA_TASK, {"eval.yaml": WAZA}),
        ("c.yaml", SKILL_UP_CASE, {"eval.yaml": "cases: {files: [c.yaml]}"}),
        ("eval.yaml", VALLY, {"in.md": ""}),
        ("eval.yaml", DOTNET, {}),
    ],
)
def test_any_wrong_value_gives_cases_or_an_error(skill_with, name, text, others, stride):
    for data in list(mutations(yaml.safe_load(text)))[::stride]:
        files = others | {name: json.dumps(data)}
        result = validate(skill_with({f"evals/{n}": written for n, written in files.items()}))
        assert result.suites or result.errors


def test_two_waza_suites_may_list_one_task(skill_with):
    strict = WAZA.replace("> 3", "> 80")
    files = {"eval.yaml": WAZA, "model.yaml": strict, "same.yaml": WAZA}
    files |= {"tasks/one.yaml": WAZA_TASK, "fixtures/a.py": ""}
    suite = load_suite(skill_with({f"evals/{name}": text for name, text in files.items()}))
    assert [case.id for case in suite.cases] == ["eval-one", "model-one"]


def test_a_waza_phrase_that_is_written_as_a_pattern_is_run_as_one(skill_with):
    task = {"id": "a", "inputs": {"prompt": "?"}, "expected": {"output_contains": ["(?i)ban"]}}
    suite = load_suite(skill_with({"evals/eval.yaml": {"skill": "launch", "tasks": [task]}}))
    assert [check.type for check in suite.cases[0].checks] == ["regex"]
    assert ["run as patterns" in warning for warning in suite.warnings] == [True]


def test_a_list_under_judge_is_a_rubric_and_a_models_name_is_not(skill_with):
    files = {
        "evals/scenarios/a.json": {"prompt": "?", "judge": [{"check": "Is brief", "weight": 0.3}]},
        "evals/scenarios/b.json": {"prompt": "!", "judge": "gpt-5", "expectations": ["Is long"]},
    }
    rubrics = [[(i.text, i.weight) for i in c.rubric] for c in load_suite(skill_with(files)).cases]
    assert rubrics == [[("Is brief", 0.3)], [("Is long", 1)]]
