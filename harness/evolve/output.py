"""Write the improved skill to a folder, as a diff, or over the user's own SKILL.md."""

import difflib
import io
import shutil
from pathlib import Path

from harness.errors import BenchError
from harness.suites.model.suite import Skill
from harness.suites.parse.load_file import read_bytes, read_text
from harness.suites.skills.read import find_skill_file
from harness.utils.files import place_all, write_atomically


def write_version(skill: Skill, folder: Path) -> Path:
    """Write the files that an agent receives to `folder/<skill name>`, and return that path."""
    shutil.rmtree(folder, ignore_errors=True)
    place_all(skill.files, folder / skill.name)
    return folder / skill.name


def diff(skill: Skill, old: str, new: str) -> str:
    """Return a unified diff that `patch -p1` can apply in the skill's folder."""
    path = find_skill_file(skill.root)
    before, after = (
        io.StringIO(_match_newlines(t, path), newline="\n").readlines() for t in (old, new)
    )
    lines = difflib.unified_diff(before, after, f"a/{path.name}", f"b/{path.name}")
    return "".join(
        line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n" for line in lines
    )


def apply(skill: Skill, old: str, new: str) -> Path:
    path = find_skill_file(skill.root)
    if read_text(path) not in (old, new):
        raise BenchError(f"{path}: was edited during the search, so it was not replaced.")
    real = path.resolve()
    try:
        mode = real.stat().st_mode
        write_atomically(real, _match_newlines(new, path))
        real.chmod(mode)
    except OSError as error:
        raise BenchError(f"{path}: cannot be written: {error.strerror}.") from error
    return path


def _match_newlines(text: str, path: Path) -> str:
    return text.replace("\n", "\r\n") if b"\r\n" in read_bytes(path) else text
