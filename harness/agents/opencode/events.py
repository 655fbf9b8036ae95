"""Parse OpenCode's internal events, which the plugin `inside/opencode.js` prints."""

import re
from typing import Any

from harness.agents.package_support import skills_in_listing
from harness.agents.trajectory.model import Step, StepExtra
from harness.agents.trajectory.tool_names import ToolNames, patch_actions
from harness.agents.trajectory.transcript import Transcript

_NAMES = {
    "apply_patch": "Edit",
    "bash": "Bash",
    "edit": "Edit",
    "glob": "Glob",
    "grep": "Grep",
    "read": "Read",
    "skill": "Skill",
    "task": "Agent",
    "todowrite": "TodoWrite",
    "webfetch": "WebFetch",
    "websearch": "WebSearch",
    "write": "Write",
}
_FILE = {"filePath": "file_path", "oldString": "old_string", "newString": "new_string"}
TOOLS = ToolNames(
    _NAMES,
    {"Skill": {"name": "skill"}, "Grep": {"include": "glob"}}
    | dict.fromkeys(("Edit", "Read", "Write"), _FILE),
)


class OpenCodeEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._sub_agents: dict[str, StepExtra] = {}
        """The sub-agents, by their session id."""
        self._replies: dict[str, Step | None] = {}
        """The step for each model message, by message id. None until the message has content."""
        self._ended: set[str] = set()
        """The ids of the message parts that have been read completely."""

    def read_first_request(self, text: str) -> None:
        self.skills_listed = skills_in_listing(text)

    def read_event(self, event: dict[str, Any]) -> None:
        properties = event.get("properties") or {}
        info = properties.get("info", {})
        is_main = properties.get("sessionID", event.get("sessionID")) not in self._sub_agents
        match event["type"]:
            case "session.created" if info.get("parentID"):
                kind = re.search(r"\(@(\S+) subagent\)$", info["title"])
                name = f"{kind[1] if kind else 'agent'} {info['id']}"
                self._sub_agents[info["id"]] = StepExtra(sub_agent=name)
            case "session.created":
                self.session_id = self.session_id or str(info["id"])
            # A summary of the conversation is written for the model, so it is not an answer.
            case "message.updated" if info["role"] == "assistant" and not info.get("summary"):
                self._replies.setdefault(info["id"], None)
            case "message.part.updated" if properties["part"]["messageID"] in self._replies:
                self._read_part(properties["part"])
            case "session.error" | "error" if is_main:
                error = properties.get("error") or event["error"]
                self.error = str(error.get("data", {}).get("message") or error["name"])
            case "session.idle" if is_main:
                self.finished = True
                self.final_answer = "" if self.error else "".join(self.said[-1:])

    def _read_part(self, part: dict[str, Any]) -> None:
        kind = part["type"]
        if kind == "step-start" and part["sessionID"] not in self._sub_agents:
            # OpenCode can recover from an error, for example by compacting a full context.
            self.finished, self.error = False, None
        if part["id"] in self._ended:
            return
        if kind == "tool" and part["state"]["status"] != "pending":
            self._read_tool(part)
        elif kind in ("text", "reasoning") and part.get("time", {}).get("end") and part["text"]:
            self._ended.add(part["id"])
            step = self._step(part)
            if kind == "text":
                step.message = f"{step.message}\n{part['text']}".removeprefix("\n")
            else:
                step.reasoning_content = (step.reasoning_content or "") + part["text"]

    def _read_tool(self, part: dict[str, Any]) -> None:
        state, name = part["state"], part["tool"]
        if not self.has_call(part["id"]):
            # OpenCode reports a call to an unknown tool under the name `invalid`.
            name = state["input"].get("tool", name) if name == "invalid" else name
            call = TOOLS.call(part["id"], name, state["input"])
            if name == "apply_patch":
                patch = str(state["input"].get("patchText"))
                call.extra.actions = patch_actions(patch) or call.extra.actions
            self.add_call(self._step(part), call)
        if state["status"] != "running":
            self._ended.add(part["id"])
            failed = state["status"] == "error" or part["tool"] == "invalid"
            failed |= bool(state.get("metadata", {}).get("exit"))
            output = str(state.get("output", state.get("error", "")))
            self.add_result(part["id"], "" if output == "(no output)" else output, failed=failed)

    def _step(self, part: dict[str, Any]) -> Step:
        step = self._replies[part["messageID"]] or self.add_step("agent")
        step.extra = self._sub_agents.get(part["sessionID"])
        self._replies[part["messageID"]] = step
        return step
