"""Parse Gemini CLI's `stream-json` output."""

import re
from datetime import datetime
from typing import Any

from harness.agents.package_support import skills_in_listing
from harness.agents.trajectory.model import Block, Step, ToolCall
from harness.agents.trajectory.sub_agents import mark_as_sub_agent, records_in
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
        self.own_logs = f"{HOME}/.gemini/tmp"
        self._reply: Step | None = None
        """The reply that is being streamed. A tool result or a hook's block ends it."""
        self._last_error = ""

    def next_turn(self, message: str) -> None:
        super().next_turn(message)
        self._reply, self._last_error = None, ""

    def read_first_request(self, text: str) -> None:
        self.skills_listed = skills_in_listing(text)

    def read_event(self, event: dict[str, Any]) -> None:
        match event["type"]:
            case "init":
                self.session_id = str(event["session_id"])
            case "message" if event["role"] == "assistant" and isinstance(event["content"], str):
                self._current().message += event["content"]
            case "tool_use":
                call = _call(event["tool_id"], event["tool_name"], event.get("parameters") or {})
                self.add_call(self._current(), call)
                if event["tool_name"] == "invoke_agent":
                    self.sub_agent_logs = self.own_logs
            case "tool_result":
                self._reply = None
                self._read_result(event)
            case "error" if event["message"].startswith(_TURN_BLOCKED):
                replied = any(step.source == "agent" for step in self.steps)
                hook = "Stop" if replied else "UserPromptSubmit"
                reason = event["message"].removeprefix(_TURN_BLOCKED)
                self.blocked.append(Block(event=hook, reason=reason))
                self._reply = None
            case "error":
                self._last_error = event["message"]
            case "result":
                self.finished = True
                if event["status"] != "success":
                    cause = (event.get("error") or {}).get("message")
                    self.error = str(cause or self._last_error or "no reason given")
                self.final_answer = "" if self.error else "".join(self.said[-1:])

    def read_own_log(self, log: bytes) -> None:
        """Mark the commands that failed. The events say so only of those that printed nothing."""
        logged = (call for record in records_in(log) for call in record.get("toolCalls") or [])
        failed = {call["id"] for call in logged if _exited_with_an_error(call)}
        for call in self.tool_calls:
            call.extra.failed |= call.tool_call_id in failed

    def read_sub_agent_log(self, log: bytes) -> None:
        header, *records = [*records_in(log)] or [{}]
        if header.get("kind") != "subagent":
            return
        # A message is logged again whenever one of its calls changes state, so keep the last copy.
        for message in {r["id"]: r for r in records if r.get("type") == "gemini"}.values():
            step = self.add_step("agent", str(message.get("content") or ""))
            mark_as_sub_agent(
                step, header["sessionId"], datetime.fromisoformat(message["timestamp"])
            )
            for logged in message.get("toolCalls") or []:
                call = _call(
                    f"{header['sessionId']}-{logged['id']}", logged["name"], logged["args"]
                )
                self.add_call(step, call)
                failed = logged["status"] != "success" or _exited_with_an_error(logged)
                self.add_result(call.tool_call_id, _logged_output(logged), failed=failed)

    def _current(self) -> Step:
        self._reply = self._reply or self.add_step("agent")
        return self._reply

    def _read_result(self, event: dict[str, Any]) -> None:
        error = str((event.get("error") or {}).get("message", ""))
        text = str(event.get("output") or error)
        # If a command printed nothing, Gemini CLI shows the exit code, which is not real output.
        silent = bool(_SILENT_FAILURE.fullmatch(text))
        failed = silent or event["status"] != "success"
        self.add_result(event["tool_id"], "" if silent else text, failed=failed)
        # A command's output never appears in `error`, so it cannot be mistaken for a hook's block.
        reason = error.removeprefix("Tool execution blocked: ")
        for start, hook in _BLOCKED.items():
            if error and text == start + reason:
                self.blocked.append(Block(event=hook, reason=reason))


def _logged_output(call: dict[str, Any]) -> str:
    if call["name"] == "run_shell_command" and isinstance(call.get("resultDisplay"), str):
        return str(call["resultDisplay"])
    return _given_to_the_model(call)


def _exited_with_an_error(call: dict[str, Any]) -> bool:
    # Gemini CLI adds this line only to the model's copy. A command may print such a line itself.
    line = "Exit Code: "
    is_shell = call["name"] == "run_shell_command"
    return is_shell and _given_to_the_model(call).count(line) > _logged_output(call).count(line)


def _given_to_the_model(call: dict[str, Any]) -> str:
    results = (p.get("functionResponse", {}).get("response", {}) for p in call.get("result") or [])
    return "\n".join(str(part.get("output") or part.get("error") or "") for part in results)


def _call(call_id: str, name: str, arguments: dict[str, Any]) -> ToolCall:
    call = TOOLS.call(call_id, name, arguments)
    # Gemini CLI joins server and tool with one underscore, and expects none in a server's name.
    action = call.extra.actions[0]
    action.tool = re.sub(r"^mcp_([^_]+)_", r"mcp__\1__", action.tool)
    return call
