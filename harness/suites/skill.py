"""Reads a skill folder, and decides which of its files an agent may see."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import yaml

from harness.errors import BenchError
from harness.files import OUTPUT_MARKER
from harness.suites.fields import name_problem
from harness.suites.model import Skill
from harness.suites.text import read_text

SUITE_FOLDERS = ("evals", "eval", "evaluations")
_CLUTTER = {
    ".git",
    ".hg",
    "__pycache__",
    ".DS_Store",
    ".mypy_cache",
    ".pytest_cache",
    ".ruff_cache",
}
_KEY_FILES = {".env", ".env.local"}
# A folder that holds one of these is a virtual environment, or earlier results: ours or
# skill-creator's.
_HIDING_FILES = (OUTPUT_MARKER, "pyvenv.cfg", "eval_metadata.json")


def find_skill_file(root: Path) -> Path:
    if not root.is_dir():
        raise BenchError(f"{root}: no such folder. Name the folder that holds SKILL.md.")
    found = sorted(path for path in root.iterdir() if path.name.lower() == "skill.md")
    if not found:
        raise BenchError(f"{root}: there is no SKILL.md here. Name the folder that holds it.")
    return found[0]


def read_skill(
    root: Path, warnings: list[str], *, name: str | None = None, hidden: Collection[Path] = ()
) -> Skill:
    """`name` overrides the front matter's. `hidden` names suite files outside the usual folders."""
    path = find_skill_file(root)
    text = read_text(path, warnings)
    front = front_matter(text, path, warnings)
    folder = root.resolve().name
    declared = str(front.get("name") or "").strip()
    description = str(front.get("description") or "").strip()
    if not description:
        warnings.append(f"{path}: no `description` in the front matter, so agents may not list it.")
    chosen = name or (declared if not name_problem(declared) else folder)
    if problem := name_problem(chosen):
        raise BenchError(f"{path}: the name {chosen!r} {problem}. Set `name` in the front matter.")

    files: dict[str, Path | bytes] = dict(visible_files(root, hidden, warnings))
    files.pop(path.name, None)
    files["SKILL.md"] = text.encode()
    if path.name != "SKILL.md" or not path.read_bytes().startswith(text[:3].encode()):
        warnings.append(
            f"{path}: installed as SKILL.md in plain UTF-8. Save it that way, or agents may not "
            "load it outside this test."
        )
    aliases = frozenset(filter(None, {chosen, declared, folder}))
    return Skill(root, chosen, aliases, description, files)


def front_matter(text: str, path: Path, warnings: list[str]) -> dict[str, Any]:
    found = re.match(r"\s*---[ \t]*\n(.*?)^---[ \t]*$", text, re.DOTALL | re.MULTILINE)
    if not found:
        return {}
    try:
        front = yaml.safe_load(found[1])
    except (yaml.YAMLError, ValueError) as error:
        # Agents accept front matter that YAML refuses, such as a colon in a bare description.
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 2}" if mark else ""
        cause = getattr(error, "problem", error)
        warnings.append(f"{path}{line}: the front matter is not valid YAML: {cause}.")
        pairs = re.findall(r"^([\w-]+):[ \t]*(.*)$", found[1], re.MULTILINE)
        return {key: value.strip(" '\"") for key, value in pairs}
    return front if isinstance(front, dict) else {}


def project_root(folder: Path) -> Path:
    """The repository that holds `folder`, else the folder itself. A home folder is no project."""
    folder = folder.resolve()
    for candidate in (folder, *folder.parents):
        if candidate == Path.home().resolve():
            break
        if (candidate / ".git").exists():
            return candidate
    return folder


def within_project(path: Path, project: Path) -> Path:
    """Where `path` really is. A stranger's suite must not hand the host's files to an agent."""
    real = Path(os.path.realpath(path))
    if not real.is_relative_to(project):
        raise BenchError(f"{path}: leads outside the project ({project}). Copy the file into it.")
    return real


def visible_files(root: Path, hidden: Collection[Path], warnings: list[str]) -> dict[str, Path]:
    """The files under `root` that an agent may see, by relative path."""
    return dict(_Walk(root, hidden, warnings).files(root.resolve(), ""))


class _Walk:
    def __init__(self, root: Path, hidden: Collection[Path], warnings: list[str]) -> None:
        self._project = project_root(root)
        self._warnings = warnings
        suites = [path for path in root.iterdir() if path.name.lower() in SUITE_FOLDERS]
        self._hidden = [path.resolve() for path in (*suites, *hidden)]

    def files(
        self, folder: Path, prefix: str, above: tuple[Path, ...] = ()
    ) -> Iterator[tuple[str, Path]]:
        for path in sorted(folder.iterdir()):
            if path.name in _CLUTTER or self._is_hidden(Path(os.path.realpath(path))):
                continue
            if path.name in _KEY_FILES:
                self._warnings.append(f"{path}: not given to the agent, since it may hold keys.")
                continue
            real = within_project(path, self._project)
            if real.is_file():
                yield prefix + path.name, real
            elif real.is_dir() and not any(up.is_relative_to(real) for up in (*above, folder)):
                yield from self.files(real, f"{prefix}{path.name}/", (*above, folder))
            else:
                self._warnings.append(f"{path}: left out: a broken or circular link, or no file.")

    def _is_hidden(self, real: Path) -> bool:
        if any(real.is_relative_to(hidden) for hidden in self._hidden):
            return True
        inside = [up for up in (real, *real.parents) if self._project in up.parents]
        return any(_holds_no_skill_files(folder) for folder in inside)


def _holds_no_skill_files(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    if folder.name.endswith("-workspace") and any(folder.glob("iteration-*")):
        return True
    if folder.name.lower() in SUITE_FOLDERS and (folder.parent / "SKILL.md").is_file():
        return True
    return any((folder / name).exists() for name in _HIDING_FILES)
