"""Seeded property tests: whatever a file holds, the reader gives a usable suite or a BenchError."""

import json
import os
import random
from collections import Counter
from dataclasses import asdict
from pathlib import Path, PurePosixPath

import pytest
import yaml

from harness.errors import BenchError
from harness.grading.verifier.checks.registry import run_check
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.suites.checks.schema import SHAPES
from harness.suites.load import load_suite
from harness.suites.parse.fields import name_problem
from tests.support.tools import write_files

ROUNDS = 150
GRADERS = [
    {
        "type": "regex",
        "pattern": "a+",
        "flags": "i",
        "match": "count:1",
        "target": {"source": "file", "path": "in.txt"},
    },
    {"type": "tool_used", "tool": "Bash", "input_match": "x", "min": 1, "max": 2, "weight": 2},
    {"type": "tool_order", "before": "Read", "after": {"tool": "Edit", "input_match": "x"}},
    {"type": "file_exists", "path": "*.md", "exists": True},
    {"type": "llm", "criteria": "Is kind", "focus": "trace"},
]
CHECKS_WRITTEN = [
    *GRADERS,
    {"type": "content_contains", "patterns": ["a", "b"], "text": "Has both"},
    {"type": "order", "values": ["a", "b"]},
    {"type": "json_schema", "schema": {"properties": {"a": {"minimum": 1}}}},
    {"type": "file_content", "path": "in.txt", "value": "x"},
    {"type": "skill_used", "skill": "launch"},
    {"type": "script", "path": "evals/a/in.txt", "args": ["x"], "files": ["evals/a/s.sh"]},
]
SUITE = {
    "skill_name": "launch",
    "defaults": {"timeout_sec": 5},
    "evals": [
        {
            "id": 0,
            "prompt": "Read a/in.txt",
            "files": ["a/in.txt", {"path": "b", "content": "x"}],
            "assertions": CHECKS_WRITTEN,
        },
        {
            "name": "N",
            "question": "Why?",
            "ground_truth": 1.5,
            "must_contain": [{"regex": "a"}],
            "environment": {"A": "1"},
        },
        {"query": "Go", "should_trigger": True, "tags": ["t"]},
    ],
}
PLUGIN_CASE = {
    "name": "a",
    "execution": {"prompt": "Go", "allowed_tools": ["Read"], "env": {"EVAL_A": "1"}},
    "context": {"add_dirs": ["in.txt"], "scaffold_script": "s.sh"},
    "graders": [
        *GRADERS,
        {"type": "baseline", "baseline_file": "in.txt", "criteria": "c", "arm": "both"},
    ],
}
TABLE = 'id,should_trigger,prompt,files,checks\na,true,"Go, now",a/in.txt,"[{""type"": ""skill_used""}]"\nb,FALSE,Stay,,\n'
ODD = [
    *(
        None,
        True,
        0,
        -1,
        1.5,
        10**400,
        float("nan"),
        float("inf"),
        [],
        {},
        [[]],
        [None],
        {"a": None},
        {"path": 1},
    ),
    *(
        "",
        " ",
        ".",
        "..",
        "/",
        "*",
        "**/*",
        "a\0",
        "\n",
        "\\",
        "(",
        "[",
        "名" * 200,
        "a/" * 3000,
        "\\u{ffffff}",
        "evals",
        "SKILL.md",
    ),
    *SHAPES,
]


def mutated(data, rng):
    data = json.loads(json.dumps(data))
    places, pending = [], [data]
    while pending:
        parent = pending.pop()
        for key in parent if isinstance(parent, dict) else range(len(parent)):
            places.append((parent, key))
            pending += [parent[key]] if isinstance(parent[key], dict | list) else []
    for parent, key in rng.sample(places, rng.randint(1, 2)):
        other = rng.choice(places)[1]
        key = str(other) if isinstance(parent, dict) and rng.random() < 0.25 else key
        parent[key] = rng.choice(ODD)
    return data


def damaged(text, rng):
    data = bytearray(text.encode(rng.choice(["utf-8"] * 4 + ["utf-16"])))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 1, 20])] = rng.choice(
            [
                b"",
                b"\0",
                b"\xff",
                b"&a ",
                b"*a",
                b"!!int ",
                *(bytes([c]) for c in b'"\n\t,;:[]{}\\-?'),
            ]
        )
    return bytes(data)


KINDS = {
    "json values": lambda rng: {"evals/evals.json": mutated(SUITE, rng)},
    "json bytes": lambda rng: {"evals/evals.json": damaged(json.dumps(SUITE, indent=1), rng)},
    "yaml bytes": lambda rng: {"evals/evals.yaml": damaged(yaml.safe_dump(SUITE), rng)},
    "csv bytes": lambda rng: {"evals/prompts.csv": damaged(TABLE, rng)},
    "plugin values": lambda rng: {"evals/a/case.yaml": mutated(PLUGIN_CASE, rng)},
    "markdown bytes": lambda rng: {
        "SKILL.md": damaged("---\nname: launch\ndescription: d\n---\nText", rng),
        "evals/a/prompt.md": damaged(
            "---\nruns: 1\ntags: [a]\n---\nWhat is the code, and why?", rng
        ),
        "evals/a/graders/g.md": damaged(f"---\n{yaml.safe_dump(rng.choice(GRADERS))}---\n", rng),
    },
}


def assert_usable(suite, workspace):
    answers = {Path(os.path.realpath(path)) for path in suite.sources}
    assert not answers.intersection(suite.skill.files.values())
    assert len({case.id.casefold() for case in suite.cases}) == len(suite.cases)
    seen = Evidence(
        {"steps": [], "extra": {"final_answer": "{}"}}, Workspace.of_folder(workspace, {})
    )
    for case in suite.cases:
        assert not name_problem(case.id)
        assert not answers.intersection(case.fixtures.values())
        assert not any(
            name.startswith("/") or ".." in PurePosixPath(name).parts for name in case.fixtures
        )
        json.dumps(
            [asdict(item) for item in (*case.checks, *case.rubric)],
            ensure_ascii=False,
            allow_nan=False,
        ).encode()
        for check in case.checks:
            assert check.type == "script" or run_check(asdict(check), seen).passed is not None


@pytest.mark.parametrize("kind", KINDS)
def test_any_file_gives_a_usable_suite_or_a_clear_error(skill_with, kind, stride):
    root = skill_with({"evals/a/in.txt": "x", "evals/a/s.sh": 'cp "$(dirname "$0")/in.txt" .'})
    outcomes = Counter()
    for seed in range(0, ROUNDS, stride):
        write_files(root, KINDS[kind](random.Random(seed)))
        try:
            assert_usable(load_suite(root), root / "evals/a")
            outcomes["read"] += 1
        except BenchError:
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert set(outcomes) == {"read", "refused"}
