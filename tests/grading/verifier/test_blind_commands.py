"""Shell commands run for real here, so that the outputs are those of the real programs."""

import os
import re
import subprocess
import sys
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.grading.verifier.checks.shell_commands import runs_script
from harness.grading.verifier.evidence.skill_commands import blind_command
from harness.grading.verifier.evidence.skill_files import SkillFiles
from tests.support.tools import write_files

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Sandboxes have GNU's programs.")

REPEATED = "Round every total to cents."
RULES = "".join(f"Rule {n} is to check column {n}.\n\n" for n in range(1, 13))
FILES = {
    "SKILL.md": f"---\nname: calc\n---\n# Totals\n\n{RULES}{REPEATED}\nNever guess.\n",
    "references/rates.md": "# Rates\nVienna 60\nWarsaw 45\nOslo 80",
    "references/two words.md": "One\r\nTwo\r\nThree\r\n",
    "README.md": "Read SKILL.md.\n",
    "scripts/calc.sh": f"echo '{REPEATED}'; echo 42\n",
}


class Run(NamedTuple):
    command: str | None
    output: str
    status: int
    done: str
    """What the script `job` was asked to do."""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    top = tmp_path_factory.mktemp("sandbox").resolve()
    skill = write_files(top / "kit" / "calc", FILES)
    job = f'echo "$1 in $PWD" >> {top}/done; echo "job $1"; exit $2\n'
    ours = {"README.md": "Ours.\n", "SKILL.md": FILES["SKILL.md"], "../job": job}
    work = write_files(top / "work", ours)
    skills = SkillFiles(
        {
            "workdir": str(work),
            "mount": str(skill.parent),
            "files": {f"{skill}/{name}": text for name, text in FILES.items()},
        }
    )

    def run(template, *, blind=True):
        command = template.replace("@", str(skill)).replace("JOB", f"sh {top}/job")
        (top / "done").write_text("")
        ended = subprocess.run(
            ["bash", "-c", command],
            cwd=work,
            env={"PATH": os.defpath},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        # Bash's errors keep the line numbers of the command that really ran.
        output = re.sub(r"bash: line \d+: ", "bash: line 1: ", ended.stdout.decode())
        real = Run(command, output, ended.returncode, (top / "done").read_text())
        shown = blind_command(command, real.output, str(work), skills)
        return real._replace(command=shown.text, output=shown.output) if blind else real

    return run


SIMPLE_READINGS = [
    "cat @/SKILL.md",
    "cat < @/SKILL.md",
    "cat @/references/*.md",
    'cat "@/references/two words.md"',
    "cat @/{SKILL,README}.md",
    "cat ../kit/calc/SKILL.md 2>/dev/null",
    "head -5 @/SKILL.md",
    "head -n 29 @/SKILL.md",
    "tail -n 4 @/SKILL.md",
    "tail -n +28 @/SKILL.md",
    "sed -n '1,200p' @/SKILL.md",
    "sed -n '2p;6,8p' @/SKILL.md",
    "nl -ba @/SKILL.md | sed -n 1,20p",
    "cat @/SKILL.md | head -n 8",
    "grep -n 'Rule 1 \\|Never' @/SKILL.md",
    "grep -i -A 1 'rule [37]' @/SKILL.md",
    "grep Round @/SKILL.md",
    "grep -rn Vienna @",
    "ls @",
    "ls -la @/",
    "ls -l @/SKILL.md",
    "ls @/..",
]
OTHER_READINGS = [
    "cat -n '@/SKILL.md' @/README.md",
    "sed -n '/Rule 2/,/Rule 6/p' @/SKILL.md",
    "awk 'NR < 12' @/SKILL.md",
    "grep Nothing @/SKILL.md",
    "grep -rl Vienna @",
    "wc -l @/SKILL.md",
    "find @ -type f",
    "find @ -name '*.md' | sort",
    "find @ -name SKILL.md | xargs cat",
    "find @ -name SKILL.md -exec cat {} +",
    'cat "$(find @ -name SKILL.md)"',
    "(cd @ && cat SKILL.md)",
    "(cd @/references; ls; cat ../README.md)",
    "{ cat @/SKILL.md; ls @; }",
    'for f in @/SKILL.md @/README.md; do cat "$f"; done',
    "if [ -f @/SKILL.md ]; then cat @/SKILL.md; fi",
]
WORK = ["ls", "ls -l README.md", "sh @/scripts/calc.sh", "cat README.md"]


@pytest.mark.parametrize("reading", SIMPLE_READINGS)
def test_a_reading_that_succeeded_and_decided_nothing_leaves_no_sign(shell, reading):
    assert shell(reading).command is None
    for work in WORK:
        alone = shell(work, blind=False)
        assert shell(f"{reading}; {work}") == alone
        assert shell(f"{work} && {reading}") == alone
        assert shell(f"{work}\n{reading}\n{work}") == shell(f"{work}\n{work}", blind=False)


@pytest.mark.parametrize("reading", OTHER_READINGS)
def test_any_other_reading_beside_work_keeps_its_command_and_loses_its_text(shell, reading):
    assert shell(reading).command is None
    for work in WORK:
        for mixed in (f"{reading}; {work}", f"{work} && {reading}"):
            whole = shell(mixed, blind=False)
            assert shell(mixed) == whole._replace(output=shell(work, blind=False).output)


@pytest.mark.parametrize(
    "mixed",
    [
        "cat @/missing.md && JOB a 0",
        "cat @/missing.md 2>/dev/null && JOB a 0",
        "cat @/missing.md; JOB a 0",
        "grep Nothing @/SKILL.md && JOB a 0",
        "JOB a 0 && grep Nothing @/SKILL.md",
        "set -e; cat @/missing.md; JOB a 0",
        "if grep -q Nothing @/SKILL.md; then JOB a 0; fi",
        "cd @/missing && cat SKILL.md && JOB a 0",
        "cd @/missing; cat README.md",
        "cd @/missing 2>/dev/null; cat README.md",
        "JOB a 1 && cd @; cat README.md",
        "JOB a 0 || cd @ && cat README.md",
        "! cd @/missing && cat README.md",
        "cat @/SKILL.md >/dev/null && cat SKILL.md",
        "JOB a 1 && cat @/SKILL.md; sed -n 9,20p SKILL.md",
    ],
)
def test_a_reading_that_failed_or_never_ran_stays_with_its_errors(shell, mixed):
    assert shell(mixed) == shell(mixed, blind=False)


@pytest.mark.parametrize(
    ("mixed", "output"),
    [
        ("JOB a 1; head -3 @/SKILL.md", "job a\n"),
        ("JOB a 1 || cat @/SKILL.md", "job a\n"),
        ("cat @/SKILL.md || JOB a 0", ""),
        ("! cat @/SKILL.md && JOB a 0", ""),
        ("JOB a 1; cat @/SKILL.md; echo $?", "job a\n0\n"),
        ("cat @/SKILL.md @/missing.md 2>/dev/null && JOB a 0", ""),
        ("cat @/* 2>/dev/null && JOB a 0", ""),
        ("cat <<END\nHello.\nEND\ncat @/SKILL.md", "Hello.\n"),
        ("{ cat @/SKILL.md; JOB a 1; } | tail -n 99", "job a\n"),
    ],
)
def test_a_reading_that_decided_something_stays_without_its_text(shell, mixed, output):
    assert shell(mixed) == shell(mixed, blind=False)._replace(output=output)


STEPS = st.sampled_from(
    [
        *("JOB a 0", "JOB b 0", "JOB c 3", "cat README.md", "cat @/README.md README.md"),
        *("cat @/SKILL.md", "head -7 @/SKILL.md", "grep -n Never @/SKILL.md", "ls @/references"),
    ]
) | st.sampled_from(
    [
        *("cat @/SKILL.md", "JOB d 0", "JOB e 1", "cat @/missing.md", "grep Nothing @/SKILL.md"),
        *("cat @/SKILL.md @/missing.md 2>/dev/null", "head -3 @/SKILL.md @/README.md"),
        *("grep -q Rule @/SKILL.md", "cat --bad @/SKILL.md", "cat @/SKILL.md | grep Nothing"),
        *("set -e", "cd @", "cd @/missing", "cd missing", "echo ---", "echo $?", "exit", "false"),
    ]
)
JOINTS = st.sampled_from(["; ", " && ", " && ", "\n", " || ", " &&\n", " # Next.\n"])
SHAPES = st.sampled_from(["({})", "{{ {}; }}", "! {}", "for n in 1 2; do {}; done"])


def lists_of(steps):
    pairs = st.lists(st.tuples(JOINTS, steps).map("".join), min_size=1, max_size=3)
    return st.tuples(steps, pairs.map("".join)).map("".join)


BLOCKS = st.builds(str.format, SHAPES, lists_of(STEPS)) | st.builds(
    "if {}; then {}; else {}; fi".format, STEPS, STEPS, STEPS
)


@given(lists_of(STEPS) | lists_of(STEPS | BLOCKS))
def test_the_command_that_is_shown_does_what_the_evidence_says(shell, script):
    real, shown = shell(script, blind=False), shell(script)

    def work_in(output):
        return [line for line in output.split("\n") if line.startswith(("job ", "Ours."))]

    assert work_in(shown.output) == work_in(real.output)
    if shown.command not in (None, real.command):
        assert shell(shown.command, blind=False) == shown
    elif shown.command:
        errors = [line for line in real.output.split("\n") if line.startswith(("cat: ", "bash: "))]
        assert all(line in shown.output for line in errors)


@pytest.mark.parametrize(
    "command",
    [
        "cd @ && cat SKILL.md",
        "cd @",
        "S=@; cat $S/SKILL.md",
        'export S="@" && sed -n 1,80p "${S}/SKILL.md"',
        "cat @/missing.md 2>/dev/null || true",
        "# Read it first.\ncat @/SKILL.md",
        "cat @/missing.md",
        "ls @/missing",
        "cat @/SKILL.md; echo ---; cat @/README.md",
        "cd @ && pwd && ls",
        "if [ -d @ ]; then cd @; cat SKILL.md; fi",
        "cd @ || exit 1; printf '%s\\n' Skill; cat SKILL.md",
        "cd @/missing && cat notes.md",
        'for f in @/references/*.md; do echo "== $(basename "$f")"; cat "$f"; done | head -50',
        'for f in $(find @ -name "*.md" | sort); do echo "$f"; head -3 "$f"; done',
        'find @ -type f | while read -r f; do echo "== $f"; cat "$f"; done',
        'S=$(find @ -name SKILL.md); cat "$S"',
        "test -f @/SKILL.md && echo found || echo missing",
    ],
)
def test_what_has_no_effect_goes_with_the_reading(shell, command):
    assert shell(command).command is None


@pytest.mark.parametrize(
    ("mixed", "work"),
    [
        ("cat @/SKILL.md README.md", "cat README.md"),
        ("cd @ && cat SKILL.md && sh scripts/calc.sh", "cd @ && sh scripts/calc.sh"),
        ("cd @; cat SKILL.md; cd /; JOB a 0", "cd @; cd /; JOB a 0"),
        ("cat SKILL.md && cat @/SKILL.md", "cat SKILL.md"),
        ("cat SKILL.md && head -5 @/SKILL.md", "cat SKILL.md"),
        ("cat SKILL.md && cat -n @/SKILL.md", "cat SKILL.md"),
        ("cat @/SKILL.md && cat @/README.md && JOB a 1", "JOB a 1"),
        ("cat <<END && cat @/SKILL.md\nHello.\nEND", "cat <<END\nHello.\nEND"),
        ("[ -f README.md ] && echo yes && cat @/SKILL.md", "[ -f README.md ] && echo yes"),
        ("cat @/SKILL.md; (read x; echo $x) < README.md", "(read x; echo $x) < README.md"),
        ("cat @/SKILL.md; echo *.md", "echo *.md"),
        ("cat @/SKILL.md; echo $((2 + 3))", "echo $((2 + 3))"),
        ("cat @/references/rates.md; ls", "ls"),
    ],
)
def test_a_mixed_command_becomes_its_work(shell, mixed, work):
    assert shell(mixed) == shell(work, blind=False)


@pytest.mark.parametrize(
    "work",
    [
        "sh @/scripts/calc.sh",
        "cd @ && sh scripts/calc.sh",
        "cat @/scripts/calc.sh | sh",
        "cat @/README.md > ../copy.md",
        "cp @/README.md ../copy.md",
        "{ cat @/README.md; } > ../copy.md",
        'for f in @/*.md; do cat "$f"; done > ../copy.md',
        "sed s/Read/Open/ @/README.md | tee ../copy.md",
        "awk '{ n += NF } END { print n }' @/scripts/calc.sh",
        "grep -f @/references/rates.md README.md",
        'grep "$(sh @/scripts/calc.sh)" @/SKILL.md',
        "grep @/SKILL.md README.md",
        "diff @/README.md README.md",
        "echo 'cat @/SKILL.md'",
        "cat <<END\ncat @/SKILL.md\nEND",
        "cat SKILL.md",
        "(cd @ && sh scripts/calc.sh); cat README.md",
        "find . -name SKILL.md",
    ],
)
def test_work_is_left_as_it_is(shell, work):
    assert shell(work) == shell(work, blind=False)


def test_a_program_that_prints_the_instructions_keeps_its_command_only(shell):
    command, output, *_ = shell(
        'while IFS= read -r x; do echo "$x"; done < @/SKILL.md | tee; echo 7'
    )
    assert ("SKILL.md" in command, output) == (True, "7\n")


def test_a_search_from_above_does_not_list_the_skill(shell):
    assert shell("find .. -name README.md")[1] == "../work/README.md\n"


def test_a_long_output_that_the_agent_shortened_loses_both_ends_of_the_skill():
    skills = SkillFiles({"files": {"/skills/calc/SKILL.md": FILES["SKILL.md"]}})
    lines = FILES["SKILL.md"].splitlines()
    output = "\n".join([*lines[:9], "[12 lines cut]", *lines[21:], REPEATED])
    blind = blind_command("cat /skills/calc/SKILL.md; ./run", output, "/workspace", skills)
    assert blind.output == f"[12 lines cut]\n{REPEATED}"


@pytest.mark.parametrize("record", [{}, {"files": {"/skills/calc/SKILL.md": None}}])
def test_text_that_cannot_be_recognised_keeps_the_command_that_printed_it(record):
    command = "cat /skills/calc/SKILL.md; ls"
    assert blind_command(command, "Text.", "/workspace", SkillFiles(record)).text == command


PIECES = [
    *" \n;&|()<>{}'\"\\$`#=-*\x0b\xa0",
    *("$(", "<<", "<<E\n", "${", "if ", "for ", " in ", "do ", "done", "case ", "cd ", "a=", "0"),
    *("cat ", "grep ", "sed -n ", "head -n ", "find ", "-exec ", "xargs ", "ls ", "sh -c ", "c "),
    *("/skills/calc ", "/skills/calc/SKILL.md "),
]


def test_deep_nesting_is_left_as_it_is():
    command = f"cat {'$(find ' * 130}/skills{')' * 130}"
    assert blind_command(command, "", "/workspace", SkillFiles({})).text == command


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.sampled_from([1, 1, 300]))
def test_no_command_is_too_broken_to_grade(command, times):
    skills = SkillFiles({"files": {"/skills/calc/SKILL.md": FILES["SKILL.md"]}})
    blind = blind_command(command * times, "Real work.", "/workspace", skills)
    assert blind.text is None or blind.output == "Real work."
    assert not runs_script(command * times, "other.py")


@pytest.mark.parametrize(
    ("program", "is_hidden"),
    [("NR<=400", True), ("/echo/", True), ("NR==1 { print $0 }", True), ("{ print NF }", False)],
)
def test_awk_that_only_selects_lines_reads_any_file_of_the_skill(shell, program, is_hidden):
    assert (shell(f"awk '{program}' @/scripts/calc.sh").command is None) is is_hidden
