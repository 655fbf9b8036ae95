"""The messages of a case that come after its prompt, and the history that comes before it."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.parse.fields import Entry, FilledText, Several, parse
from harness.suites.parse.load_file import read_text

DEFAULT_MAX_TURNS = 5
MAX_TURNS = 100
_SKILL_TEXT = "Base directory for this skill:"


class Person(BaseModel, frozen=True):
    """A simulated user, played by a model."""

    description: str
    max_turns: int = DEFAULT_MAX_TURNS


class Conversation(BaseModel, frozen=True):
    turns: tuple[str, ...] = ()
    user: Person | None = None
    """The simulated user, who takes over after the last of `turns`."""
    history: str | None = None
    """A saved Claude Code conversation, in JSON Lines."""

    @property
    def goes_on(self) -> bool:
        return bool(self.turns or self.user)

    @property
    def most_turns(self) -> int:
        return 1 + len(self.turns) + (self.user.max_turns if self.user else 0)  # 1 is the prompt.

    def said_before(self) -> list[dict[str, str]]:
        """Return the messages in the history, without its tool calls."""
        said = []
        for record in map(json.loads, (self.history or "").split("\n")[:-1]):
            if record.get("type") in ("user", "assistant") and not record.get("isMeta"):
                content = record["message"]["content"]
                blocks = [{"text": content}] if isinstance(content, str) else content
                if text := "\n".join(block["text"] for block in blocks if "text" in block):
                    said.append({"user" if record["type"] == "user" else "agent": text})
        return said


class _Person(Entry):
    description: FilledText
    knows: Several[FilledText] | dict[str, Any] = Field(default_factory=list)
    max_turns: Annotated[int, Field(ge=1, le=MAX_TURNS)] = DEFAULT_MAX_TURNS


def read_user(written: Any, diagnostics: Diagnostics) -> Person | None:
    """Read a case's `user`. A single word is ignored, because other formats put a name there."""
    if written is None:
        return None
    if isinstance(written, str) and (len(written.split()) > 1 or not written.isascii()):
        written = {"description": written}
    if not (isinstance(written, dict) and written.keys() & _Person.model_fields):
        diagnostics.warn(
            "unreadable-user",
            "`user` is ignored. To have a model play the user, describe the user in a sentence, "
            "or under `description`.",
        )
        return None
    person = parse(_Person, written, diagnostics.within("user"))
    facts = person.knows
    if isinstance(facts, dict):
        facts = [f"{key}: {value}" for key, value in facts.items()]
    description = person.description
    if facts:
        description += "\nThey know:" + "".join(f"\n- {fact}" for fact in facts)
    return Person(description=description, max_turns=person.max_turns)


def read_history(path: Path, diagnostics: Diagnostics) -> str:
    lines = []
    for number, line in enumerate(read_text(path, diagnostics).split("\n"), 1):
        if not line.strip():
            continue
        try:
            Conversation(history=f"{line}\n").said_before()
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                Place(str(path), line=number),
                "this is not a Claude Code record. Each line must be one JSON "
                "object, and a message has `type`, `uuid`, `parentUuid` and `message`.",
            ) from error
        lines.append(f"{line.strip()}\n")
    history = "".join(lines)
    if not Conversation(history=history).said_before():
        raise InputError(path, "has no user or assistant message. Use a saved conversation.")
    if _SKILL_TEXT in history:
        diagnostics.at(path).warn(
            "skill-in-history",
            "a skill was loaded in this conversation, so the baseline reads its text too.",
        )
    return history
