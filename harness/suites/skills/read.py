"""Reads a skill folder, and decides which of its files an agent may see."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError
from harness.suites.model.suite import Skill
from harness.suites.parse.fields import TYPO_SIMILARITY, name_problem, suggest, valid_name
from harness.suites.parse.load_file import parse_yaml, read_text
from harness.suites.parse.safe_walk import listing, project_root, walk, within_project

PACKAGE_FILE = "package.agent.json"
PLUGIN_FILE = ".claude-plugin/plugin.json"
SUITE_FOLDERS = ("evals", "eval", "evaluations")
_FRONT_KEYS = (
    "name",
    "description",
    "license",
    "compatibility",
    "metadata",
    "allowed-tools",
    "version",
    "author",
    "tags",
    "model",
    "argument-hint",
    "arguments",
    "disable-model-invocation",
    "user-invocable",
    "when_to_use",
    "context",
    "agent",
    "hooks",
    "effort",
    "paths",
    "shell",
)
MAX_DESCRIPTION = 1024


def find_skill_file(root: Path) -> Path:
    if not root.is_dir():
        raise InputError(root, "no such folder. Name the folder that holds SKILL.md.")
    found = sorted(path for path in listing(root) if path.name.lower() == "skill.md")
    if not found:
        raise InputError(root, "there is no SKILL.md here. Name the folder that holds it.")
    return found[0]


def read_skill(
    root: Path,
    diagnostics: Diagnostics,
    *,
    name: str | None = None,
    hidden: Collection[Path] = (),
    project: Path | None = None,
) -> Skill:
    """Read a skill. `name` overrides its name, and `hidden` lists more suite files to leave out."""
    path, project = find_skill_file(root), project or project_root(root)
    within_project(path, project)
    text = read_text(path, diagnostics)
    front = front_matter(text, path, diagnostics)
    folder = root.resolve().name
    declared = str(front.get("name") or "").strip()
    description = str(front.get("description") or "").strip()
    _check_front_matter(front, folder, diagnostics.at(path))
    chosen = name or (declared if not name_problem(declared) else folder)
    # Claude Code does not see a skill whose folder has a space in its name.
    chosen = valid_name("-".join(chosen.split()) or chosen, path)

    files: dict[str, Path | bytes] = dict(visible_files(root, project, hidden, diagnostics))
    files.pop(path.name, None)
    files["SKILL.md"] = text.encode()
    if path.name != "SKILL.md" or not path.read_bytes().startswith(text[:3].encode()):
        diagnostics.at(path).warn(
            "skill-file-converted",
            "the file was installed as SKILL.md in plain UTF-8. Save it that way, or agents may "
            "not load it outside this test.",
        )
    aliases = frozenset(filter(None, {chosen, declared, folder}))
    only_by_user = is_only_by_user(front, files.get("agents/openai.yaml"))
    return Skill(root, chosen, aliases, description, files, project, only_by_user=only_by_user)


def is_only_by_user(front: dict[str, Any], policy: Path | bytes | None) -> bool:
    """Return whether the front matter or Codex's `agents/openai.yaml` forbids automatic use."""
    said = policy.read_bytes() if isinstance(policy, Path) else policy or b""
    by_codex = re.search(rb"allow_implicit_invocation: *false", said)
    return bool(by_codex) or str(front.get("disable-model-invocation")).lower() == "true"


def _check_front_matter(front: dict[str, Any], folder: str, diagnostics: Diagnostics) -> None:
    name, description = (str(front.get(key) or "").strip() for key in ("name", "description"))
    if not name:
        diagnostics.warn("no-skill-name", f"no `name` in the front matter. Add `name: {folder}`.")
    elif len(name) > 64 or not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name):
        diagnostics.warn(
            "invalid-skill-name",
            f"the name {name!r} should be 1 to 64 lower-case letters, digits and single hyphens.",
        )
    elif name != folder:
        diagnostics.warn(
            "skill-name-mismatch", f"the name {name!r} differs from the folder's name, {folder!r}."
        )
    if not description:
        diagnostics.warn(
            "no-description",
            "no `description` in the front matter, so agents may not list the skill.",
        )
    elif len(description) > MAX_DESCRIPTION:
        diagnostics.warn(
            "long-description",
            f"the description has {len(description):,} characters, over {MAX_DESCRIPTION:,}.",
        )
    for key in front:
        # Authors add keys of their own, so only a likely typo gets a warning.
        if key not in _FRONT_KEYS and (hint := suggest(key, _FRONT_KEYS, TYPO_SIMILARITY)):
            diagnostics.warn("unknown-key", f"unknown key {key!r} in the front matter.{hint}")


def split_front_matter(text: str) -> tuple[str, str, int]:
    """Return the front matter's text, the body, and the line on which the front matter starts."""
    found = re.match(r"\s*---[ \t]*\n(.*?)^---[ \t]*$\n?", text, re.DOTALL | re.MULTILINE)
    if not found:
        return "", text, 1
    return found[1], text[found.end() :], text.count("\n", 0, found.start(1)) + 1


def front_matter(text: str, path: Path, diagnostics: Diagnostics) -> dict[str, Any]:
    written, _, line = split_front_matter(text)
    try:
        front = parse_yaml(written, path, line)
    except InputError as error:
        if error.code != "invalid-yaml":
            raise
        # Agents accept front matter that YAML refuses, such as a colon in a bare description.
        warning = error.as_warning(
            "invalid-front-matter", "The front matter was read line by line."
        )
        diagnostics.extend([warning])
        pairs = re.findall(r"^([\w-]+):[ \t]*(.*)$", written, re.MULTILINE)
        return {key: value.strip(" '\"") for key, value in pairs}
    return front if isinstance(front, dict) else {}


def visible_files(
    root: Path, project: Path, hidden: Collection[Path], diagnostics: Diagnostics
) -> dict[str, Path]:
    unseen = {Path(os.path.realpath(path)) for path in (*suite_folders(root), *hidden)}

    def is_hidden(real: Path) -> bool:
        return not unseen.isdisjoint((real, *real.parents)) or is_suite_folder(real)

    return walk(root.resolve(), project, is_hidden, diagnostics)


def suite_folders(root: Path) -> list[Path]:
    return [path for path in listing(root) if path.name.lower() in SUITE_FOLDERS and path.is_dir()]


def is_suite_folder(folder: Path) -> bool:
    return folder.name.lower() in SUITE_FOLDERS and folder.is_dir() and is_skill(folder.parent)


def is_package(folder: Path) -> bool:
    return (folder / PACKAGE_FILE).is_file() or (folder / PLUGIN_FILE).is_file()


def is_skill(folder: Path) -> bool:
    if (folder / "SKILL.md").exists():
        return True
    return folder.is_dir() and any(path.name.lower() == "skill.md" for path in listing(folder))
