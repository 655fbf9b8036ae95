import pytest

from harness.grading.verifier.checks.shell_commands import runs_script


@pytest.mark.parametrize(
    "command",
    [
        "python3 /skills/c/scripts/calc.py '2 + 2'",
        "./calc.py",
        'S="/skills/c/calc.py"; python3 "${S}" 2',
        'python3 "$(find /skills -name calc.py | head -1)"',
        "S=$(find / -name 'calc.py'); python3 $S",
        "find /skills -name calc.py -exec python3 {} \\;",
        "python3 <<EOF\nimport subprocess\nsubprocess.run(['python3', '/c/calc.py'])\nEOF",
        'cd /skills/c && A=1 python -u "scripts/calc.py" 2>&1 | tail',
        "uv run --with rich calc.py",
        "bash -lc 'python calc.py'",
        "timeout 10 python3.12 calc.py",
        "echo $(python calc.py)",
        "python -m scripts.calc",
        "for x in 1 2; do python calc.py $x; done",
        "# it's time\npython calc.py",
        "cat > in.txt <<'EOF'\nit's text\nEOF\npython calc.py in.txt",
        "bash <<EOF\npython calc.py\nEOF",
    ],
)
def test_running_a_script_counts(command):
    assert runs_script(command, "scripts/calc.py")


@pytest.mark.parametrize(
    "command",
    [
        "cat scripts/calc.py",
        "S=/skills/c/calc.py; cat $S",
        "cat $(find /skills -name calc.py)",
        "find /skills -name calc.py -exec cat {} +",
        "cat > a.py <<EOF\nsubprocess.run(['calc.py'])\nEOF",
        "echo 'python calc.py'",
        "grep -c def calc.py",
        "python other.py calc.py",
        "python mycalc.py",
        "python -m py_compile calc.py",
        "command -v calc.py",
        "bash -n calc.py",
        "# python calc.py",
        "cat > notes.md <<EOF\npython calc.py\nEOF",
        "echo 'open quote",
    ],
)
def test_naming_a_script_does_not(command):
    assert not runs_script(command, "scripts/calc.py")
