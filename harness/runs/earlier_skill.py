"""Reads the earlier version that `--baseline-skill` names: a folder, or a git revision."""

import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from harness.errors import BenchError
from harness.files import digest
from harness.locations import cache_dir
from harness.suites.model import Suite
from harness.suites.package_parts import read_package
from harness.suites.skill import read_skill
from harness.tasks.generate import Subject


def read_earlier(suite: Suite, reference: str) -> Subject:
    """It is installed under the present name, so that the arms differ in content alone."""
    current = suite.skill.root.resolve()
    root = Path(reference) if Path(reference).is_dir() else _check_out(current, reference)
    inside = [path.resolve() for path in suite.sources if path.resolve().is_relative_to(current)]
    hidden = [root / path.relative_to(current) for path in inside]
    if suite.package:
        skill, package = read_package(root, [], hidden)
        return Subject(replace(skill, name=suite.skill.name), package)
    return Subject(read_skill(root, [], name=suite.skill.name, hidden=hidden), None)


def _check_out(folder: Path, revision: str) -> Path:
    def git(*arguments: str, **env: str) -> str:
        try:
            command = ["git", "-C", str(folder), *arguments]
            done = subprocess.run(command, env=os.environ | env, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise BenchError(
                f"--baseline-skill {revision}: that is neither a folder, nor a git revision in "
                f"which {folder} exists."
            ) from error
        return done.stdout.decode().strip()

    tree = git("rev-parse", "--verify", "--end-of-options", f"{revision}:./")
    target = cache_dir() / "versions" / digest(tree.encode())[:20] / folder.name
    if not target.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            # An index of its own leaves the user's alone. `git archive` would drop ignored exports.
            (files := Path(scratch, "files")).mkdir()
            place = ("--git-dir", git("rev-parse", "--absolute-git-dir"), "--work-tree", str(files))
            git(
                "-C",
                str(files),
                *place,
                "read-tree",
                "--reset",
                "-u",
                tree,
                GIT_INDEX_FILE=f"{scratch}/index",
            )
            files.rename(target)
    return target
