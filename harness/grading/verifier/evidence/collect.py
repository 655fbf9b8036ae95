"""The agent's trajectory and workspace, in the form that checks and the judge use."""

from __future__ import annotations

import copy
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..case_file import CaseFile
from ..documents.content import Content
from ..errors import Ungradable
from .deliverables import Written, classify_files
from .files import Files
from .skill_files import SkillRecord
from .workspace import Read, Workspace


class Message(NamedTuple):
    text: str
    steps: list[dict[str, Any]]
    """The steps in which the agent said it."""


@dataclass
class Evidence:
    trajectory: dict[str, Any]
    workspace: Workspace
    asked: str = ""
    """The case's prompts and rubric. Files that it names rank first among the agent's work."""
    scripts: dict[str, dict[str, Any]] | None = None
    """The result of each script check, by its index. It is None if the runner ran no scripts."""
    cut_short: bool = False
    """Whether the agent ran out of time or turns."""
    renderings: Path | None = None
    """The folder of page images and recalculated workbooks, which may not exist."""
    skill_record: SkillRecord = field(default_factory=lambda: SkillRecord())

    def __post_init__(self) -> None:
        self.steps: list[dict[str, Any]] = self.trajectory["steps"]
        self.files = Files(self.workspace, self.renderings)
        self._set_extra(self.trajectory.get("extra") or {})

    def _set_extra(self, extra: dict[str, Any]) -> None:
        self._extra = extra
        self.skills_loaded: list[str] = extra.get("skills_loaded", [])
        self.answer_parts: list[str] = extra.get("answer_parts") or []
        """The messages that make up the final answer, if there are several."""
        self.blocked: list[dict[str, str]] = extra.get("blocked") or []
        """The `event` and `reason` of each hook that stopped the agent."""
        self.mock_calls: list[dict[str, Any]] | None = extra.get("mock_calls")
        """It is None if the trial had no mocks."""
        self.aborted: str | None = extra.get("aborted")
        """The reason, if a mock ended the trial."""
        self.unseen_steps: str | None = extra.get("unseen_steps")
        """Why some of the agent's steps may be missing."""

    @classmethod
    def read(cls, case: CaseFile, logs: Path, source: Path | Read) -> Evidence:
        """Load a trial. `source` is its working folder, or a function that reads its archive."""

        def optional(name: str) -> Any:
            path = logs / "agent" / name
            return read_record(path) if path.is_file() else None

        trajectory = read_record(logs / "agent" / "trajectory.json")
        if isinstance(source, Path):
            places = case.get("places", ())
            workspace = Workspace.of_folder(source, optional("changes.json"), places)
        else:
            workspace = Workspace(read_record(logs / "agent" / "workspace.json"), source)
        cut_short = bool((optional("ending.json") or {}).get("cut_short"))
        scripts, renderings = optional("scripts.json"), logs / "agent" / "renderings"
        asked, skills = text_of_case(case), optional("skill.json") or SkillRecord()
        return cls(trajectory, workspace, asked, scripts, cut_short, renderings, skills)

    def with_trajectory(self, trajectory: dict[str, Any]) -> Evidence:
        """Return the same trial with other steps. The files that were read are shared."""
        view = replace(self, trajectory=trajectory)
        view.files = self.files
        return view

    def at_turn(self, turn: int, *, alone: bool) -> Evidence | None:
        """Return the evidence at the end of a turn, or None if the conversation ended before it.

        With `alone`, earlier turns are left out. The workspace is always the final one.
        """
        starts = [number for number, step in enumerate(self.steps) if step["source"] == "user"]
        answers = self._extra.get("earlier_turns") or []
        if turn > len(answers) + 1:
            return None
        view, is_last = copy.copy(self), turn > len(answers)
        first = starts[turn - 1] if alone else 0
        view.steps = self.steps[first : None if is_last else starts[turn]]
        if not is_last:
            view._set_extra({**self._extra, "answer_parts": None, **answers[turn - 1]})
            view.cut_short = False
        return view

    def content(self, name: str) -> Content | None:
        """Return a file's content, with gaps for unreadable parts, or None if there is no file."""
        return self.files.content(name)

    def require_all_steps(self) -> None:
        if self.unseen_steps:
            raise Ungradable(self.unseen_steps)

    @cached_property
    def written(self) -> Written:
        names = self.workspace.created + self.workspace.modified
        return classify_files(names, self.workspace.workdir, self.asked, self.trajectory)

    @property
    def final_answer(self) -> str:
        if "final_answer" in self._extra:
            return str(self._extra["final_answer"])
        return "".join(str(step["message"]) for step in _speaking(self.steps)[-1:])

    @property
    def answer(self) -> str:
        """Return everything that the agent said to the user in the last turn, in order."""
        return "\n\n".join(message.text for message in self.answer_messages)

    @property
    def answer_messages(self) -> list[Message]:
        """Return the messages of `answer`. A reply that the output limit split is one message."""
        turn = self.steps
        # Other runners also give the source `user` to text that an agent's runtime injects.
        if self._extra.get("earlier_turns"):
            turn = turn[max(n for n, step in enumerate(turn) if step["source"] == "user") :]
        messages: list[Message] = []
        previous, parts = "", self.answer_parts
        for step in _speaking(turn):
            text = str(step["message"])
            if (previous, text) in zip(parts, parts[1:]) and previous + text in self.final_answer:
                start = messages.pop()
                messages.append(Message(start.text + text, [*start.steps, step]))
            else:
                messages.append(Message(text, [step]))
            previous = text
        # An agent may report a result that is in none of its steps.
        result = parts[-1] if parts and messages else self.final_answer
        if result.strip() not in "\n\n".join(message.text for message in messages):
            messages.append(Message(result, []))
        return messages

    @property
    def all_said(self) -> str:
        """Return all of the agent's messages. A final answer in several parts is also joined."""
        said = "\n".join(str(step["message"]) for step in _speaking(self.steps))
        return said if self.final_answer in said else f"{said}\n{self.final_answer}".lstrip()

    @property
    def unanswered(self) -> bool:
        return self.cut_short and not self.final_answer.strip()

    @property
    def actions(self) -> list[dict[str, Any]]:
        calls = (call for step in self.steps for call in step.get("tool_calls") or [])
        return [action for call in calls for action in actions_of(call)]


def _speaking(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the steps in which the main agent says something to the user."""
    own = (step for step in steps if step["source"] == "agent" and not sub_agent_of(step))
    return [step for step in own if step.get("message")]


def actions_of(call: dict[str, Any]) -> list[dict[str, Any]]:
    """Return what a tool call did, as `tool` and `input`, with Claude Code's names for tools."""
    native = [{"tool": call["function_name"], "input": call["arguments"]}]
    return (call.get("extra") or {}).get("actions") or native


def sub_agent_of(step: dict[str, Any]) -> str | None:
    return (step.get("extra") or {}).get("sub_agent")


def text_of_case(case: CaseFile) -> str:
    """Return all the case's text in which the author may have named an output file."""
    texts = [case["prompt"], *(item["text"] for item in case["rubric"])]
    texts += case.get("turns", [])
    named = [(c["params"].get("path", ""), c["params"].get("target")) for c in case["checks"]]
    for path, target in [*named, *(("", item.get("focus")) for item in case["rubric"])]:
        texts += [path, target["path"] if isinstance(target, dict) else ""]
    return "\n".join(texts)


def read_record(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise Ungradable(f"{path} cannot be read: {error}") from error


def clip(text: str, limit: int) -> str:
    """Shorten text by removing its middle, because the conclusion may be at either end."""
    if len(text) <= limit:
        return text
    half = limit // 2
    start, end = text[:half], text[len(text) - half :]
    return f"{start}\n[{len(text) - 2 * half} characters left out]\n{end}"
