import pytest

from harness.diagnostics import Diagnostics
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.load import load_suite
from harness.suites.validate import validate
from harness.tasks.dependencies import dependencies_of


def text(body, front="", name="launch"):
    return f"---\nname: {name}\ndescription: Knows the code.\n{front}\n---\n{body}\n"


@pytest.fixture
def names(make_skill):
    def read(body, front="", files=None, **top):
        skill = make_skill(files={"SKILL.md": text(body, front)} | (files or {}), **top)
        return sorted(need.name for need in named_by(load_suite(skill)))

    return read


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("Recover it with `adb logcat`, or `git diff` or `gh pr diff <N>`.", ["adb", "gh"]),
        ("Verify with `file lib.so`. Map each `file` and `line`.", ["file"]),
        ("Convert it with pandoc, then run `frob scan --all | jq .`", ["frob", "jq", "pandoc"]),
        ("Check that the `frob` binary exists, and that `knob` is installed.", ["frob", "knob"]),
        (
            "```console\n$ frob\nno such thing\n```\n```\nknob -v\nplain words\n```",
            ["frob", "knob"],
        ),
        ("```bash\nif command -v frob; then frob; fi\n```", ["frob"]),
        ("1. Read it:\n   ```python\n   import os\n   from pypdf import R\n   ```", ["pypdf"]),
        (
            "`python -m engine.run a`, `python3 -m json.tool`, `python -m pip list`",
            ["engine", "python", "python3"],
        ),
        ("```js\nconst { D } = require('docx')\n```", ["docx"]),
        ("`return x`, `go = 1`, `new Map()`, https://docker.com/gh ws=<az> and docs/jq.md", []),
        ("Start with `frob list`. Later, `list --json`.", []),
    ],
)
def test_what_the_text_names(names, body, expected):
    assert names(body) == expected


@pytest.mark.parametrize(
    ("front", "expected"),
    [
        ("allowed-tools: Read Bash(frob:*) Bash(knob *)", ["frob", "knob"]),
        ("compatibility: Requires Docker and a token", ["docker"]),
        ("metadata: {openclaw: {requires: {bins: [frob], anyBins: [knob]}}}", ["frob", "knob"]),
        ("prerequisites: {commands: [frob, 3, {a: b}]}\ncommands: [help]", ["frob"]),
    ],
)
def test_what_the_front_matter_names(names, front, expected):
    assert names("", front) == expected


def test_the_skills_own_scripts_modules_and_subcommands_are_not_missing(names):
    files = {"scripts/tidy.py": "commands.add_parser('sweep')"}
    body = "Run `tidy.py --all`, `tidy --all` or `sweep --now`.\n```python\nimport tidy\n```"
    assert names(body, files=files) == []


def test_a_mocked_command_is_not_missing(names):
    cases = [{"prompt": "?", "ground_truth": "1", "mocks": {"gh": [{"stdout": "1"}]}}]
    assert names("Use `gh pr view` or `az login`.", cases=cases) == ["az"]


def test_node_is_supplied_for_a_command_in_prose(make_skill):
    suite = load_suite(make_skill(files={"SKILL.md": text("Run `npx tsx a.ts`.")}))
    assert dependencies_of(suite, None, "", Diagnostics()).node


def test_validate_names_them_for_one_skill_and_sums_up_many(make_skill, tmp_path):
    one = make_skill(files={"SKILL.md": text("Use `adb logcat` or `git log -1`.")})
    [warning] = validate(one).warnings
    assert "a case may need. The program adb: Name its Debian package" in warning
    make_skill(name="two", files={"SKILL.md": text("Use gh or adb.", name="two")})
    [warning] = validate(tmp_path).warnings
    assert "2 skills names programs or modules that nothing installs: adb, gh." in warning
