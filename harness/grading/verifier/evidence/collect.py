"""What the agent left behind, as checks and the judge see it."""

from __future__ import annotations

import copy
import json
from functools import cached_property
from pathlib import Path
from typing import Any

from ..case_file import CaseFile
from ..documents.content import Content, Gap
from ..documents.read import MAX_BYTES, read_content
from ..errors import Ungradable
from .deliverables import Written, sort_out
from .workspace import Node, Read, Workspace


class Evidence:
    def __init__(
        self,
        trajectory: dict[str, Any],
        workspace: Workspace,
        *,
        asked: str = "",
        scripts: dict[str, dict[str, Any]] | None = None,
        cut_short: bool = False,
    ) -> None:
        self.steps: list[dict[str, Any]] = trajectory["steps"]
        self.workspace = workspace
        self.asked = asked
        """The case's own text, in which a file may be named."""
        self.scripts = scripts
        """What became of each script check, by its index. None if none was run."""
        self.cut_short = cut_short
        """The agent ran out of time or turns."""
        self._trajectory = trajectory
        self._extra: dict[str, Any] = trajectory.get("extra") or {}
        self._documents: dict[Node, Content] = {}

    @classmethod
    def read(cls, case: CaseFile, logs: Path, source: Path | Read) -> Evidence:
        """`source` is the working folder, or reads the archive that workspace.json lists."""

        def optional(name: str) -> Any:
            path = logs / "agent" / name
            return read_record(path) if path.is_file() else None

        trajectory = read_record(logs / "agent" / "trajectory.json")
        if isinstance(source, Path):
            workspace = Workspace.of_folder(
                source, optional("changes.json"), case.get("places", ())
            )
        else:
            workspace = Workspace(read_record(logs / "agent" / "workspace.json"), source)
        return cls(
            trajectory,
            workspace,
            asked=text_of_case(case),
            scripts=optional("scripts.json"),
            cut_short=bool((optional("ending.json") or {}).get("cut_short")),
        )

    def at_turn(self, turn: int, *, alone: bool) -> Evidence | None:
        """As it was after that message of the user's, but for the workspace. None if none came.

        `alone` leaves out the turns before it.
        """
        starts = [number for number, step in enumerate(self.steps) if step["source"] == "user"]
        answers = self._extra.get("earlier_turns") or []
        if turn > len(answers) + 1:
            return None
        view, is_last = copy.copy(self), turn > len(answers)
        view.steps = self.steps[starts[turn - 1] * alone : None if is_last else starts[turn]]
        if not is_last:
            view._extra = {**self._extra, "answer_parts": None, **answers[turn - 1]}
            view.cut_short = False
        return view

    def content(self, name: str) -> Content | None:
        """None if no file is there. What cannot be read has a gap."""
        try:
            node = self.workspace.find(name)
            if node is None or node.kind != "file":
                return None
            content = self._documents.get(node)
            content = content or read_content(name, self.workspace.read(node, MAX_BYTES), node.size)
        except Ungradable as error:
            said = str(error)
            why = said.removeprefix(f"{name} ") if said.startswith(name) else f"is gone: {said}"
            return Content("lost", gaps=[Gap(why)])
        if content.kind in ("document", "pdf"):
            self._documents[node] = content
        return content

    @cached_property
    def written(self) -> Written:
        space = self.workspace
        return sort_out(space.created + space.modified, space.workdir, self.asked, self._trajectory)

    @property
    def final_answer(self) -> str:
        if "final_answer" in self._extra:
            return str(self._extra["final_answer"])
        return "".join(self._messages[-1:])

    @property
    def all_said(self) -> str:
        """The agent's own messages, in every turn. An answer that was cut in two comes whole."""
        said = "\n".join(self._messages)
        return said if self.final_answer in said else f"{said}\n{self.final_answer}".lstrip()

    @property
    def _messages(self) -> list[str]:
        own = (step for step in self.steps if step["source"] == "agent" and not sub_agent_of(step))
        return [str(step["message"]) for step in own if step.get("message")]

    @property
    def answer_parts(self) -> list[str]:
        """Each of its messages, where the answer has several."""
        return list(self._extra.get("answer_parts") or [])

    @property
    def unanswered(self) -> bool:
        return self.cut_short and not self.final_answer.strip()

    @property
    def skills_loaded(self) -> list[str]:
        return list(self._extra.get("skills_loaded", []))

    @property
    def blocked(self) -> list[dict[str, str]]:
        """The `event` and `reason` of each time that a hook stopped the agent."""
        return list(self._extra.get("blocked") or [])

    @property
    def mock_calls(self) -> list[dict[str, Any]] | None:
        """None if the trial had no mocks."""
        return self._extra.get("mock_calls")

    @property
    def aborted(self) -> str | None:
        """Why a mock ended the trial."""
        return self._extra.get("aborted")

    @property
    def unseen_steps(self) -> str | None:
        """Why some of what the agent did may be missing from the steps."""
        return self._extra.get("unseen_steps")

    @property
    def actions(self) -> list[dict[str, Any]]:
        """Each tool call as `tool` and `input`, under Claude Code's names for the tools."""
        return [action for step in self.steps for action in self.actions_of(step)]

    @staticmethod
    def actions_of(step: dict[str, Any]) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        for call in step.get("tool_calls") or []:
            plain = [{"tool": call["function_name"], "input": call["arguments"]}]
            found += (call.get("extra") or {}).get("actions") or plain
        return found


def sub_agent_of(step: dict[str, Any]) -> str | None:
    return (step.get("extra") or {}).get("sub_agent")


def text_of_case(case: CaseFile) -> str:
    """The prompt, the rubric, and the paths that checks name."""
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
    """Keeps both ends, because a conclusion stands last as often as first."""
    if len(text) <= limit:
        return text
    half = limit // 2
    return (
        f"{text[:half]}\n[{len(text) - 2 * half} characters left out]\n{text[len(text) - half :]}"
    )
