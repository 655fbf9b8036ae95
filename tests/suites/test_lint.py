import pytest

from harness.grading.verifier.checks import match

FIXED = {"type": "file_content", "path": "app.py", "value": "return"}
DISK = {"evals/app.py": "return 1", "scripts/go.py": ""}


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ({}, "no checks"),
        ({"expected_behavior": ["Reads SKILL.md"]}, "only asks whether the skill was used"),
        ({"prompt": "Is it 42?", "ground_truth": "42"}, "is in the prompt"),
        (
            {"prompt": "Is it 42?", "ground_truth": "42", "expected_behavior": ["Right"]},
            "is in the prompt",
        ),
        ({"prompt": "Say hello", "must_contain": ["HELLO"]}, "is in the prompt"),
        ({"prompt": "/launch now", "ground_truth": "x"}, "baseline cannot follow"),
        ({"prompt": "Use $launch", "ground_truth": "x"}, "can follow the prompt"),
        ({"prompt": "Use the launch skill", "ground_truth": "x"}, "can follow the prompt"),
        ({"prompt": "Run scripts/go.py", "ground_truth": "x"}, "can follow the prompt"),
        ({"files": ["app.py"], "checks": [FIXED]}, "cannot fail"),
        ({"files": ["app.py"], "checks": [FIXED, {"type": "skill_used"}]}, "cannot fail"),
        (
            {
                "files": ["app.py"],
                "checks": [{"type": "regex", "pattern": "1", "target": {"path": "app.py"}}],
            },
            "cannot fail",
        ),
        ({"must_not_contain": ["error"]}, "cannot fail"),
    ],
)
def test_a_misleading_case_gets_one_warning(suite_of, case, warning):
    (given,) = suite_of(DISK, **case).warnings
    assert given.startswith("case a: ")
    assert warning in given


@pytest.mark.parametrize(
    "case",
    [
        {"prompt": "Is it 142?", "ground_truth": "42"},
        {"prompt": "/etc/hosts is odd. When is the launch?", "ground_truth": "x"},
        {"files": ["app.py"], "checks": [FIXED, FIXED | {"value": "return 2"}]},
        {"files": ["app.py"], "checks": [FIXED], "expectations": ["Explains"]},
    ],
)
def test_a_sound_case_gets_none(suite_of, case):
    assert suite_of(DISK, **case).warnings == ()


def test_a_slow_pattern_is_a_warning_and_no_hang(suite_of, monkeypatch):
    monkeypatch.setitem(match.regex.__kwdefaults__, "seconds", 0.05)
    suite = suite_of(prompt="a" * 60 + "!", checks=[{"type": "regex", "pattern": "(a+)+$"}])
    assert "may never get a grade" in suite.warnings[0]
