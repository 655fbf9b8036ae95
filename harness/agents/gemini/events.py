"""Reads Gemini CLI's `stream-json` output."""

import re
from datetime import datetime
from typing import Any

from harness.agents.package_support import skills_in_listing
from harness.agents.trajectory.model import Block, Step, ToolCall
from harness.agents.trajectory.sub_agents import mark, records_in
from harness.agents.trajectory.tool_names import ToolNames
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME

_NAMES = {
    "activate_skill": "Skill",
    "glob": "Glob",
    "google_web_search": "WebSearch",
    "grep_search": "Grep",
    "invoke_agent": "Agent",
    "list_directory": "Glob",
    "read_file": "Read",
    "read_many_files": "Read",
    "replace": "Edit",
    "run_shell_command": "Bash",
    "web_fetch": "WebFetch",
    "write_file": "Write",
    "write_todos": "TodoWrite",
}
_ARGUMENTS = {
    "Skill": {"name": "skill"},
    "Agent": {"agent_name": "subagent_type"},
    "Glob": {"dir_path": "path"},
    "Grep": {"dir_path": "path", "include_pattern": "glob"},
}
TOOLS = ToolNames(_NAMES, _ARGUMENTS)
_BLOCKED = {"Tool execution blocked: ": "PreToolUse", "Tool result blocked: ": "PostToolUse"}
_SILENT_FAILURE = re.compile(r"Command (exited with code|terminated by signal): \w+")
_TURN_BLOCKED = "Agent execution blocked: "


class GeminiEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._reply: Step | None = None
        """The model's reply that is arriving. A tool's result or a hook ends it."""
        self._complaint = ""

    def next_turn(self, message: str) -> None:
        super().next_turn(message)
        self._reply, self._complaint = None, ""

    def read_first_request(self, text: str) -> None:
        self.skills_listed = skills_in_listing(text)

    def read_event(self, event: dict[str, Any]) -> None:
        match event["type"]:
            case "init":
                self.session_id = str(event["session_id"])
            case "message" if event["role"] == "assistant":
                text = event["content"] + ""
                self._current().message += text
            case "tool_use":
                call = _call(event["tool_id"], event["tool_name"], event.get("parameters") or {})
                self.add_call(self._current(), call)
                if event["tool_name"] == "invoke_agent":
                    self.sub_agent_logs = f"{HOME}/.gemini/tmp"
            case "tool_result":
                self._reply = None
                self._read_result(event)
            case "error" if event["message"].startswith(_TURN_BLOCKED):
                asked = any(step.source == "agent" for step in self.steps)
                reason = event["message"].removeprefix(_TURN_BLOCKED)
                self.blocked.append(
                    Block(event="Stop" if asked else "UserPromptSubmit", reason=reason)
                )
                self._reply = None
            case "error":
                self._complaint = event["message"]
            case "result":
                self.finished = True
                if event["status"] != "success":
                    said = (event.get("error") or {}).get("message")
                    self.error = str(said or self._complaint or "no reason given")
                self.final_answer = "" if self.error else "".join(self.said[-1:])

    def read_sub_agent_log(self, log: bytes) -> None:
        about, *records = [*records_in(log)] or [{}]
        if about.get("kind") != "subagent":
            return
        # A message is written again each time that one of its calls moves on.
        for message in {r["id"]: r for r in records if r.get("type") == "gemini"}.values():
            step = self.add_step("agent", str(message.get("content") or ""))
            mark(step, about["sessionId"], datetime.fromisoformat(message["timestamp"]))
            for made in message.get("toolCalls") or []:
                call = _call(f"{about['sessionId']}-{made['id']}", made["name"], made["args"])
                self.add_call(step, call)
                told = [
                    part.get("functionResponse", {}).get("response", {})
                    for part in made.get("result") or []
                ]
                text = "\n".join(
                    str(part.get("output") or part.get("error") or "") for part in told
                )
                shown = made.get("resultDisplay") if made["name"] == "run_shell_command" else None
                self.add_result(
                    call.tool_call_id,
                    shown if isinstance(shown, str) else text,
                    failed=made["status"] != "success",
                )

    def _current(self) -> Step:
        self._reply = self._reply or self.add_step("agent")
        return self._reply

    def _read_result(self, event: dict[str, Any]) -> None:
        error = str((event.get("error") or {}).get("message", ""))
        text = str(event.get("output") or error)
        # For a command that printed nothing it shows the exit code, which is no output.
        silent = bool(_SILENT_FAILURE.fullmatch(text))
        failed = silent or event["status"] != "success"
        self.add_result(event["tool_id"], "" if silent else text, failed=failed)
        # A command's own output is never in `error`, so it cannot pass for a block.
        reason = error.removeprefix("Tool execution blocked: ")
        for start, hook in _BLOCKED.items():
            if error and text == start + reason:
                self.blocked.append(Block(event=hook, reason=reason))


def _call(call_id: str, name: str, arguments: dict[str, Any]) -> ToolCall:
    call = TOOLS.call(call_id, name, arguments)
    # It joins a server's name and a tool's with one underscore, and asks that servers have none.
    action = call.extra.actions[0]
    action.tool = re.sub(r"^mcp_([^_]+)_", r"mcp__\1__", action.tool)
    return call
