import pytest

from harness.suites.dependencies.scan_shell import programs_in


@pytest.mark.parametrize(
    ("script", "programs"),
    [
        ('DIR="$(cd "$(dirname "$0")" && pwd)"', "dirname"),
        ('echo "Found $(jq length a.json | tr -d " ")"', "jq tr"),
        ("while read -r a; do :; done < <(find . | LC_ALL=C sort)", "find sort"),
        ("cat <<END\nrun it $(date)\nEND\nqpdf a", "cat date qpdf"),
        ("cat <<'END'\n$(date)\nEND", "cat"),
        ("case $1 in\n  fish | pwsh ) uv run a ;;\n  ksh|zsh) ;;\nesac", "uv"),
        ("[[ $a =~ (malloc|calloc)[[:space:]] ]] && rg a", "rg"),
        ("sudo A=1 apt-get update; time make; exec node a", "apt-get make node"),
        ("$ qpdf <input file> <output>\n$ gem install <name>", "qpdf gem"),
        ("ls | sort | uniq\nnode a.js 2>/dev/null", "ls sort uniq node"),
        ("# Don't\nDon't do this:\nnode a.js", "node"),
        ("tidy() { rm a; }\ntidy", "rm"),
        (". ./lib.sh\nlog_info a\njq .", "jq"),
        ("if command -v bat; then bat a; fi", ""),
        ("".join(f"echo {{{chr(code)}\n" for code in range(0x10000, 0x110000, 9973)), ""),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_the_programs_that_a_script_starts_are_found(script, programs):
    assert programs_in(script) == set(programs.split())
