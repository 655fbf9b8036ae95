"""Find out from an agent's model requests whether it listed the skill, and with what."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from harness.agents.base import Agent
from harness.agents.registry import AGENTS
from harness.results.model import Offer
from harness.tasks.read import Task

# Agents shorten long descriptions, so only the first letters are compared.
_COMPARED_LETTERS = 16
_ENTRY_CHARS = 400
_SYSTEM_FIELDS = ("system", "instructions", "systemInstruction", "system_instruction")
_REMINDER, _REMINDER_END = "<system-reminder>", "</system-reminder>"


@dataclass(frozen=True)
class _Skill:
    folder: str
    names: frozenset[str]
    description: str

    def offer_in(self, text: str) -> Offer:
        offers = {offer for name in self.names if name in text for offer in self._read(name, text)}
        return _best(offers)

    def _read(self, name: str, text: str) -> Iterator[Offer]:
        """Yield what each entry with this name shows. An entry is an XML element or a list item."""
        named = rf"(?:[\w.-]+:)?{re.escape(name)}"  # A plugin's skills are named `plugin:skill`.
        element = rf"<name>{named}</name>(?:\s*<description>(?s:(.*?))</description>)?"
        for groups in re.findall(rf"{element}|^- {named}(?:: (.*))?$", text, re.MULTILINE):
            shown = "".join(groups)
            if has_our_path := shown.endswith(f"/{self.folder}/SKILL.md)"):
                shown = shown.rpartition("(file: ")[0]  # Codex ends each entry with the path.
            if self._is_described_by(shown):
                yield "with-description"
            elif has_our_path or not shown:
                yield "name-only"

    def _is_described_by(self, text: str) -> bool:
        shown, declared = _letters(text), _letters(self.description)
        return bool(shown) and (shown.startswith(declared) or declared.startswith(shown))


class OfferWatch:
    """Reads a trial's model requests until one lists the skill with its description."""

    def __init__(self, task: Task, agent: Agent) -> None:
        self._skills = [_declared(task, name) for name in skills_under_test(task)]
        self._has_known_listing = agent in AGENTS
        self._found: Offer | None = None

    def read(self, request: dict[str, Any]) -> None:
        if self._skills and self._found != "with-description":
            texts = _written_by_the_agent(request)
            offers = {skill.offer_in(text) for text in texts for skill in self._skills}
            self._found = _best(offers | {self._found or "no"})

    @property
    def offer(self) -> Offer | None:
        """The most that any request showed. Other agents and versions may use other listings."""
        return None if self._found == "no" and not self._has_known_listing else self._found


def skills_under_test(task: Task) -> list[str]:
    """Return the task's skills without their rivals. A package may have several, or none."""
    return [name for name in task.skills if name in task.aliases]


def declared_paths(task: Task) -> list[str]:
    """Return the `paths` in the front matter of the skills under test."""
    paths: list[str] = []
    for name in skills_under_test(task):
        written = task.front_matter(name).get("paths") or []
        paths += map(str, written if isinstance(written, list) else [written])
    return paths


def _declared(task: Task, folder: str) -> _Skill:
    front = task.front_matter(folder)
    names = frozenset({folder, str(front.get("name") or "").strip() or folder})
    return _Skill(folder, names, str(front.get("description") or ""))


def _best(offers: set[Offer]) -> Offer:
    if "with-description" in offers:
        return "with-description"
    return "name-only" if "name-only" in offers else "no"


def _letters(text: str) -> str:
    """Return the first letters and digits, which no agent's escaping or wrapping changes."""
    return "".join(filter(str.isalnum, html.unescape(text[:_ENTRY_CHARS])))[:_COMPARED_LETTERS]


def _written_by_the_agent(request: dict[str, Any]) -> Iterator[str]:
    """Yield the text that the agent's program wrote, as against its user, model or tools."""
    for field in _SYSTEM_FIELDS:
        yield from _texts(request.get(field))
    messages = request.get("messages") or request.get("input")
    for message in messages if isinstance(messages, list) else []:
        role = message.get("role") if isinstance(message, dict) else None
        if role in ("system", "developer"):
            yield from _texts(message)
        elif role == "user":
            for text in _texts(message):
                yield from _reminders(text)


def _reminders(text: str) -> Iterator[str]:
    """Yield the notes at the end of a user message or a tool's result.

    Claude Code lists skills in these notes for models that take no system message after the first.
    """
    while (text := text.rstrip()).endswith(_REMINDER_END):
        text, opened, note = text.removesuffix(_REMINDER_END).rpartition(_REMINDER)
        if opened:
            yield note


def _texts(content: Any) -> Iterator[str]:
    pending = [content]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, list):
            pending += value
        elif isinstance(value, dict):
            pending += (value.get(key) for key in ("text", "content", "parts"))
