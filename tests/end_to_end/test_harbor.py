"""Harbor's own code accepts what we write."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from harness.scripted.rules import read_script
from tests.support.machine import CACHE
from tests.support.tools import BOTH_AGENTS, ROOT, installer_env, run_command

PINS = ["harbor==0.26.0", "pathspec==0.12.1", "shortuuid==1.0.13", "toml==0.10.2"]
LOAD = """
import sys, typing
typing.override = getattr(typing, "override", lambda method: method)  # Harbor wants Python 3.12.
from harbor.models.task.task import Task
for folder in sys.argv[1:]:
    config = Task(folder).config
    print(Task.is_valid_dir(folder), config.verifier.environment_mode.value, config.environment.network_mode.value)
"""


@pytest.fixture
def harbor(tmp_path):
    folder = CACHE / PINS[0]
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            install = [
                "install",
                "--quiet",
                "--no-deps",
                "--ignore-requires-python",
                "--target",
                folder,
                *PINS,
            ]
            subprocess.run([sys.executable, "-m", "pip", *install], env=installer_env(), check=True)
    return lambda *arguments: run_command(
        [sys.executable, *arguments], tmp_path, os.environ | {"PYTHONPATH": str(folder)}
    )


@pytest.mark.needs("a package registry")
def test_the_task_loader_accepts_skills_and_packages(harbor, bench):
    names = ("shipping-quote", "incident-update", "safe-migrations")
    tasks = [
        line
        for name in names
        for line in bench("tasks", "generate", ROOT / "evals" / name).out.splitlines()
    ]
    done = harbor("-c", LOAD, *tasks)
    assert done.out.splitlines() == ["True separate no-network"] * 16, done.err


def test_the_validator_accepts_each_agents_trajectory(harbor, evaluate, model):
    server = model(read_script(ROOT / "evals" / "scripted-model.yaml"))
    done = evaluate(
        ROOT / "evals" / "shipping-quote",
        server,
        *BOTH_AGENTS,
        "--case",
        "standard",
        "--no-baseline",
    )
    paths = [Path(trial["dir"], "trajectory", "trajectory.json") for trial in done.trials()]
    assert [harbor("-m", "harbor.utils.trajectory_validator", path).code for path in paths] == [
        0,
        0,
    ]
    paths[0].write_bytes(paths[0].read_bytes().replace(b'"step_id": 2', b'"step_id": 9'))
    assert harbor("-m", "harbor.utils.trajectory_validator", paths[0]).code == 1
