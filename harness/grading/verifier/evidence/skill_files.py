"""Decides which paths in a sandbox belong to a skill, and knows the text of those files."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import TypedDict

from .workspace import HOME

INSTRUCTIONS = "SKILL.md"


class SkillRecord(TypedDict, total=False):
    """The format of `logs/agent/skill.json`. Without it, skills are known by their paths alone."""

    prompt: str
    """The case's prompt, without the command that invokes a skill."""
    workdir: str
    places: list[str]
    """The paths outside the workspace that the case names."""
    env: dict[str, str]
    """The environment variables that lead to a skill's folder."""
    mount: str
    """The folder into which skills are installed."""
    folders: list[str]
    """The folders of the installed skills or package."""
    skills: dict[str, str]
    """Each installed skill's folder, by the skill's name."""
    links: dict[str, str]
    files: dict[str, str | None]
    """The text of each installed file, by its path. It is None if the file is large or binary."""


class SkillFiles:
    def __init__(self, record: SkillRecord) -> None:
        self.record = record
        self.workdir = record.get("workdir", "/workspace")
        self.texts = record.get("files", {})
        self._work = [self.workdir, "/tmp", *record.get("places", [])]
        self._folders = list(record.get("folders", []))
        mount = record.get("mount")
        if mount and not any(_is_under(place, [mount]) for place in (HOME, *self._work)):
            self._folders.append(mount)

    def resolve(self, path: str, folder: str) -> str:
        """Return the real path of `path` as seen from `folder`, following the links to skills."""
        if path == "~" or path.startswith("~/"):
            path = HOME + path[1:]
        here = "/"
        for name in posixpath.join(folder, path).split("/"):
            in_agents_folder = here.startswith(f"{HOME}/.") and here.endswith("/skills")
            skill = self.record.get("skills", {}).get(name) if in_agents_folder else None
            here = skill or posixpath.normpath(posixpath.join(here, name))
            here = self.record.get("links", {}).get(here, here)
        return here

    def owns(self, path: str) -> bool:
        """Return whether a real path is a skill's, or is where an agent would look for a skill."""
        if _is_under(path, self._folders):
            return True
        names = path.split("/")
        return not _is_under(path, self._work) and ("skills" in names or names[-1] == INSTRUCTIONS)

    def is_above_a_skill(self, path: str) -> bool:
        return any(_is_under(folder, [path]) for folder in (HOME, "/skills", *self._folders))

    def under(self, pattern: str) -> list[str]:
        """Return the installed files that a real path or glob names, or that lie under it."""
        start, brace, rest = pattern.partition("{")
        choices, _, end = rest.partition("}")
        if brace and "," in choices and "{" not in end:
            return [path for one in choices.split(",") for path in self.under(start + one + end)]
        wanted = pattern.rstrip("/").split("/")
        return sorted(path for path in self.texts if _starts_with(path.split("/"), wanted))

    @property
    def instructions(self) -> list[str]:
        """Return the text of every installed SKILL.md."""
        named = (text for path, text in self.texts.items() if path.endswith(f"/{INSTRUCTIONS}"))
        return [text for text in named if text]


def _starts_with(names: list[str], patterns: list[str]) -> bool:
    pairs = zip(names, patterns)
    return len(names) >= len(patterns) and all(a == b or fnmatchcase(a, b) for a, b in pairs)


def _is_under(path: str, folders: Iterable[str]) -> bool:
    return any(f"{path}/".startswith(f"{folder.rstrip('/')}/") for folder in folders)
