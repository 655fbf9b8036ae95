"""What the agent left behind, as checks and the judge see it."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any


class Ungradable(Exception):
    """No grade can be given. That is never the same as a grade of 0."""


class Evidence:
    def __init__(
        self,
        trajectory: dict[str, Any],
        workspace: Path,
        changes: dict[str, list[str]],
        scripts: dict[str, dict[str, Any]] | None = None,
    ) -> None:
        self.steps: list[dict[str, Any]] = trajectory["steps"]
        self.workspace = workspace
        self.changes = changes
        """Paths under `created`, `modified` and `deleted`, and notes under `left_out`."""
        self.scripts = scripts
        """The `code` and `output` of each script check, by its index. None if none was run."""
        self._extra: dict[str, Any] = trajectory.get("extra") or {}

    @classmethod
    def read(cls, logs: Path, workspace: Path) -> Evidence:
        def optional(name: str) -> Any:
            path = logs / "agent" / name
            return read_record(path) if path.is_file() else None

        trajectory = read_record(logs / "agent" / "trajectory.json")
        # Other runners of a task directory do not say what changed.
        changes = optional("changes.json") or {"created": _files_under(workspace)}
        return cls(trajectory, workspace, changes, optional("scripts.json"))

    def file(self, name: str) -> Path | None:
        """A file in the workspace. A link out of it could lead to the answers."""
        path = Path(os.path.realpath(self.workspace / name))
        inside = path.is_relative_to(os.path.realpath(self.workspace))
        return path if inside and os.path.isfile(path) else None

    @property
    def files(self) -> list[str]:
        return _files_under(self.workspace)

    @property
    def final_answer(self) -> str:
        if "final_answer" in self._extra:
            return str(self._extra["final_answer"])
        said = [s["message"] for s in self.steps if s["source"] == "agent" and s.get("message")]
        return str(said[-1]) if said else ""

    @property
    def skills_loaded(self) -> list[str]:
        return list(self._extra.get("skills_loaded", []))

    @property
    def blocked(self) -> list[dict[str, str]]:
        """The `event` and `reason` of each time that a hook stopped the agent."""
        return list(self._extra.get("blocked") or [])

    @property
    def created(self) -> list[str]:
        return self.changes.get("created", [])

    @property
    def written(self) -> list[str]:
        return self.created + self.changes.get("modified", [])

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


def read_record(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise Ungradable(f"{path} cannot be read: {error}") from error


def _files_under(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def clip(text: str, limit: int) -> str:
    """Keeps both ends, because a conclusion stands last as often as first."""
    if len(text) <= limit:
        return text
    half = limit // 2
    return (
        f"{text[:half]}\n[{len(text) - 2 * half} characters left out]\n{text[len(text) - half :]}"
    )
