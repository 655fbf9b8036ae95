"""Records this checkout as a release. Usage: python -m tests.contract.record FILE FOLDER

FILE belongs in `releases/`. FOLDER gets what the release stores, for `tests/results/stored/`.
The stored files contain FOLDER's path, so choose a new folder with a neutral name.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.contract import generated, scenarios, surface
from tests.support.machine import CACHE

# These groups store no kind of result that another group lacks.
NOT_KEPT = ("run", "demo", "several", "trigger-gates")
# Opening, resuming and regrading need none of these. A .gitignore would keep the results out of git.
NOT_NEEDED = ("*.pyz", "*.pyc", "report.html", "log.jsonl", ".lock", ".gitignore")
# Only a regrade reads a stored run's tasks, and the runs of these groups are not regraded.
WITHOUT_TASKS = ("improvement", "triggers")


def main(file, folder):
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty. Recording deletes files in it, so choose another folder.")
    bench = Path(sys.executable).with_name("bench")
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as scratch:
        env = {
            "PATH": "/usr/bin:/bin",
            "HOME": home,
            "BENCH_CACHE_DIR": str(CACHE),
            "DOCKER_HOST": f"unix://{home}/no-engine.sock",
        }
        record = {
            "commands": surface.commands(),
            "python": surface.python_names(),
            "suites": {
                name: generated.describe(name, Path(scratch, name), bench, env)
                for name in generated.SUITES
            },
            "lines": {name: scenarios.play(name, folder / name, env) for name in scenarios.GROUPS},
        }
    file.write_text(json.dumps(record, indent=1) + "\n", "utf-8")
    prune(folder)


def prune(folder):
    for name in NOT_KEPT:
        shutil.rmtree(folder / name)
    for name in WITHOUT_TASKS:
        for tasks in list((folder / name).rglob("runs/*/tasks")):
            shutil.rmtree(tasks)
    for pattern in NOT_NEEDED:
        for path in list(folder.rglob(pattern)):
            path.unlink()


if __name__ == "__main__":
    main(*(Path(name).resolve() for name in sys.argv[1:]))
