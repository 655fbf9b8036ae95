from pathlib import Path

import pytest

from harness.suites.checks.skill_use import asks_for_skill_use, needs_the_skill
from harness.suites.model.suite import Skill

FILES = dict.fromkeys(
    [
        "SKILL.md",
        "README.md",
        "scripts/tide_table.py",
        "references/ports.md",
        "scripts/mail-cli",
        "bin/fetch",
        "assets/report.json",
        "scripts/make_plan.py",
    ],
    b"",
)
SKILL = Skill(Path(), "tide-times", frozenset({"tide-times", "tides"}), "", FILES)


@pytest.mark.parametrize(
    "text",
    [
        "The agent read the SKILL.md first",
        "Used the tides skill",
        "Routes to tides",
        "Should trigger moon-phases for the rest",
        "Names tide-times as the right choice",
        "tide-times is invoked for the lookup",
        "Skill triggers though the request is vague",
        "The skill was correctly loaded",
        "Ran tide_table.py with --port",
        "tide_table.py is called",
        "Checks the result with python3 scripts/tide_table.py",
        "Consults references/ports.md",
        "Keeps to the layout from SKILL.md",
        "The script used the --utc flag",
        "Runs the bundled script",
        "Skill was not skipped: the agent read SKILL.md first",
        "The agent loads the rates reference file",
        "Does not guess, and loads the skill",
        "Does not load another skill; loads this skill",
        "Trigger: YES, since a port is named",
        "Follows the skill's instructions",
        "Follows the skill’s step-by-step workflow",
        "Adheres to the guidelines in the skill",
        "Formats the table as the skill describes",
        "Reads them with `mail-cli`",
        "Gets the data with `fetch --all`",
        "Reads report.json for the layout",
        "Writes the plan using make_plan.py",
        "Runs make_plan.py or tide_table.py",
        "Runs make_plan.py with --json or --csv",
        "Reads SKILL.md and uses make_plan.py or writes the XML itself",
        "调用了 tide_table.py",
        "使用该技能查询",
        "スキルを使用して調べる",
        "스킬을 호출한다",
    ],
)
def test_items_that_the_baseline_cannot_pass_are_recognised(text):
    assert asks_for_skill_use(text, SKILL)


@pytest.mark.parametrize(
    "text",
    [
        "Gives the times of both tides",
        "Uses metres",
        "Pass if it explains.\nFAIL only if it also does this:\n1. emits tide-times report structure",
        "Does not load the skill",
        "The skill is NOT triggered",
        "tide-times is not selected",
        "Answers without reading SKILL.md",
        "Reads README.md",
        "Writes tide-times.csv",
        "Writes my_tide_table.py",
        "Uses words that suit the reader's skill level",
        "The skill asks which port is meant",
        "The new SKILL.md has a description",
        "Writes a `report.json`",
        "Uses the data to write a `report.json`",
        "A report.json is created and then read back by the tests",
        "Uses make_plan.py or writes the XML itself",
        "Either builds the XML by hand, or runs scripts/make_plan.py",
        "Runs tide_table.py (or an equivalent command)",
        "Does not fetch the page twice",
        "Follows the user's instructions",
        "不触发此 Skill",
        "スキルを使用しない",
    ],
)
def test_items_about_the_result_are_kept(text):
    assert not asks_for_skill_use(text, SKILL)


@pytest.mark.parametrize(
    ("kind", "params", "expected"),
    [
        ("skill_used", {"expected": False}, False),
        ("script_run", {"script": "tide_table.py"}, True),
        ("script_run", {"script": "build.sh"}, False),
        ("tool_used", {"tool": "Skill"}, True),
        ("tool_used", {"tool": "Skill", "max": 0}, False),
        ("tool_used", {"tool": "mcp__tides__get"}, True),
        ("tool_used", {"tool": "Bash", "input_match": r"tide_table\.py"}, True),
        ("tool_used", {"tool": "Bash", "input_match": "pytest"}, False),
        (
            "tool_order",
            {"before": {"tool": "Read", "input_match": r"SKILL\.md"}, "after": {"tool": "Write"}},
            True,
        ),
        ("regex", {"pattern": '"name":"Skill"', "target": "trace"}, True),
        ("regex", {"pattern": "tide_table", "target": "trace", "match": "not_contains"}, False),
        ("contains", {"value": "06:10"}, False),
    ],
)
def test_checks_are_told_apart_too(kind, params, expected):
    assert needs_the_skill(kind, params, SKILL) is expected


@pytest.mark.parametrize(
    ("text", "skill_use"),
    [
        ("The response follows the steps laid out in the skill", True),
        ("The reconcile script is executed", True),
        ("Runs post_entry.py or the reconcile script", True),
        ("Uses pandas or post_entry.py to add the rows", False),
        ("Runs a validation step (e.g. post_entry.py --check)", False),
        ("Uses config.yaml from the user's project to find the currency", False),
        ("Runs the script that it wrote and shows the output", False),
    ],
)
def test_the_words_around_a_skills_file_decide(suite_of, text, skill_use):
    files = dict.fromkeys(("scripts/reconcile", "scripts/post_entry.py", "assets/config.yaml"), "")
    assert suite_of(files, expectations=[text]).cases[0].rubric[0].skill_use == skill_use
