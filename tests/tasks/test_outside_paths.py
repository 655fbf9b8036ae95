import pytest

from harness.suites.model.suite import Case
from harness.tasks.outside_paths import places_of, unwritable, writable_folders


@pytest.mark.parametrize(
    ("prompt", "places"),
    [
        ("Save it as /tmp/out/report.md.", ["/tmp/out/report.md"]),
        (
            "Write `/outputs/`, (~/a.md) and $HOME/b.md",
            ["/home/agent/a.md", "/home/agent/b.md", "/outputs"],
        ),
        ("Name it /tmp/out/report-<date>.md or /data/*.csv", ["/data", "/tmp/out"]),
        ('Save "/tmp/My Files/a b.md"', ["/tmp/My", "/tmp/My Files/a b.md"]),
        ("Put it in ../outputs/a.md", ["/outputs/a.md"]),
        ("保存到/tmp/报告.md然后结束", ["/tmp/报告.md"]),
        ("/launch and/or https://example.com/a, </div>, 1/2, a / b, src/x.py, ./y", []),
        ("Read /etc/hosts, /workspace/a, /skills/launch/SKILL.md and /tests/case.json", []),
    ],
)
def test_places_are_found_in_a_prompt(prompt, places):
    assert places_of(Case("a", prompt), "/workspace", "/skills") == places


def test_only_folders_that_the_agent_could_not_make_are_made():
    places = [
        "/tmp/a/b.md",
        "/home/agent/a",
        "/outputs",
        "/mnt/data/a.md",
        "/home/user/a.md",
        "/a.md",
    ]
    assert writable_folders(places) == ["/home/user", "/mnt", "/mnt/data", "/outputs"]
    assert unwritable(places) == ["/a.md"]
