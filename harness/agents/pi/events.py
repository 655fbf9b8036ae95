"""Parse the output of `pi --mode json`."""

import re
from typing import Any

from harness.agents.package_support import skills_in_listing
from harness.agents.trajectory.tool_names import ToolNames
from harness.agents.trajectory.transcript import Transcript, text_of_blocks

_NAMES = {
    "bash": "Bash",
    "edit": "Edit",
    "find": "Glob",
    "grep": "Grep",
    "ls": "Glob",
    "read": "Read",
    "write": "Write",
}
TOOLS = ToolNames(_NAMES, {tool: {"path": "file_path"} for tool in ("Edit", "Read", "Write")})


class PiEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._last: dict[str, Any] = {}

    def read_first_request(self, text: str) -> None:
        # A prompt such as `/skill:name` loads the skill with no tool call.
        for name in re.findall(r'(?m)^<skill name="[^"]*" location="\S*/([^/]+)/SKILL\.md">', text):
            self.note_skill(name)
        self.skills_listed = skills_in_listing(text) | set(self.skills_loaded)

    def read_event(self, event: dict[str, Any]) -> None:
        match event["type"]:
            case "session":
                self.session_id = str(event["id"])
            case "agent_start":
                self.finished, self._last = False, {}
            case "message_end" if event["message"]["role"] == "assistant":
                self._last = event["message"]
                # pi retries an interrupted reply, and does not run its tool calls.
                if self._last["stopReason"] not in ("error", "aborted"):
                    self._read_reply(self._last["content"])
            case "tool_execution_end":
                result = event["result"]
                details = result.get("structuredContent")
                text = None
                if event["toolName"] == "bash" and event["isError"] and isinstance(details, dict):
                    text = details["output"]
                text = text_of_blocks(result["content"]) if text is None else text
                self.add_result(event["toolCallId"], text, failed=event["isError"])
            case "agent_settled":
                self.finished = True
                failed = self._last.get("stopReason") in (None, "error", "aborted")
                self.error = str(self._last.get("errorMessage", "no reply")) if failed else None
                self.final_answer = "" if failed else "".join(self.said[-1:])

    def _read_reply(self, content: list[dict[str, Any]]) -> None:
        step = self.add_step("agent", text_of_blocks([b for b in content if b["type"] == "text"]))
        step.reasoning_content = "".join(block.get("thinking", "") for block in content) or None
        for block in content:
            if block["type"] == "toolCall":
                self.add_call(step, TOOLS.call(block["id"], block["name"], block["arguments"]))
