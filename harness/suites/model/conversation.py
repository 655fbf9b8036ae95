"""What the user says after the prompt, and what was said before it."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.parse.fields import Entry, FilledText, Several, parse
from harness.suites.parse.load_file import read_text

DEFAULT_MAX_TURNS = 5
MAX_TURNS = 100
_SKILL_TEXT = "Base directory for this skill:"


class Person(BaseModel):
    """Whom a model plays."""

    model_config = ConfigDict(frozen=True)

    description: str
    max_turns: int = DEFAULT_MAX_TURNS
    """How many messages they may send."""


class Conversation(BaseModel):
    model_config = ConfigDict(frozen=True)

    turns: tuple[str, ...] = ()
    user: Person | None = None
    """Takes over when `turns` are used up."""
    history: str | None = None
    """A saved conversation of Claude Code's, in JSON Lines."""

    @property
    def goes_on(self) -> bool:
        return bool(self.turns or self.user)

    @property
    def most_turns(self) -> int:
        """The prompt is the first."""
        return 1 + len(self.turns) + (self.user.max_turns if self.user else 0)

    def said_before(self) -> list[dict[str, str]]:
        """The history's messages, without its tool calls."""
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
    """Other dialects have a name or an id under this key."""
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
    knows = person.knows
    facts = (
        [f"{key}: {value}" for key, value in knows.items()] if isinstance(knows, dict) else knows
    )
    lines = [person.description, *["They know:"] * bool(facts), *(f"- {fact}" for fact in facts)]
    return Person(description="\n".join(lines), max_turns=person.max_turns)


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
                "not a record of Claude Code's. Each line is one JSON "
                "object, and a message has `type`, `uuid`, `parentUuid` and `message`.",
            ) from error
        lines.append(f"{line.strip()}\n")
    history = "".join(lines)
    if not Conversation(history=history).said_before():
        raise InputError(path, "holds no message of a user or an assistant.")
    if _SKILL_TEXT in history:
        diagnostics.at(path).warn(
            "skill-in-history",
            "a skill was loaded in this conversation, so the baseline reads its text too.",
        )
    return history
