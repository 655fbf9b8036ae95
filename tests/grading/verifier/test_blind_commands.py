"""Shell commands run for real here, so that the outputs are those of the real programs."""

import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.grading.verifier.checks.shell_commands import runs_script
from harness.grading.verifier.evidence.skill_commands import BlindScript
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


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    top = tmp_path_factory.mktemp("sandbox").resolve()
    skill = write_files(top / "kit" / "calc", FILES)
    work = write_files(top / "work", {"README.md": "Ours.\n", "SKILL.md": FILES["SKILL.md"]})
    skills = SkillFiles(
        {
            "workdir": str(work),
            "mount": str(skill.parent),
            "files": {f"{skill}/{name}": text for name, text in FILES.items()},
        }
    )

    def run(template, *, blind=True):
        command = template.replace("@", str(skill))
        output = subprocess.run(
            ["bash", "-c", command],
            cwd=work,
            env={"PATH": os.defpath},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ).stdout.decode()
        script = BlindScript(command, str(work), skills)
        return (script.text, script.output(output)) if blind else (command, output)

    return run


READINGS = [
    "cat @/SKILL.md",
    "cat -n '@/SKILL.md' @/README.md",
    "cat < @/SKILL.md",
    "cat @/references/*.md",
    'cat "@/references/two words.md"',
    "cat @/{SKILL,README}.md",
    "cat ../kit/calc/SKILL.md 2>/dev/null",
    "cat @/missing.md",
    "head -5 @/SKILL.md",
    "head -n 29 @/SKILL.md",
    "tail -n 4 @/SKILL.md",
    "tail -n +28 @/SKILL.md",
    "sed -n '1,200p' @/SKILL.md",
    "sed -n '2p;6,8p' @/SKILL.md",
    "sed -n '/Rule 2/,/Rule 6/p' @/SKILL.md",
    "awk 'NR < 12' @/SKILL.md",
    "nl -ba @/SKILL.md | sed -n 1,20p",
    "cat @/SKILL.md | head -n 8",
    "grep -n 'Rule 1 \\|Never' @/SKILL.md",
    "grep -i -A 1 'rule [37]' @/SKILL.md",
    "grep Round @/SKILL.md",
    "grep Nothing @/SKILL.md",
    "grep -rn Vienna @",
    "grep -rl Vienna @",
    "wc -l @/SKILL.md",
    "ls @",
    "ls -la @/",
    "ls -l @/SKILL.md",
    "ls @/missing",
    "ls @/..",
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


@pytest.mark.parametrize("reading", READINGS)
def test_reading_leaves_no_sign_and_the_work_beside_it_stays_whole(shell, reading):
    assert shell(reading)[0] == ""
    for work in WORK:
        alone = shell(work, blind=False)
        assert shell(f"{reading}; {work}") == alone
        assert shell(f"{work} && {reading}") == alone
        assert shell(f"{work}\n{reading}\n{work}") == shell(f"{work}\n{work}", blind=False)


@pytest.mark.parametrize(
    "command",
    [
        "cd @ && cat SKILL.md",
        "cd @",
        "S=@; cat $S/SKILL.md",
        'export S="@" && sed -n 1,80p "${S}/SKILL.md"',
        "cat @/missing.md 2>/dev/null || true",
        "# Read it first.\ncat @/SKILL.md",
    ],
)
def test_what_only_prepares_a_reading_goes_with_it(shell, command):
    assert shell(command)[0] == ""


@pytest.mark.parametrize(
    ("mixed", "work"),
    [
        ("cat @/SKILL.md README.md", "cat README.md"),
        ("cd @ && cat SKILL.md && sh scripts/calc.sh", "cd @ && sh scripts/calc.sh"),
        ("cd @; cat SKILL.md; cd /; pwd", "cd /; pwd"),
        ("cat SKILL.md; cat @/SKILL.md", "cat SKILL.md"),
        ("cat SKILL.md; head -5 @/SKILL.md", "cat SKILL.md"),
        ("cat SKILL.md; cat -n @/SKILL.md", "cat SKILL.md"),
        ("cd @; find . -type f; echo 3/4", "cd @; echo 3/4"),
        ("cd @; ls; echo 'Totals: 4.5'", "cd @; echo 'Totals: 4.5'"),
        ("ls || cat @/SKILL.md; pwd", "ls; pwd"),
        ("sh @/scripts/calc.sh || cat @/SKILL.md", "sh @/scripts/calc.sh"),
        ("cat <<END && cat @/SKILL.md\nHello.\nEND", "cat <<END\nHello.\nEND"),
        ("cat <<END\nHello.\nEND\ncat @/SKILL.md", "cat <<END\nHello.\nEND"),
        ("if ls; then cat @/SKILL.md; else pwd; fi", "if ls; then true; else pwd; fi"),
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
    command, output = shell('while IFS= read -r x; do echo "$x"; done < @/SKILL.md | tee; echo 7')
    assert ("SKILL.md" in command, output) == (True, "7\n")


def test_a_search_from_above_does_not_list_the_skill(shell):
    assert shell("find .. -name README.md")[1] == "../work/README.md\n"


def test_a_long_output_that_the_agent_shortened_loses_both_ends_of_the_skill():
    skills = SkillFiles({"files": {"/skills/calc/SKILL.md": FILES["SKILL.md"]}})
    script = BlindScript("cat /skills/calc/SKILL.md; ./run", "/workspace", skills)
    lines = FILES["SKILL.md"].splitlines()
    output = "\n".join([*lines[:9], "[12 lines cut]", *lines[21:], REPEATED])
    assert script.output(output) == f"[12 lines cut]\n{REPEATED}"


@pytest.mark.parametrize("record", [{}, {"files": {"/skills/calc/SKILL.md": None}}])
def test_text_that_cannot_be_recognised_keeps_the_command_that_printed_it(record):
    command = "cat /skills/calc/SKILL.md; ls"
    assert BlindScript(command, "/workspace", SkillFiles(record)).text == command


PIECES = [
    *" \n;&|()<>{}'\"\\$`#=-*\x0b\xa0",
    *("$(", "<<", "<<E\n", "${", "if ", "for ", " in ", "do ", "done", "case ", "cd ", "a=", "0"),
    *("cat ", "grep ", "sed -n ", "head -n ", "find ", "-exec ", "xargs ", "ls ", "sh -c ", "c "),
    *("/skills/calc ", "/skills/calc/SKILL.md "),
]


def test_deep_nesting_is_left_as_it_is():
    command = f"cat {'$(find ' * 130}/skills{')' * 130}"
    assert BlindScript(command, "/workspace", SkillFiles({})).text == command


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.sampled_from([1, 1, 300]))
def test_no_command_is_too_broken_to_grade(command, times):
    skills = SkillFiles({"files": {"/skills/calc/SKILL.md": FILES["SKILL.md"]}})
    script = BlindScript(command * times, "/workspace", skills)
    assert script.output("Real work.") == "Real work."
    assert not runs_script(command * times, "other.py")
