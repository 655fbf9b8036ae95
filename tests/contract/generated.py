"""Describes the digests and the task files that `harness` makes of each suite in `suites.yaml`.

A changed digest stops `--resume`, and makes `bench report diff` treat the case as another one.
"""

import hashlib
import json
import subprocess
import tomllib
from pathlib import Path

import yaml

from harness import api

SUITES = yaml.safe_load(Path(__file__).with_name("suites.yaml").read_bytes())
# The verifier's own code is free to change, and no digest of a case covers it.
_VERIFIER = ("tests/test.sh", "tests/*.pyz")
_LONGEST_TEXT = 1000


def describe(name, folder, bench, env):
    """Write the suite into `folder`, and return its digests and its task files."""
    skill, tasks = folder / "launch", folder / "tasks"
    for path, text in SUITES[name].items():
        (skill / path).parent.mkdir(parents=True, exist_ok=True)
        (skill / path).write_bytes(text.encode())
    command = [bench, "tasks", "generate", skill, "--output", tasks]
    subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.DEVNULL)
    return {"digests": _digests(skill), "files": task_files(tasks)}


def _digests(skill):
    suite, environ = api.load_suite(skill), {"ANTHROPIC_API_KEY": "unused"}
    found = {}
    for invoke in (False, True):
        options = api.Options(agents=["claude-code"], invoke=invoke)
        manifest = api.plan(suite, options, environ=environ).manifest
        found["invoked" if invoke else "as written"] = {
            "skill": manifest.skill.digest,
            "suite": manifest.suite_digest,
            "cases": {case.id: case.digest for case in manifest.cases},
            "stand_ins": {case.id: case.stand_ins for case in manifest.cases},
        }
    return found


def task_files(folder):
    """Return the content of each file of the tasks in `folder`, by relative path."""
    return {
        path.relative_to(folder).as_posix(): _content(path)
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != ".skill-lift" and not any(map(path.match, _VERIFIER))
    }


def _content(path):
    """Return a file's text, or its hash if it is long. Parse TOML and JSON to ignore their layout."""
    text = path.read_bytes().decode()
    if path.suffix == ".toml":
        return tomllib.loads(text)
    if path.suffix == ".json":
        return json.loads(text)
    if len(text) > _LONGEST_TEXT:
        return f"sha256:{hashlib.sha256(text.encode()).hexdigest()}"
    return text
