import pytest

from harness.suites.dependencies.scan_prose import hosts_named_by
from harness.suites.load import load_suite
from tests.conftest import SKILL_TEXT

HEAD = SKILL_TEXT.format(name="launch")


def test_hosts_are_those_of_prompts_and_of_what_fetches(make_skill):
    body = (
        "See https://docs.acme.io.\n`curl https://api.example.com/a https://$HOST.acme.io`\n"
        "```bash\ncurl -sL \\\n  -o a https://symbols.acme.io/a\na.py --url https://wiki.acme.io\n```"
    )
    files = {
        "SKILL.md": HEAD + body,
        "scripts/a.py": '# https://blog.acme.io\nURL = "https://api.acme.io"\nrequests.get(URL)',
        "scripts/b.py": 'print("https://help.acme.io")',
    }
    cases = [
        {"prompt": "总结https://video.acme.io。\n```\nhttps://in.acme.io\n```", "ground_truth": "1"}
    ]
    found = hosts_named_by(load_suite(make_skill(cases, files)))
    assert [host.removesuffix(".acme.io") for host in found] == ["video", "symbols", "wiki", "api"]


@pytest.mark.parametrize(
    ("line", "flags", "warning"),
    [
        ("curl https://api.acme.io", [], "cannot reach api.acme.io"),
        ("curl https://api.acme.io", ["--allow-host", "*.acme.io"], None),
        ("curl https://api.acme.io", ["--network"], None),
        ('DIR="${D:-$HOME/.other/skills/launch}"', [], "under ~/.other/skills, and claude-code"),
        ("git clone x ~/.other/skills/launch", [], None),
        ("sh ~/.claude/skills/launch/a.sh", [], None),
        ("sh ~/.claude/skills/launch/a.sh", ["--agent", "codex"], "under ~/.agents/skills."),
        ('find ~/.claude -path "*/launch/scripts"', [], "Use `find -L`"),
        ('find -L ~/.claude -path "*/launch/scripts"', [], None),
    ],
)
def test_a_run_says_what_is_out_of_reach(bench, make_skill, model, line, flags, warning):
    skill = make_skill(files={"SKILL.md": HEAD + line})
    flags = [*flags, *["--agent", "claude-code"] * ("--agent" not in flags)]
    done = bench("skills", "eval", skill, "--dry-run", "--json", *flags, env=model().env)
    assert [warning in said for said in done.json["warnings"]] == [True] * bool(warning)


def test_a_placeholder_for_the_input_is_warned_of(make_skill):
    suite = load_suite(make_skill([{"prompt": "Mend <export.txt>", "ground_truth": "1"}]))
    assert "will not find '<export.txt>'" in suite.warnings[0]
