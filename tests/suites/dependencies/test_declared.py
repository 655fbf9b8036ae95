import json

import pytest

from harness.diagnostics import Diagnostics
from harness.suites.dependencies.declared import steps_of_skill
from harness.suites.dependencies.scan_code import needs_of
from harness.suites.load import load_suite
from harness.suites.validate import validate
from tests.conftest import SKILL_TEXT
from tests.support.tools import write_files

PYTHON = """
import json, yaml, helper
from PIL import Image
try:
    import tqdm
except ImportError:
    tqdm = None
subprocess.run(["soffice", "--headless"])
"""
SHELL = """#!/bin/bash
# then pandoc
say() { echo "run ffmpeg"; }
case $1 in
  start|stop) say ;;
esac
cat <<END
usage here
END
X=1 jq . | pdftotext - && echo $(rg x)
"""


def test_what_scripts_use_is_read(make_skill):
    files = {
        "scripts/a.py": PYTHON,
        "scripts/helper.py": "",
        "scripts/b": SHELL,
        "scripts/c.mjs": "import fs from 'fs'\nimport x from '@a/b/c'\nrequire('./d')\nrequire('node:os')",
        "assets/template.py": "import django",
        "SKILL.md": SKILL_TEXT.format(name="launch") + "```bash\n$ qpdf <in> out\n```\n",
    }
    found = {f"{n.kind} {n.name}" for n in needs_of(load_suite(make_skill(files=files)))}
    programs = ("soffice", "cat", "jq", "pdftotext", "rg", "node", "qpdf")
    assert found == {"python yaml", "python PIL", "node @a/b", *(f"program {p}" for p in programs)}


def test_validate_says_what_nothing_installs(make_skill):
    files = {"scripts/a.py": PYTHON, "scripts/helper.py": "", "requirements.txt": "PyYAML>=6"}
    [warning] = validate(make_skill(files=files)).warnings
    assert "The Python module PIL: List" in warning
    assert "The program soffice: Name its Debian package" in warning
    more = {"evals/requirements.txt": "pillow", "evals/apt-packages.txt": "libreoffice"}
    assert validate(make_skill(files=files | more)).warnings == []


@pytest.mark.parametrize(
    ("files", "listed"),
    [
        ({"scripts/requirements.txt": "a==1 # why\n-e .\n".encode("utf-16")}, "a==1"),
        ({"pyproject.toml": '[project]\ndependencies = ["a>1"]'}, "a>1"),
        (
            {"scripts/x.py": '# /// script\r\n# dependencies = [\r\n#  "a",\r\n# ]\r\n# ///\r\n'},
            "a",
        ),
        ({"scripts/x.py": "import fitz", "SKILL.md": "`pip install -U pymupdf torch`"}, "pymupdf"),
    ],
)
def test_python_packages_are_found(make_skill, files, listed):
    [step] = steps_of_skill(load_suite(make_skill(files=files)).skill, Diagnostics())
    assert step.files == {"requirements.txt": listed.encode()}


def test_npm_gets_what_the_skill_uses_and_nothing_that_names_it(make_skill):
    manifest = {
        "name": "launch",
        "scripts": {"prepare": "husky"},
        "dependencies": {"a": "1"},
        "devDependencies": {"tsx": "2", "eslint": "3"},
    }
    skill = load_suite(make_skill(files={"package.json": manifest, "SKILL.md": "npx tsx x"})).skill
    [step] = steps_of_skill(skill, Diagnostics())
    assert json.loads(step.files["package.json"]) == {
        "dependencies": {"a": "1", "tsx": "2"},
        "optionalDependencies": {},
    }


def test_a_list_that_cannot_be_read_is_a_warning(make_skill):
    result = validate(make_skill(files={"package.json": "{", "apt-packages.txt": "-o x"}))
    assert (result.errors, ["not installed" in w for w in result.warnings]) == ([], [True, True])


def test_words_in_a_shell_script_that_are_no_programs(make_skill):
    script = """
jobs=$(kubectl get jobs -o "$(echo "a|secret|b")")
ip="$(getent ahosts "$host" | awk '{x; connection y}')"
# a comment (with brackets) and an apostrophe's harm
case $1 in -a|--all) helper_of_mine ;; esac
history -c; echo "one; skipping two"
"""
    files = {"scripts/a.sh": script, "scripts/lib.sh": "helper_of_mine() { :; }"}
    files["evals-extra/x.sh"] = "terraform plan"
    needs = needs_of(load_suite(make_skill(files=files)))
    assert {need.name for need in needs} == {"kubectl", "getent", "awk"}


def test_lists_beside_deeper_and_linked_scripts_are_installed(tmp_path):
    files = {
        ".git/HEAD": "",
        "a/SKILL.md": "---\nname: a\ndescription: b\n---\nRun ../tools/go.py",
        "a/evals/evals.json": [{"prompt": "?", "ground_truth": "1"}],
        "a/scripts/chart/go.js": "",
        "a/scripts/chart/package.json": {"dependencies": {"d3": "7"}},
        "tools/go.py": "",
        "tools/requirements.txt": "rich",
    }
    steps = steps_of_skill(load_suite(write_files(tmp_path, files) / "a").skill, Diagnostics())
    assert [(s.kind, s.folder) for s in steps] == [("npm", "scripts/chart/"), ("python", None)]
