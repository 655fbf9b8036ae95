"""What installing skills and packages has in common across agents."""

import html
import json
import posixpath
import re
from collections.abc import Collection
from typing import Any

from harness.sandboxes.base import HOME
from harness.suites.model.package import EVENTS, Package
from harness.suites.model.suite import Case

MOCK_WAIT_SEC = 3600
"""How long an agent waits for a mock, which a slow model may be playing."""
_SETTINGS = re.compile(
    r"(?:\.[\w-]+/)?(?:(?:CLAUDE|AGENTS|GEMINI)[\w.]*\.md|\.[^/]*|settings[\w.]*json|hooks\.json"
    r"|config\.toml)|\.[\w-]+/(?:rules|plugins|output-styles)/.*|\.(?:local|config|pi|copilot)/.*"
)


def links_into(folder: str, skills: dict[str, str]) -> dict[str, str]:
    return {f"{folder}/{name}": target for name, target in skills.items()}


def links_beside(skills_dir: str, root: str, linked: list[str]) -> dict[str, str]:
    """For an agent that works out `../x` from where it found the skill, and not from where it lies.

    Nothing is put where the agent would take it for its own settings or instructions.
    """
    places = {posixpath.normpath(f"{skills_dir}/skill/{name}"): name for name in linked}
    return {
        place: posixpath.normpath(f"{root}/{name}")
        for place, name in places.items()
        if place.startswith(f"{HOME}/") and not _SETTINGS.fullmatch(place.removeprefix(f"{HOME}/"))
    }


def hook_event(case: Case) -> str | None:
    """The event whose hook the case is about, by the agents' name for it."""
    kind, _, name = (case.target or "").partition(":")
    return EVENTS.get(name, name) if kind == "hook" else None


def beyond_any_agent(case: Case) -> str | None:
    if hook_event(case) in ("PermissionRequest", "Notification"):
        return "a headless agent asks for no permission and sends no notification"
    return None


def hook_limit(
    agent: str, events: Collection[str], case: Case, package: Package | None
) -> str | None:
    """Why an agent that has these events, and only command hooks, cannot run the case."""
    event = hook_event(case)
    if event and event not in events:
        return f"{agent} has no {event} hooks"
    groups = package.hooks.get(event, []) if package and event else []
    if any(hook["type"] != "command" for group in groups for hook in group["hooks"]):
        return f"{agent} runs only hooks of type `command`"
    return None


def lacking_hooks(events: Collection[str], package: Package) -> list[str]:
    kinds = {h["type"] for groups in package.hooks.values() for g in groups for h in g["hooks"]}
    lacking = [f"{event} hooks" for event in package.hooks if event not in events]
    return lacking + [f"hooks of type {kind}" for kind in sorted(kinds - {"command"})]


def without_hooks(agent: str, case: Case) -> str | None:
    """Why an agent that has no hooks cannot run the case."""
    blocks = any(check.type == "agent_blocked" for check in case.checks)
    return f"{agent} has no hooks" if hook_event(case) or blocks else None


def command_in(case: Case, package: Package | None) -> str | None:
    """The package's slash command that the prompt starts with."""
    found = re.match(r"\s*/(?:[\w-]+:)?([\w-]+)", case.prompt)
    return found[1] if package and found and found[1] in package.commands else None


def ran_without(agent: str, lacking: list[str]) -> list[str]:
    said = f"{agent} ran without what it does not support: {', '.join(lacking)}."
    return [said] if lacking else []


def skills_in_listing(text: str) -> set[str]:
    """Each name and folder under `<available_skills>`, as the Agent Skills guide lays it out."""
    listings = "\n".join(re.findall(r"(?s)<available_skills>.*?</available_skills>", text))
    names = re.findall(r"<skill>\s*<name>(.+?)</name>", listings)
    folders = re.findall(r"<location>[^\n]*?([^/\n]+)/SKILL\.md</location>", listings)
    return set(map(html.unescape, (*names, *folders)))


def without_front_matter(text: str) -> str:
    return re.sub(r"(?s)\A---\n.*?\n---\n", "", text)


def markdown(front: dict[str, Any], body: str) -> str:
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in front.items())
    return f"---\n{lines}---\n{body}"
