"""Helpers that agents' adapters share: skill links, hook targets, skill listings and Markdown."""

import html
import json
import posixpath
import re
from typing import Any

from harness.sandboxes.base import HOME
from harness.suites.model.package import EVENTS
from harness.suites.model.suite import Case

_SETTINGS = re.compile(
    r"(?:\.[\w-]+/)?(?:(?:CLAUDE|AGENTS|GEMINI)[\w.]*\.md|\.[^/]*|settings[\w.]*json|hooks\.json"
    r"|config\.toml)|\.[\w-]+/(?:rules|plugins|output-styles)/.*|\.(?:local|config|pi|copilot)/.*"
)


def links_into(folder: str, skills: dict[str, str]) -> dict[str, str]:
    return {f"{folder}/{name}": target for name, target in skills.items()}


def links_beside(skills_dir: str, root: str, linked: list[str]) -> dict[str, str]:
    """Return symlinks that make a skill's `../x` references work from `skills_dir`.

    Agents may resolve such a path from the skill's symlink instead of its real folder. No link is
    made where the agent would read it as its own settings or instructions.
    """
    places = {posixpath.normpath(f"{skills_dir}/skill/{name}"): name for name in linked}
    return {
        place: posixpath.normpath(f"{root}/{name}")
        for place, name in places.items()
        if place.startswith(f"{HOME}/") and not _SETTINGS.fullmatch(place.removeprefix(f"{HOME}/"))
    }


def hook_event(case: Case) -> str | None:
    """Return Claude Code's name for the hook event that a case targets, or None."""
    kind, _, name = (case.target or "").partition(":")
    return EVENTS.get(name, name) if kind == "hook" else None


def why_not_headless(case: Case) -> str | None:
    if hook_event(case) in ("PermissionRequest", "Notification"):
        return "a headless agent never asks for permission or sends notifications"
    return None


def skills_in_listing(text: str) -> set[str]:
    """Return the skill names and folder names in a prompt's `<available_skills>` listing."""
    listings = "\n".join(re.findall(r"(?s)<available_skills>.*?</available_skills>", text))
    names = re.findall(r"<skill>\s*<name>(.+?)</name>", listings)
    folders = re.findall(r"<location>[^\n]*?([^/\n]+)/SKILL\.md</location>", listings)
    return set(map(html.unescape, (*names, *folders)))


def without_front_matter(text: str) -> str:
    return re.sub(r"(?s)\A---\n.*?\n---\n", "", text)


def markdown(front: dict[str, Any], body: str) -> str:
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in front.items())
    return f"---\n{lines}---\n{body}"
