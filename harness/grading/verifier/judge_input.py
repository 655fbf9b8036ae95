"""Fits the evidence into the judge's context. Each part has a budget that no other can take."""

from __future__ import annotations

import json
from typing import Any

from .documents import file_text, is_machine_made
from .evidence import Evidence, clip

ANSWER_CHARS = 60_000
TRAJECTORY_CHARS = 100_000
FILES_CHARS = 100_000
MAX_STEPS = 400
MAX_FILES = 100


def compile_evidence(seen: Evidence, focus: Any = None) -> dict[str, Any]:
    """With a `focus`, which is a target, the other parts are there but empty."""
    if focus is None:
        return {
            "trajectory": _trajectory(seen),
            "files_written": _files(seen, seen.written),
            "files_deleted": seen.changes.get("deleted", [])[:MAX_FILES],
            "files_not_shown": seen.changes.get("left_out", [])[:MAX_FILES],
            "final_answer": clip(seen.final_answer, ANSWER_CHARS),
        }
    files = []
    if isinstance(focus, dict):
        files = _files(seen, [focus["path"]])
    elif focus == "output":
        files = _files(seen, seen.written)
    elif focus == "files":
        files = [{"paths": clip("\n".join(seen.created), FILES_CHARS)}]
    answered = focus in ("last_message", "output", "trace")
    return {
        "trajectory": _trajectory(seen) if focus == "trace" else [],
        "files_written": files,
        "final_answer": clip(seen.final_answer, ANSWER_CHARS) if answered else "",
    }


def _trajectory(seen: Evidence) -> list[dict[str, str]]:
    entries = []
    # The first step is the prompt, which the judge is given as the task.
    for step in seen.steps[1:]:
        if step.get("message"):
            entries.append(
                ("agent_says" if step["source"] == "agent" else "context", str(step["message"]))
            )
        for call in step.get("tool_calls") or []:
            arguments = json.dumps(call["arguments"], ensure_ascii=False)
            entries.append(("tool_call", f"{call['function_name']} {arguments}"))
        for result in (step.get("observation") or {}).get("results", []):
            entries.append(("tool_result", str(result.get("content") or "")))
    if len(entries) > MAX_STEPS:
        gap = ("note", f"{len(entries) - MAX_STEPS} entries left out")
        entries = [*entries[: MAX_STEPS // 2], gap, *entries[-MAX_STEPS // 2 :]]
    limit = _fair_share([len(text) for _, text in entries], TRAJECTORY_CHARS)
    return [{kind: clip(text, limit)} for kind, text in entries]


def _files(seen: Evidence, names: list[str]) -> list[dict[str, str]]:
    names = sorted(names, key=lambda name: (is_machine_made(name), name.count("/"), name))
    texts = [_content(seen, name) for name in names[:MAX_FILES]]
    limit = _fair_share([len(text) for text in texts], FILES_CHARS)
    files = [{"path": name, "content": clip(text, limit)} for name, text in zip(names, texts)]
    if len(names) > MAX_FILES:
        files.append({"note": f"{len(names) - MAX_FILES} more files left out"})
    return files


def _content(seen: Evidence, name: str) -> str:
    path = seen.file(name)
    if path is None:
        return "[no such file]"
    return "[not shown]" if is_machine_made(name) else clip(file_text(path), FILES_CHARS)


def _fair_share(sizes: list[int], budget: int) -> int:
    """The largest size to clip each text to, such that all fit. Short ones stay whole."""
    remaining = len(sizes)
    for size in sorted(sizes):
        if size * remaining > budget:
            return budget // remaining
        budget -= size
        remaining -= 1
    return max(sizes, default=0)
