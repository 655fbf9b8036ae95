"""Parse the output of `copilot --output-format json`."""

import re
from pathlib import PurePosixPath
from typing import Any

from harness.agents.package_support import skills_in_listing
from harness.agents.trajectory.model import Block, StepExtra
from harness.agents.trajectory.tool_names import ToolNames, patch_actions
from harness.agents.trajectory.transcript import Transcript

_NAMES = {
    "apply_patch": "Edit",
    "bash": "Bash",
    "create": "Write",
    "edit": "Edit",
    "glob": "Glob",
    "grep": "Grep",
    "rg": "Grep",
    "skill": "Skill",
    "task": "Agent",
    "view": "Read",
}
_FILE = {
    "path": "file_path",
    "file_text": "content",
    "old_str": "old_string",
    "new_str": "new_string",
}
TOOLS = ToolNames(
    _NAMES,
    {"Agent": {"agent_type": "subagent_type"}} | dict.fromkeys(("Edit", "Read", "Write"), _FILE),
)
_EXIT_LINE = re.compile(r"\n?<shellId: \S+ completed with exit code \d+>\Z")
_DENIED = "Denied by preToolUse hook"


class CopilotEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._sub_agents: dict[str, str] = {}
        """The type of each sub-agent, by its id."""
        self._last_error = ""
        self._folders: dict[str, str] = {}
        """The folder name of each skill, by the skill's name."""
        self._offered: set[str] | None = None
        self._streamed = ""
        """The text of the current reply. A reply cut by the output limit arrives only this way."""
        self._truncated: list[str] = []

    def read_first_request(self, text: str) -> None:
        self._offered = skills_in_listing(text)
        self._note_listed()

    def _note_listed(self) -> None:
        # The `skills_loaded` event also lists skills that Copilot does not offer to the model.
        if self._offered is not None:
            self.skills_listed = self._offered | {self._folders.get(n, n) for n in self._offered}

    def read_event(self, event: dict[str, Any]) -> None:
        data, agent = event.get("data", {}), event.get("agentId")
        match event["type"]:
            case "session.skills_loaded":
                placed = (skill for skill in data["skills"] if "path" in skill)
                self._folders = {s["name"]: PurePosixPath(s["path"]).parent.name for s in placed}
                self._note_listed()
            case "assistant.message_delta" if not agent:
                self._streamed += data["deltaContent"]
            case "model.call_start" if not agent:
                self._streamed = ""
            case "assistant.turn_end" if self._streamed and not agent:
                self._truncated.append(self.add_step("agent", self._streamed).message)
                self._streamed = ""
            case "subagent.started":
                self._sub_agents[agent or ""] = data["agentName"]
            case "assistant.message":
                name = f"{self._sub_agents.get(agent or '', 'agent')} {agent}"
                self._read_reply(data, StepExtra(sub_agent=name) if agent else None)
            case "tool.execution_complete":
                self._read_result(data)
            case "session.error" if not agent:
                self._last_error = str(data["message"])
            case "result":
                self.finished, self.session_id = True, str(event["sessionId"])
                self.error = (self._last_error or "no reason given") if event["exitCode"] else None
                answer = self.final_answer or "".join(self.said[-1:])
                self.final_answer = "" if self.error else answer

    def _read_reply(self, data: dict[str, Any], sub_agent: StepExtra | None) -> None:
        step = self.add_step("agent", data["content"])
        step.extra, step.reasoning_content = sub_agent, data.get("reasoningText") or None
        if not sub_agent:
            if not data.get("toolRequests"):
                self.add_to_answer([*self._truncated, step.message])
            self._streamed, self._truncated = "", []
        for request in data.get("toolRequests") or []:
            call = TOOLS.call(request["toolCallId"], request["name"], request.get("arguments", {}))
            if request["name"] == "apply_patch":
                patch = "\n".join(map(str, call.arguments.values()))
                call.extra.actions = patch_actions(patch) or call.extra.actions
            elif server := request.get("mcpServerName"):
                call.extra.actions[0].tool = f"mcp__{server}__{request['mcpToolName']}"
            self.add_call(step, call)

    def _read_result(self, data: dict[str, Any]) -> None:
        error = str(data.get("error", {}).get("message", ""))
        text = _EXIT_LINE.sub("", data.get("result", {}).get("content", error))
        failed = not data["success"] or bool(data.get("shellExecution", {}).get("exitCode"))
        self.add_result(data["toolCallId"], text, failed=failed)
        # A command's output never appears in `error`, so it cannot be mistaken for a hook's block.
        if error.startswith(_DENIED):
            reason = error.removeprefix(_DENIED).lstrip(": ")
            self.blocked.append(Block(event="PreToolUse", reason=reason))
