"""Fits the evidence into the judge's context. Each part has a budget that no other can take."""

from __future__ import annotations

import html
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from .evidence import Evidence, clip

ANSWER_CHARS = 60_000
TRAJECTORY_CHARS = 100_000
FILES_CHARS = 100_000
MAX_STEPS = 400
MAX_FILES = 100
_MAX_READ_BYTES = 4 * 2**20
_OFFICE_TEXT = re.compile(
    r"word/document|ppt/slides/slide\d+|xl/sharedStrings|xl/worksheets/\w+|content"
)
_MACHINE_MADE = re.compile(r"(^|/)(\.git|node_modules|__pycache__|\.?venv|\.\w+_cache)/")


def compile_evidence(seen: Evidence) -> dict[str, Any]:
    return {
        "trajectory": _trajectory(seen),
        "files_written": _files(seen),
        "files_deleted": seen.changes.get("deleted", [])[:MAX_FILES],
        "files_not_shown": seen.changes.get("left_out", []),
        "final_answer": clip(seen.final_answer, ANSWER_CHARS),
    }


def _trajectory(seen: Evidence) -> list[dict[str, str]]:
    entries = []
    # The first step is the prompt, which the judge is given as the task.
    for step in seen.steps[1:]:
        if step["message"]:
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


def _files(seen: Evidence) -> list[dict[str, str]]:
    names = sorted(seen.written, key=lambda n: (bool(_MACHINE_MADE.search(n)), n.count("/"), n))
    texts = [
        "[not shown]" if _MACHINE_MADE.search(name) else file_text(seen.workspace / name)
        for name in names[:MAX_FILES]
    ]
    limit = _fair_share([len(text) for text in texts], FILES_CHARS)
    files = [{"path": name, "content": clip(text, limit)} for name, text in zip(names, texts)]
    if len(names) > MAX_FILES:
        files.append({"note": f"{len(names) - MAX_FILES} more files left out"})
    return files


def file_text(path: Path) -> str:
    """The text of a text file or an office document. Anything else is only described."""
    with path.open("rb") as stream:
        data = stream.read(_MAX_READ_BYTES)
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    if b"\0" not in data[:8192] and not data.startswith(b"%PDF"):
        return data.decode("utf-8-sig", "replace")
    return f"[a binary file of {path.stat().st_size} bytes]{_office_text(path)}"


def _office_text(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if _OFFICE_TEXT.fullmatch(n[:-4])][:MAX_FILES]
            parts = [archive.open(name).read(_MAX_READ_BYTES // 4) for name in names]
    except Exception:  # A damaged archive can fail in many ways, and none is a fault of ours.
        return ""
    xml = b"\n".join(parts).decode("utf-8", "replace")
    xml = re.sub(r"</(?:\w+:p|row|si)>", "\n", xml).replace("</c>", "\t")
    return "\n" + html.unescape(re.sub(r"<[^<>]*>", "", xml)).strip() if parts else ""


def _fair_share(sizes: list[int], budget: int) -> int:
    """The largest size to clip each text to, such that all fit. Short ones stay whole."""
    remaining = len(sizes)
    for size in sorted(sizes):
        if size * remaining > budget:
            return budget // remaining
        budget -= size
        remaining -= 1
    return max(sizes, default=0)
