"""Turns the trajectory into labelled entries for the judge."""

from __future__ import annotations

import json
from typing import Any

from ..evidence.collect import Evidence, actions_of, sub_agent_of
from ..evidence.readers import only_reads
from .shown import Entries

_READ_ONLY_TOOLS = ("Read", "Skill", "Grep", "WebFetch", "WebSearch")
_SAME_AS_FILE = "[the content of {} in files_written]"
# A shorter text may be in a call by chance, and its note would save nothing.
_MIN_REPEATED_CHARS = 80


def trajectory_entries(seen: Evidence, files: Entries) -> Entries:
    """List the steps. The answer and the `files` are shown elsewhere, so entries point to them."""
    entries, pointers = [], _answer_pointers(seen)
    # The first step is the prompt, which the judge is given as the task.
    for step in seen.steps[1:]:
        whose = "sub_agent_" if sub_agent_of(step) else ""
        only_read = f"{whose or 'agent_'}only_read"
        if step.get("message"):
            says = f"{whose or 'agent_'}says" if step["source"] == "agent" else only_read
            kind = "user_says" if step["source"] == "user" else says
            if text := pointers.get(id(step), str(step["message"])):
                entries.append((kind, text))
        calls = step.get("tool_calls") or []
        labels = {}
        for call in calls:
            if (call.get("extra") or {}).get("failed"):
                labels[call.get("tool_call_id")] = f"{whose}failed_tool_result"
            elif _is_read_only(call):
                labels[call.get("tool_call_id")] = only_read
            arguments = json.dumps(_without_files(call, files), ensure_ascii=False)
            entries.append((f"{whose}tool_call", f"{call['function_name']} {arguments}"))
        for result in (step.get("observation") or {}).get("results", []):
            kind = labels.get(result.get("source_call_id"), f"{whose}tool_result")
            entries.append((kind, str(result.get("content") or "")))
    # A pointer only shows what was said before which action, so none is needed after the last.
    while entries and entries[-1][0] == "agent_says" and entries[-1][1] in pointers.values():
        entries.pop()
    return entries


def _answer_pointers(seen: Evidence) -> dict[int, str]:
    """Return where in the answer each step's message is, by the step's identity."""
    pointers, first = {}, 1
    for message in seen.answer_messages:
        last = first + max(0, sum(bool(part.strip()) for part in message.text.split("\n\n")) - 1)
        place = f"paragraphs {first} to {last}" if last > first else f"paragraph {first}"
        for step in message.steps:
            is_first = step is message.steps[0] and message.text.strip()
            pointers[id(step)] = f"[{place} of final_answer]" if is_first else ""
        first = last + bool(message.text.strip())
    return pointers


def _without_files(call: dict[str, Any], files: Entries) -> Any:
    """Return a call's arguments, with a note in the place of each file's final content."""
    if not isinstance(call["arguments"], dict):
        return call["arguments"]
    arguments = dict(call["arguments"])
    texts = [key for key, value in arguments.items() if isinstance(value, str)]
    everything = "\n".join(arguments[key] for key in texts)
    written = [one["input"].get("content") for one in actions_of(call) if one["tool"] == "Write"]
    for name, content in files:
        if name.rpartition("/")[2] not in everything or not (body := content.removesuffix("\n")):
            continue
        note = _SAME_AS_FILE.format(name)
        as_patch = "+" + body.replace("\n", "\n+")
        for key in texts:
            if arguments[key] == content and content in written:
                arguments[key] = note
            elif len(body) >= _MIN_REPEATED_CHARS:
                arguments[key] = arguments[key].replace(as_patch, note).replace(body, note)
    return arguments


def _is_read_only(call: dict[str, Any]) -> bool:
    return all(
        only_reads(str(action["input"].get("command", "")))
        if action["tool"] == "Bash"
        else action["tool"] in _READ_ONLY_TOOLS
        for action in actions_of(call)
    )
