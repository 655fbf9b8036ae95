"""What the agent left behind, as checks and the judge see it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any


class Ungradable(Exception):
    """No grade can be given. That is never the same as a grade of 0."""


class Evidence:
    def __init__(
        self, trajectory: dict[str, Any], workspace: Path, changes: dict[str, list[str]]
    ) -> None:
        self.steps: list[dict[str, Any]] = trajectory["steps"]
        self.workspace = workspace
        self.changes = changes
        """Paths under `created`, `modified` and `deleted`, and notes under `left_out`."""
        self._extra: dict[str, Any] = trajectory.get("extra") or {}

    @classmethod
    def read(cls, logs: Path, workspace: Path) -> Evidence:
        trajectory = json.loads((logs / "agent" / "trajectory.json").read_bytes())
        listing = logs / "agent" / "changes.json"
        if listing.is_file():
            return cls(trajectory, workspace, json.loads(listing.read_bytes()))
        # Other runners of a task directory do not say what changed.
        files = [p.relative_to(workspace).as_posix() for p in workspace.rglob("*") if p.is_file()]
        return cls(trajectory, workspace, {"created": sorted(files)})

    @property
    def final_answer(self) -> str:
        if "final_answer" in self._extra:
            return str(self._extra["final_answer"])
        said = [s["message"] for s in self.steps if s["source"] == "agent" and s["message"]]
        return str(said[-1]) if said else ""

    @property
    def skills_loaded(self) -> list[str]:
        return list(self._extra.get("skills_loaded", []))

    @property
    def written(self) -> list[str]:
        return self.changes.get("created", []) + self.changes.get("modified", [])

    @property
    def actions(self) -> list[dict[str, Any]]:
        """Each tool call as `tool` and `input`, under Claude Code's names for the tools."""
        found: list[dict[str, Any]] = []
        for step in self.steps:
            for call in step.get("tool_calls") or []:
                plain = [{"tool": call["function_name"], "input": call["arguments"]}]
                found += (call.get("extra") or {}).get("actions") or plain
        return found


def clip(text: str, limit: int) -> str:
    """Keeps both ends, because a conclusion stands last as often as first."""
    if len(text) <= limit:
        return text
    half = limit // 2
    return (
        f"{text[:half]}\n[{len(text) - 2 * half} characters left out]\n{text[len(text) - half :]}"
    )
