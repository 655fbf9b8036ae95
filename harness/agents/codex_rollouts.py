"""Turns the logs of Codex's sub-agents into the items that `codex exec --json` has for its own."""

import json
import re
import shlex
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from harness.agents.sub_agents import records_in

Json = dict[str, Any]
_COMMAND_IN_CODE = re.compile(r"""\bcmd["']?\s*:\s*("(?:\\.|[^"\\])*"|'[^']*'|`[^`]*`)""")


def sub_agent_items(log: bytes) -> Iterator[tuple[str, datetime, Json]]:
    """Each with the sub-agent's name and its time. The main agent's log has none."""
    records = records_in(log)
    about = next(records, {}).get("payload", {})
    source = about.get("source")
    if not (isinstance(source, dict) and "thread_spawn" in str(source)):
        return
    name = str(about.get("agent_path") or about.get("agent_nickname") or about["id"])
    asked: list[tuple[datetime, str]] = []
    ran: list[str] = []
    for number, record in enumerate(records, 1):
        # A fork begins with a copy of its parent's history.
        if record.get("ordinal", number) < (about.get("subagent_history_start_ordinal") or 0):
            continue
        payload, moment = record["payload"], datetime.fromisoformat(record["timestamp"])
        if payload.get("type") in ("function_call", "custom_tool_call"):
            asked += [(moment, command) for command in _commands(payload)]
        elif payload.get("type") == "item_completed" and payload["thread_id"] == about["id"]:
            if started := payload.get("started_at_ms"):
                moment = datetime.fromtimestamp(started / 1000, UTC)
            ran += payload["item"].get("command", [])[-1:]
            yield name, moment, _item(payload["item"])
    # A command that still ran when Codex was stopped has no item.
    for number, (moment, command) in enumerate(asked):
        if command not in ran and "${" not in command:
            item = {"type": "command_execution", "command": shlex.join(["bash", "-lc", command])}
            yield name, moment, item | {"id": f"{about['id']}-{number}", "status": "failed"}


def _commands(call: Json) -> Iterator[str]:
    if call["name"] in ("exec", "exec_command"):
        for written in _COMMAND_IN_CODE.findall(call.get("input") or call.get("arguments", "")):
            try:
                yield json.loads(written, strict=False)
            except ValueError:
                yield from [] if "\\" in written else [written[1:-1]]


def _item(item: Json) -> Json:
    kind = re.sub(r"(?<!^)(?=[A-Z])", "_", item["type"]).lower()
    match kind:
        case "agent_message" | "user_message":
            more = {"text": "\n".join(part.get("text", "") for part in item["content"])}
        case "reasoning":
            more = {"text": "\n".join(item.get("summary_text") or [])}
        case "command_execution":
            more = {"command": shlex.join(item["command"])}
            more["aggregated_output"] = item.get("aggregated_output") or ""
        case "file_change":
            changes = [{"path": path, "kind": how["type"]} for path, how in item["changes"].items()]
            return {"id": item["id"], "type": kind, "changes": changes, "status": item["status"]}
        case "collab_agent_tool_call" | "sub_agent_activity":
            more = {"type": "collab_tool_call"}
        case _:
            more = {}
    return item | {"type": kind} | more
