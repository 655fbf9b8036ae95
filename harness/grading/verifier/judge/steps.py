"""Turns the trajectory into labelled entries for the judge."""

from __future__ import annotations

import json
from typing import Any

from ..checks.shell_commands import only_reads
from ..evidence.collect import Evidence, actions_of, sub_agent_of
from .shown import Entries

_READ_ONLY_TOOLS = ("Read", "Skill", "Grep", "WebFetch", "WebSearch")


def trajectory_entries(seen: Evidence) -> Entries:
    entries = []
    # The first step is the prompt, which the judge is given as the task.
    for step in seen.steps[1:]:
        whose = "sub_agent_" if sub_agent_of(step) else ""
        only_read = f"{whose or 'agent_'}only_read"
        if step.get("message"):
            says = f"{whose or 'agent_'}says" if step["source"] == "agent" else only_read
            kind = "user_says" if step["source"] == "user" else says
            entries.append((kind, str(step["message"])))
        calls = step.get("tool_calls") or []
        reads = {call.get("tool_call_id") for call in calls if _is_read_only(call)}
        for call in calls:
            arguments = json.dumps(call["arguments"], ensure_ascii=False)
            entries.append((f"{whose}tool_call", f"{call['function_name']} {arguments}"))
        for result in (step.get("observation") or {}).get("results", []):
            kind = only_read if result.get("source_call_id") in reads else f"{whose}tool_result"
            entries.append((kind, str(result.get("content") or "")))
    return entries


def _is_read_only(call: dict[str, Any]) -> bool:
    return all(
        only_reads(str(action["input"].get("command", "")))
        if action["tool"] == "Bash"
        else action["tool"] in _READ_ONLY_TOOLS
        for action in actions_of(call)
    )
