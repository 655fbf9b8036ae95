"""Read the earlier version that `--baseline-skill` names: a folder, or a git revision."""

import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.hide_answers import hides_suites, without_suites
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.safe_walk import project_root
from harness.suites.project import skills_under
from harness.suites.skills.linked_files import with_links
from harness.suites.skills.package import read_collection, read_package
from harness.suites.skills.read import is_skill, read_skill
from harness.tasks.generate import Subject
from harness.utils.files import digest
from harness.utils.locations import cache_dir


def read_earlier(suite: Suite, reference: str) -> Subject:
    """Read the skill that `--baseline-skill` names, and give it the current skill's name."""
    # The two arms must differ only in the skill's content.
    current = suite.skill.root.resolve()
    root = Path(reference) if Path(reference).is_dir() else _check_out(suite.skill, reference)
    project = project_root(root)
    inside = [path.resolve() for path in suite.sources if path.resolve().is_relative_to(current)]
    hidden = [root / path.relative_to(current) for path in inside]
    if suite.package:
        if suite.package.kind == "collection":
            members = [path.resolve() for path in skills_under(root) if is_skill(path)]
            skill, package = read_collection(root, members, Diagnostics(), hidden, project)
        else:
            skill, package = read_package(root, Diagnostics(), hidden)
    else:
        skill, package = read_skill(root, Diagnostics(), name=suite.skill.name, hidden=hidden), None
    skill = replace(without_suites(skill, Diagnostics()), name=suite.skill.name)
    linked = with_links(skill, hides_suites(suite.sources), Diagnostics())
    if not linked.place and suite.skill.place:
        # A copy of only the folder has lost its linked files, so it shares the current ones.
        now = suite.skill
        linked = replace(skill, linked=now.linked, place=now.place, plugin_place=now.plugin_place)
    return Subject(linked, package)


def _check_out(skill: Skill, revision: str) -> Path:
    """Check out the skill at a git revision, with the whole repository if the skill links to it."""
    folder = skill.root.resolve()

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
    inside = git("rev-parse", "--show-prefix") if skill.place else ""
    if inside:
        tree = git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{tree}}")
    target = cache_dir() / "versions" / digest(tree.encode())[:20] / folder.name
    if not target.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            # A separate index protects the user's. `git archive` would omit export-ignore files.
            files = Path(scratch, "files")
            files.mkdir()
            place = ("--git-dir", git("rev-parse", "--absolute-git-dir"), "--work-tree", str(files))
            command = ("read-tree", "--reset", "-u", tree)
            git("-C", str(files), *place, *command, GIT_INDEX_FILE=f"{scratch}/index")
            if inside:
                (files / ".git").touch()
            files.rename(target)
    return target / inside
