import json
import random

import pytest

from harness.errors import BenchError
from harness.suites.load import load_suite
from harness.suites.model.package import Package
from tests.support.tools import write_files

CASE = {
    "name": "one",
    "target": "hook:pre-tool-use",
    "input": {"prompt": "Go."},
    "judge": {"criteria": "Fine"},
}
HOOKS = {
    "hooks": {
        "pre-tool-use": [{"matcher": "Bash", "hooks": [{"command": "${PACKAGE_ROOT}/check"}]}]
    }
}
FILES = {
    "package.agent.json": {"name": "@team/kit", "version": "1.0.0", "unknown": True},
    "hooks/hooks.json": HOOKS,
    "agents/a/agent.yaml": {"name": "a", "description": "d", "system_prompt": "prompt.md"},
    "agents/a/prompt.md": "Check.",
    "mcp/servers.json": {"mcpServers": {"s": {"command": "serve"}}},
    "evals/eval-config.json": {
        "timeout": 30,
        "sandbox": {"network": True, "writable-paths": ["out/"]},
    },
    "evals/cases/one.yaml": CASE,
}


def load(tmp_path, files=None):
    return load_suite(write_files(tmp_path / "kit", FILES | (files or {})))


def test_a_package_is_read_and_its_cases_are_not_installed(tmp_path):
    suite = load(tmp_path)
    package = suite.package.rooted_at("/skills/kit")
    assert (suite.skill.name, suite.cases[0].timeout_sec, suite.warnings) == ("team--kit", 30, ())
    assert package.hooks["PreToolUse"][0]["hooks"] == [
        {"type": "command", "command": "/skills/kit/check"}
    ]
    assert (package.network, package.writable_paths, package.agents[0].prompt) == (
        True,
        ["out"],
        "Check.",
    )
    assert not [name for name in suite.skill.files if name.startswith("evals")]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"package.agent.json": {"name": "kit"}}, "package.agent.json: `version` is required"),
        (
            {"hooks/hooks.json": {"hooks": {"pre-tool-us": []}}},
            "hooks.json: unknown event.*'pre-tool-use'",
        ),
        (
            {"hooks/hooks.json": {"hooks": {"stop": [{"hooks": [{"type": "prompt"}]}]}}},
            "needs `prompt`",
        ),
        (
            {
                "agents/a/agent.yaml": {
                    "name": "a",
                    "description": "d",
                    "system_prompt": "../../../x",
                }
            },
            "names no file",
        ),
        ({"mcp/servers.json": {"mcpServers": {"s": {}}}}, "servers.json: 's' must be"),
        (
            {"mcp/servers.json": {"mcpServers": {"s": {"command": "c", "args": [None]}}}},
            "servers.json.*args",
        ),
        ({"evals/cases/one.yaml": CASE | {"name": "Not Valid"}}, "one.yaml: `name`"),
        ({"evals/cases/one.yaml": CASE | {"judge": {}}}, "one.yaml, judge: `criteria` is required"),
        ({"evals/cases/one.yaml": CASE | {"target": "tool"}}, "`target` must be"),
        ({"evals/cases/two.yaml": CASE}, "duplicate id 'one'"),
        (
            {"evals/cases/one.yaml": CASE | {"input": {"prompt": "Go.", "files": ["../../x"]}}},
            "inside the workspace",
        ),
        (
            {"evals/cases/one.yaml": CASE | {"input": {"prompt": "Go.", "files": ["cases"]}}},
            "holds its answers",
        ),
        (
            {"evals/eval-config.json": {"sandbox": {"writable-paths": ["/etc"]}}},
            "cannot be made writable",
        ),
        (
            {"evals/eval-config.json": {"sandbox": {"writable-paths": ["//etc"]}}},
            "cannot be made writable",
        ),
    ],
)
def test_bad_input_names_the_file_and_the_cause(tmp_path, files, cause):
    with pytest.raises(BenchError, match=cause):
        load(tmp_path, files)


def test_a_missing_fixture_skips_its_case_and_a_typo_is_a_warning(tmp_path):
    other = CASE | {
        "name": "two",
        "input": {"prompt": "Go.", "files": ["gone.pdf"]},
        "expected": {"contians": ["a"]},
    }
    suite = load(tmp_path, {"evals/cases/two.yaml": other})
    assert [bool(case.skip) for case in suite.cases] == [False, True]
    assert "Did you mean 'contains'?" in " ".join(suite.warnings)


def test_a_hook_reaches_the_agent_in_the_types_that_it_reads(tmp_path):
    written = {"type": None, "command": "check", "timeout": "9.5"}
    suite = load(tmp_path, {"hooks/hooks.json": {"hooks": {"stop": [{"hooks": [written]}]}}})
    assert (
        json.dumps(suite.package.hooks["Stop"][0]["hooks"])
        == '[{"type": "command", "command": "check", "timeout": 10}]'
    )


def mutated(value, chance):
    if isinstance(value, dict | list) and value and chance.random() < 0.8:
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = mutated(value[key], chance)
        return value
    return chance.choice(
        [None, 0, -1, True, "", "..", "a\0b", "x" * 300, [], [None], {}, {"a": []}, [[1]]]
    )


def test_any_damage_gives_a_suite_or_a_message(tmp_path):
    outcomes = set()
    for seed in range(250):
        chance = random.Random(seed)
        name = chance.choice([name for name, content in FILES.items() if isinstance(content, dict)])
        try:
            outcomes.add(
                bool(
                    load(
                        tmp_path,
                        {name: json.dumps(mutated(json.loads(json.dumps(FILES[name])), chance))},
                    )
                )
            )
        except BenchError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("form", ["${%s}", "$%s", "${%s:-$PWD}", "${%s:-${PWD}}"])
def test_each_way_to_write_the_plugins_root_is_filled_in(form):
    server = {"command": "sh", "args": [f'"{form % "CLAUDE_PLUGIN_ROOT"}/go" ${{HOME}}']}
    package = Package(kind="plugin", name="a", mcp_servers={"s": server}).rooted_at("/p")
    assert package.mcp_servers["s"]["args"] == ['"/p/go" ${HOME}']
