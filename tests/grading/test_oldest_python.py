"""Runs the bundled verifier, and imports the other code for sandboxes, on Python 3.9."""

import io
import json
import os
import shutil
import subprocess
import tarfile
import tomllib
from dataclasses import asdict

import pytest

from harness.grading import bundle
from harness.suites.model.suite import Check, RubricItem
from tests.grading.verifier.checks.test_checks import ANSWER, CALLS, CREATED, TABLE
from tests.grading.verifier.test_documents import WRITTEN
from tests.support.tools import ROOT, run_command, write_files
from tests.support.trajectories import trajectory_of


@pytest.fixture
def grade(oldest_python, tmp_path):
    """Grade the evidence with a task's own `test.sh`, whose `python3` is the oldest Python."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python3").symlink_to(oldest_python)
    tests = write_files(
        tmp_path / "tests",
        {
            "test.sh": bundle.TEST_SCRIPT.read_bytes().replace(b" /logs ", b" ../logs "),
            "verifier.pyz": bundle.verifier_archive(schemas=True),
        },
    )
    shutil.copy(bundle.readers().folder / bundle.READERS_FILE, tests)

    def run(trajectory, checks, rubric=(), created=(), env=None):
        case = {
            "prompt": "Is it 777?",
            "reference": None,
            "checks": list(map(asdict, checks)),
            "rubric": list(map(asdict, rubric)),
        }
        logs = {"trajectory.json": trajectory, "changes.json": {"created": list(created)}}
        write_files(tests, {"case.json": case})
        write_files(tmp_path / "logs/agent", logs)
        (tmp_path / "workspace").mkdir(exist_ok=True)
        path = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
        done = run_command(["sh", tests / "test.sh"], tmp_path / "workspace", path | (env or {}))
        assert (done.code, done.err) == (0, "")
        return json.loads((tmp_path / "logs/verifier/grade.json").read_bytes())["items"]

    return run


def test_every_kind_of_check_decides_as_documented(grade, tmp_path):
    write_files(tmp_path / "workspace", CREATED | {"input.txt": "given"})
    trajectory = trajectory_of(ANSWER, CALLS, "Is it 777?", skills_loaded=["demo:launch"])
    checks = [Check(kind, params, f"{kind} {params}") for kind, params, _ in TABLE]
    items = grade(trajectory, checks, created=CREATED)
    assert [(item["text"], item["passed"]) for item in items] == [
        (f"{kind} {params}", passed) for kind, params, passed in TABLE
    ]


def test_scripts_run_and_the_judge_is_asked(grade, model, tmp_path):
    scripts = {
        "version.py": "import sys; print(sys.version_info[:2])",
        "fail.sh": "#!/bin/sh\nexit 1",
    }
    write_files(tmp_path / "tests/files", scripts)
    server = model(
        judge=[{"item": "greets", "pass_if": "hello"}, {"item": "parts", "pass_if": "bye"}]
    )
    items = grade(
        trajectory_of("hello"),
        [Check("script", {"path": name, "args": []}, name) for name in scripts],
        [RubricItem("greets"), RubricItem("parts")],
        env={"BENCH_JUDGE_URL": f"{server.url}/v1"},
    )
    assert [item["passed"] for item in items] == [True, False, True, False]
    assert "(3, 9)" in items[0]["evidence"]


def test_every_kind_of_document_is_read(grade, tmp_path):
    write_files(tmp_path / "workspace", {name: write() for name, (write, _) in WRITTEN.items()})
    checks = [
        Check("file_content", {"path": name, "value": value}, name)
        for name, (_, text) in WRITTEN.items()
        for value in (text, "not in the document")
    ]
    items = grade(trajectory_of("Done."), checks, created=WRITTEN)
    assert [item["passed"] for item in items] == [True, False] * len(WRITTEN), items


def test_the_server_grades_with_the_bundle_that_a_newer_python_compiled(oldest_python, tmp_path):
    check = Check("json_schema", {"schema": {"required": ["n"]}}, "has n")
    files = {
        "tests/case.json": {"prompt": "Do it.", "checks": [asdict(check)], "rubric": []},
        "logs/agent/trajectory.json": trajectory_of('{"n": 1}'),
        "logs/agent/workspace.json": {
            "workdir": "/app",
            "places": [],
            "members": {},
            "created": [],
            "modified": [],
            "deleted": [],
        },
    }
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w") as members:
        members.add(write_files(tmp_path / "trial", files), ".")
    (tmp_path / "verifier.pyz").write_bytes(bundle.compiled_verifier())
    paths = [tmp_path / "verifier.pyz", bundle.readers().folder / bundle.COMPILED_READERS]
    request = json.dumps({"size": len(archive.getvalue()), "env": {}}).encode()
    reply = subprocess.check_output(
        [oldest_python, "-ISB", ROOT / "harness/grading/verifier_server.py", *paths],
        input=request + b"\n" + archive.getvalue(),
    )
    assert json.loads(reply)["files"].get("reward.txt") == "1.0\n", reply


def test_every_module_of_the_verifier_imports(oldest_python, tmp_path):
    (tmp_path / "verifier.pyz").write_bytes(bundle.compiled_verifier())
    paths = [tmp_path / "verifier.pyz", bundle.readers().folder / bundle.COMPILED_READERS]
    program = (
        "import importlib, pkgutil, sys; sys.path[:0] = sys.argv[1:]; import verifier\n"
        "for module in pkgutil.walk_packages(verifier.__path__, 'verifier.'):\n"
        "    print(importlib.import_module(module.name).__name__)"
    )
    done = run_command([oldest_python, "-ISBc", program, *paths], tmp_path, os.environ)
    assert done.code == 0, done.err
    assert "verifier.documents.pdf" in done.out.split()


def other_files_for_sandboxes():
    """Return the files that ruff lints as Python 3.9, and those in any `inside` folder."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    patterns = [*settings["tool"]["ruff"]["per-file-target-version"], "harness/**/inside/*"]
    found = {
        path.relative_to(ROOT).as_posix()
        for pattern in patterns
        for path in ROOT.glob(f"{pattern}/*" if pattern.endswith("**") else pattern)
        if path.suffix == ".py" and path.name != "__init__.py"
    }
    packages = ("harness/grading/verifier/", "harness/grading/rendering/")
    return sorted(name for name in found if not name.startswith(packages))


def test_the_renderer_imports(oldest_python, tmp_path):
    program = "import sys; sys.path.insert(0, sys.argv[1]); import inside.main"
    command = [oldest_python, "-ISBc", program, ROOT / "harness/grading/rendering"]
    done = run_command(command, tmp_path, os.environ)
    assert (done.code, done.err) == (0, "")


@pytest.mark.parametrize("name", other_files_for_sandboxes())
def test_other_code_for_sandboxes_imports(oldest_python, tmp_path, name):
    copy = shutil.copy(ROOT / name, tmp_path)
    # A template reads the manifest that `eval-skills create` writes beside it.
    write_files(tmp_path, {"skill.json": {"metadata": {"toolName": "tool"}}})
    program = "import runpy, sys; runpy.run_path(sys.argv[1])"
    done = run_command([oldest_python, "-ISBc", program, copy], tmp_path, os.environ)
    assert (done.code, done.err) == (0, "")
