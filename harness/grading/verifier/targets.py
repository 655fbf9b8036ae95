"""The parts of the evidence that a check or the judge can be pointed at.

A target is `last_message`, `output` (that and the files written), `trace`, `files` (the created
paths), or `{"source": "file", "path": P}`.
"""

from __future__ import annotations

import json
import re
from typing import Any

from .documents import file_text, is_machine_made
from .evidence import Evidence
from .match import matching

NAMES = ("last_message", "output", "trace", "files")


def target_text(seen: Evidence, target: Any) -> str | None:
    """None for a file that is not there."""
    if isinstance(target, dict):
        path = seen.file(target["path"])
        return file_text(path) if path else None
    if target == "trace":
        return _trace(seen)
    if target == "files":
        return "\n".join(seen.created)
    if target == "output":
        paths = [seen.file(name) for name in seen.written if not is_machine_made(name)]
        return "\n".join([seen.final_answer, *(file_text(path) for path in paths if path)])
    return seen.final_answer


def compact(value: Any) -> str:
    """JSON as JavaScript writes it, which is what plugin authors write their patterns for."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _trace(seen: Evidence) -> str:
    """A line of JSON for each message, tool call and result, in Claude Code's terms."""
    blocks: list[dict[str, Any]] = []
    # The first step is the prompt, which the agent must get no credit for.
    for step in seen.steps[1:]:
        if step.get("message"):
            blocks.append({"type": "text", "text": step["message"]})
        for action in seen.actions_of(step):
            blocks.append({"type": "tool_use", "name": action["tool"], "input": action["input"]})
        for result in (step.get("observation") or {}).get("results", []):
            blocks.append({"type": "tool_result", "content": result.get("content")})
    return "\n".join(map(compact, blocks))


def paths_matching(glob: str, paths: list[str]) -> list[str]:
    """`*` and `?` stay within one name, and `**` crosses folders. `dir/` is all that is in it."""
    glob = re.sub(r"^(\./)+", "", glob)
    wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    wild.update({f"[{sign}]": re.escape(sign) for sign in "*?["})  # As glob.escape writes them.
    parts = re.split(r"(\[[*?\[]\]|\*\*/|\*\*|\*|\?)", glob + "**" if glob.endswith("/") else glob)
    pattern = "".join(wild.get(part) or re.escape(part) for part in parts)
    return [path for path, hit in zip(paths, matching(paths, rf"\A{pattern}\Z", "s")) if hit]
