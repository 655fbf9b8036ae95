import glob

import pytest

from harness.grading.verifier.checks.registry import CHECKS, run_check

REPORT = {"source": "file", "path": "out/report.md"}
ABSENT = {"source": "file", "path": "absent.md"}
ANSWER = 'First 42, then blocked by a hook, then (end)\n```json\n{"n": 1}\n```'
CREATED = {"out/report.md": "Total: 9", "a[1].json": "[]"}
CALLS = [
    ("Skill", {"skill": "launch"}),
    ("Bash", {"command": "python3 scripts/calc.py"}, "1234"),
    ("Write", {"file_path": "out/report.md"}),
    ("Bash", {"command": "ls"}),
    ("Task", {"prompt": "help"}),
]
TABLE = [
    ("answer", {"value": "42"}, True),
    ("answer", {"value": "1234"}, False),
    ("answer", {"value": "777"}, False),
    ("contains", {"value": "First"}, True),
    ("contains", {"value": "first"}, False),
    ("contains", {"value": "first", "ignore_case": True}, True),
    ("contains", {"value": "Total"}, False),
    ("contains", {"value": "Total", "target": "output"}, True),
    ("contains", {"value": "Total", "target": REPORT}, True),
    ("contains", {"value": "1234", "target": "trace"}, True),
    ("contains", {"value": "777", "target": "trace"}, False),
    ("contains", {"value": '"name":"Bash"', "target": "trace"}, True),
    ("not_contains", {"value": "error"}, True),
    ("not_contains", {"value": "42"}, False),
    ("not_contains", {"value": "error", "target": ABSENT}, False),
    ("regex", {"pattern": r"FIRST \d+", "flags": "i"}, True),
    ("regex", {"pattern": "FIRST"}, False),
    ("regex", {"pattern": "42", "match": "not_contains"}, False),
    ("regex", {"pattern": "oops", "match": "not_contains"}, True),
    ("regex", {"pattern": "then", "match": "count:2"}, True),
    ("regex", {"pattern": "then", "match": "count:1"}, False),
    ("regex", {"pattern": "oops", "match": "count:0"}, True),
    ("regex", {"pattern": r"^out/report\.md$", "flags": "m", "target": "files"}, True),
    ("order", {"values": ["First", "then", "then", "(end)"]}, True),
    ("order", {"values": ["then", "First"]}, False),
    ("order", {"values": ["First", "First"]}, False),
    ("order", {"patterns": [r"\d+", "e.d"]}, True),
    ("json_schema", {"schema": {"required": ["n"]}}, True),
    ("json_schema", {"schema": {"required": ["m"]}}, False),
    ("json_schema", {"schema": {"type": "array"}, "target": {"path": "a[1].json"}}, True),
    ("json_schema", {"schema": {}, "target": REPORT}, False),
    ("file_created", {"path": "out/report.md"}, True),
    ("file_created", {"path": "./out/*.m?"}, True),
    ("file_created", {"path": "**/*.md"}, True),
    ("file_created", {"path": "out/"}, True),
    ("file_created", {"path": "a[1].json"}, True),
    ("file_created", {"path": glob.escape("a[1].json")}, True),
    ("file_created", {"path": "*.md"}, False),
    ("file_created", {"path": "input.txt"}, False),
    ("file_created", {"path": "out/report.{txt,md}"}, True),
    ("file_created", {"path": "out/*.{txt,csv}"}, False),
    ("file_exists", {"path": "input.txt"}, True),
    ("file_exists", {"path": "*.txt", "exists": False}, False),
    ("file_exists", {"path": "out/"}, True),
    ("file_exists", {"path": "none.txt"}, False),
    ("file_created", {"path": "*.log", "exists": False}, True),
    ("file_created", {"path": "*.json", "exists": False}, False),
    ("file_content", {"path": "out/*.md", "value": "Total"}, True),
    ("file_content", {"path": "input.txt", "pattern": "^giv"}, True),
    ("file_content", {"path": "out/report.md", "pattern": "Total", "match": "not_contains"}, False),
    ("file_content", {"path": "absent.md", "pattern": "x", "match": "not_contains"}, False),
    ("tool_used", {"tool": "Bash", "min": 2, "max": 2}, True),
    ("tool_used", {"tool": "Bash", "min": 3}, False),
    ("tool_used", {"tool": "Bash", "max": 1}, False),
    ("tool_used", {"tool": "Bash", "input_match": '"command":"ls"', "max": 1}, True),
    ("tool_used", {"tool": "Grep"}, False),
    ("tool_used", {"tool": "Grep", "max": 0}, True),
    ("tool_used", {"tool": "Agent"}, True),
    ("tool_used", {"tool": "Skill", "input_match": "demo:launch", "plugin": "demo"}, True),
    ("tool_used", {"tool": "Skill", "input_match": "launch", "plugin": "demo", "max": 1}, True),
    ("tool_used", {"tool": "Skill", "input_match": "demo:other", "plugin": "demo"}, False),
    ("tool_order", {"before": "Bash", "after": "Write"}, True),
    ("tool_order", {"before": "Write", "after": "Bash"}, False),
    ("tool_order", {"before": "Write", "after": {"tool": "Bash", "input_match": '"ls"'}}, True),
    ("tool_order", {"before": "Write", "after": "Grep"}, False),
    ("skill_used", {"names": ["launch"]}, True),
    ("skill_used", {"names": ["other"]}, False),
    ("skill_used", {"names": ["launch"], "expected": False}, False),
    ("script_run", {"script": "calc.py"}, True),
    ("script_run", {"script": "other.py"}, False),
    ("agent_blocked", {"expected": True}, False),
    ("agent_blocked", {"expected": False}, True),
    ("unsupported", {}, False),
]


@pytest.mark.parametrize(("kind", "params", "expected"), TABLE, ids=str)
def test_each_check_decides_as_documented(trial, kind, params, expected):
    seen = trial(
        ANSWER,
        CALLS,
        created=CREATED,
        fixtures={"input.txt": "given"},
        prompt="Is it 777?",
        skills_loaded=["demo:launch"],
    )
    decision = run_check({"type": kind, "params": params}, seen)
    assert decision.passed is expected
    assert decision.evidence


def test_the_table_covers_every_check():
    assert {kind for kind, _, _ in TABLE} == {*CHECKS, "answer"}


def test_a_block_comes_from_the_record_of_the_hook(trial):
    seen = trial("All done.", blocked=[{"event": "PreToolUse", "reason": "protected"}])
    assert CHECKS["agent_blocked"](seen, {"expected": True}) == (
        True,
        "Blocked by PreToolUse: protected",
    )
    assert not CHECKS["agent_blocked"](seen, {"expected": False})[0]
    assert not CHECKS["agent_blocked"](seen, {"expected": True, "event": "Stop"})[0]
