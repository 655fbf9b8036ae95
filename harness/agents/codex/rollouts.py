"""Convert Codex's session logs ("rollouts") to `codex exec --json` items, with more detail."""

import json
import re
import shlex
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from urllib.parse import unquote

from harness.agents.trajectory.sub_agents import records_in

Json = dict[str, Any]
_COMMAND_IN_CODE = re.compile(r"""\bcmd["']?\s*:\s*("(?:\\.|[^"\\])*"|'[^']*'|`[^`]*`)""")
_REFUSED = re.compile(r"(?s)(?:Script failed.*?)?(?:exec_command failed|Command blocked by)")
_STILL_RUNS = re.compile(r'Process running with session|"session_id"|\AScript running')


class Rollout:
    def __init__(self, log: bytes) -> None:
        self._records = records_in(log)
        self._header = header = next(self._records, {}).get("payload", {})
        source = header.get("source")
        self.is_main = isinstance(source, str)
        self.sub_agent: str | None = None
        if isinstance(source, dict) and "thread_spawn" in str(source):
            self.sub_agent = str(
                header.get("agent_path") or header.get("agent_nickname") or header["id"]
            )

    def items(self) -> list[tuple[datetime, Json]]:
        """Return the log's items with their start times, oldest first."""
        header, found = self._header, []
        requested: list[tuple[datetime, str, str]] = []
        outputs: dict[str, str] = {}
        ran = Counter[str]()
        for number, record in enumerate(self._records, 1):
            # A fork begins with a copy of its parent's history.
            if record.get("ordinal", number) < (header.get("subagent_history_start_ordinal") or 0):
                continue
            payload, moment = record["payload"], datetime.fromisoformat(record["timestamp"])
            kind = payload.get("type")
            if kind in ("function_call", "custom_tool_call"):
                requested += [
                    (moment, payload["call_id"], command) for command in _commands(payload)
                ]
            elif kind in ("function_call_output", "custom_tool_call_output"):
                outputs[payload["call_id"]] = _text(payload["output"])
            elif kind == "item_completed" and payload["thread_id"] == header["id"]:
                if started := payload.get("started_at_ms"):
                    moment = datetime.fromtimestamp(started / 1000, UTC)
                ran.update(payload["item"].get("command", [])[-1:])
                found.append((moment, _item(payload["item"]) | self._workdir(payload["item"])))
        # The log has no item for a command that was refused, or was running when Codex stopped.
        for number, (moment, call, command) in enumerate(requested):
            output = outputs.get(call, "")
            refused = _REFUSED.match(output)
            # A script may have run other commands before the one that was refused.
            if ran[command] and (not refused or output.startswith("Script")):
                ran[command] -= 1
            elif "${" not in command and (refused or not output or _STILL_RUNS.search(output)):
                item = {
                    "id": f"{header['id']}-{number}",
                    "type": "command_execution",
                    "command": shlex.join(["bash", "-lc", command]),
                    "aggregated_output": f"Not run: {output}" if refused else output,
                    "status": "failed" if refused else "in_progress",
                    "refused": bool(refused),
                }
                found.append((moment, item))
        return sorted(found, key=lambda pair: pair[0])

    def _workdir(self, item: Json) -> Json:
        """Return the folder in which a command ran, if that is not the session's own."""
        folder = unquote(str(item.get("cwd") or "").removeprefix("file://"))
        return {"workdir": folder} if folder and folder != self._header.get("cwd") else {}


def _text(output: str | list[Json]) -> str:
    return output if isinstance(output, str) else "".join(p.get("text", "") for p in output)


def _commands(call: Json) -> Iterator[str]:
    if call["name"] in ("exec", "exec_command"):
        for written in _COMMAND_IN_CODE.findall(call.get("input") or call.get("arguments", "")):
            try:
                yield json.loads(written, strict=False)
            except ValueError:
                if "\\" not in written:
                    yield written[1:-1]


def _patch(change: Json) -> Json:
    """Convert a file change to the arguments of Claude Code's Write or Edit tool."""
    if change["type"] == "add":
        return {"content": change.get("content", "")}
    lines = (change.get("unified_diff") or "").splitlines()
    return {
        name: "\n".join(line[1:] for line in lines if line.startswith(sign))
        for name, sign in (("old_string", "-"), ("new_string", "+"))
    }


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
            changes = [
                {"path": path, "kind": how["type"], **_patch(how)}
                for path, how in item["changes"].items()
            ]
            return {"id": item["id"], "type": kind, "changes": changes, "status": item["status"]}
        case "image_view":
            more = {"path": unquote(item["path"].removeprefix("file://"))}
        case "collab_agent_tool_call" | "sub_agent_activity":
            more = {"type": "collab_tool_call"}
        case _:
            more = {}
    return item | {"type": kind} | more
