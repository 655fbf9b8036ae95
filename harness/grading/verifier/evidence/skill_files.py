"""Decides which paths in a sandbox belong to a skill, and knows the text of those files."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import TypedDict

from .workspace import HOME

INSTRUCTIONS = "SKILL.md"
_MAX_CHOICES = 100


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
        self.saved_results: set[str] = set()
        """The names of the files in which the agent's runtime saved a hidden call's result."""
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
        if _is_under(path, self._folders) or posixpath.basename(path) in self.saved_results:
            return True
        names = path.split("/")
        return not _is_under(path, self._work) and ("skills" in names or names[-1] == INSTRUCTIONS)

    def is_above_a_skill(self, path: str) -> bool:
        return any(_is_under(folder, [path]) for folder in (HOME, "/skills", *self._folders))

    def under(self, pattern: str) -> list[str]:
        """Return the installed files that a real path or glob names, or that lie under it."""
        wanted = pattern.rstrip("/").split("/")
        return sorted(path for path in self.texts if _starts_with(path.split("/"), wanted))

    @property
    def instructions(self) -> list[str]:
        """Return the text of every installed SKILL.md."""
        named = (text for path, text in self.texts.items() if path.endswith(f"/{INSTRUCTIONS}"))
        return [text for text in named if text]


def without_braces(word: str) -> list[str]:
    """Return the words that the shell makes of one such as `{a,b}.md`."""
    start, brace, rest = word.partition("{")
    choices, _, end = rest.partition("}")
    if not brace or "," not in choices or "{" in end:
        return [word]
    return [start + one + end for one in choices.split(",")[:_MAX_CHOICES]]


def _starts_with(names: list[str], patterns: list[str]) -> bool:
    pairs = zip(names, patterns)
    return len(names) >= len(patterns) and all(a == b or fnmatchcase(a, b) for a, b in pairs)


def _is_under(path: str, folders: Iterable[str]) -> bool:
    return any(f"{path}/".startswith(f"{folder.rstrip('/')}/") for folder in folders)
