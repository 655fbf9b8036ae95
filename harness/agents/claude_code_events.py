"""Reads Claude Code's `stream-json` output."""

import json
import re
from typing import Any

from harness.agents.trajectory import Action, Block, CallExtra, Step, ToolCall
from harness.agents.transcript import Transcript

# A hook's exit code 2 at any other event only shows a message.
_BLOCKING = ("PreToolUse", "PostToolUse", "UserPromptSubmit", "Stop", "SubagentStop", "PreCompact")


class ClaudeCodeEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._messages: dict[str, Step] = {}
        self._background: set[str] = set()

    def read_first_request(self, text: str) -> None:
        # A prompt such as `/name` loads the skill with no tool call.
        for name in re.findall(r"Base directory for this skill: \S*/([^/\n]+)\n", text):
            self.note_skill(name)
        # The `init` event leaves out a skill that only the model may invoke.
        offered = text.partition("available for use with the Skill tool:")[2]
        self._note_listed(re.findall(r"(?m)^- (\S+?)(?:: |$)", offered))

    def _note_listed(self, names: list[str]) -> None:
        if names:
            # A plugin's skills are named `plugin:skill`.
            bare = {name.rpartition(":")[2] for name in names}
            self.skills_listed = (self.skills_listed or set()) | bare | set(names)

    def read_event(self, event: dict[str, Any]) -> None:
        match event["type"], event.get("subtype"):
            case "system", "init":
                self.session_id = str(event["session_id"])
                self.skills_listed = self.skills_listed or set()
                of_plugins = [name for name in event.get("slash_commands", []) if ":" in name]
                self._note_listed([*event["skills"], *of_plugins])
            case "system", "hook_response":
                self.blocked += filter(None, [_block(event)])
            case "system", "task_started" if event.get("task_type") != "local_bash":
                self._background.add(event["task_id"])
            case "system", "task_notification":
                self._background.discard(event["task_id"])
            case "assistant", _:
                self.finished = False
                self._read_reply(event["message"])
            case "user", _:
                self._read_input(event["message"]["content"])
            case "result", subtype:
                # With a sub-agent still at work, another turn and another result will follow.
                self.finished = not self._background
                text = str(event.get("result") or "")
                failed = event.get("is_error") and subtype != "error_max_turns"
                self.error = (text or str(event.get("errors") or subtype)) if failed else None
                # A blocked prompt is quoted back, and must not pass for the agent's answer.
                if any(block.event == "UserPromptSubmit" for block in self.blocked):
                    text = text.partition("Original prompt:")[0].strip()
                self.final_answer = "" if failed else text

    def _read_reply(self, message: dict[str, Any]) -> None:
        # Each block of one reply arrives as an event of its own.
        if message["id"] not in self._messages:
            self._messages[message["id"]] = self.add_step("agent")
        step = self._messages[message["id"]]
        for block in message["content"]:
            if block["type"] == "text":
                step.message = f"{step.message}\n{block['text']}".removeprefix("\n")
            elif block["type"] == "thinking" and block["thinking"]:
                step.reasoning_content = (step.reasoning_content or "") + block["thinking"]
            elif block["type"] == "tool_use":
                call = ToolCall(
                    tool_call_id=block["id"],
                    function_name=block["name"],
                    arguments=block["input"],
                    extra=CallExtra(actions=[Action(tool=block["name"], input=block["input"])]),
                )
                self.add_call(step, call)

    def _read_input(self, content: str | list[dict[str, Any]]) -> None:
        for block in [{"type": "text", "text": content}] if isinstance(content, str) else content:
            if block["type"] == "tool_result":
                text = _text(block.get("content") or "")
                self.add_result(block["tool_use_id"], text, failed=bool(block.get("is_error")))
            elif block["type"] == "text":
                self.add_step("system", block["text"])


def _text(content: str | list[dict[str, Any]]) -> str:
    if isinstance(content, str):
        return content
    return "\n".join(block.get("text", f"[{block['type']}]") for block in content)


def _block(event: dict[str, Any]) -> Block | None:
    if event["hook_event"] not in _BLOCKING:
        return None
    if event.get("exit_code") == 2:
        return Block(event=event["hook_event"], reason=str(event.get("stderr", "")).strip())
    try:
        said = json.loads(event["stdout"])
        specific = said.get("hookSpecificOutput") or {}
    except (ValueError, KeyError, AttributeError):
        return None
    if said.get("decision") == "block" or specific.get("permissionDecision") in ("deny", "ask"):
        reason = specific.get("permissionDecisionReason") or said.get("reason") or ""
        return Block(event=event["hook_event"], reason=str(reason))
    return None
