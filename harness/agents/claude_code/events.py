"""Reads Claude Code's `stream-json` output."""

import json
import re
from typing import Any

from harness.agents.trajectory.model import Action, Block, CallExtra, Step, StepExtra, ToolCall
from harness.agents.trajectory.transcript import Transcript

# A hook's exit code 2 at any other event only shows a message.
_BLOCKING = ("PreToolUse", "PostToolUse", "UserPromptSubmit", "Stop", "SubagentStop", "PreCompact")
_GO_ON = "Output token limit hit"


class ClaudeCodeEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._messages: dict[str, Step] = {}
        self._background: set[str] = set()
        self._reply: Step | None = None
        """The main agent's latest."""
        self._cut: list[str] = []
        """Replies that reached the limit on output, and that the next one continues."""

    def next_turn(self, message: str) -> None:
        super().next_turn(message)
        self._background, self._reply, self._cut = set(), None, []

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
                self.finished = False
                self.session_id = str(event["session_id"])
                self.skills_listed = self.skills_listed or set()
                of_plugins = [name for name in event.get("slash_commands", []) if ":" in name]
                self._note_listed([*event["skills"], *of_plugins])
            case "system", "hook_response":
                self.blocked += filter(None, [_block(event)])
            case "system", "task_started":
                self._background.add(event["task_id"])
            case "system", "task_notification":
                self._background.discard(event["task_id"])
            case "system", "background_tasks_changed":
                self._background = {task["task_id"] for task in event["tasks"]}
            case "assistant", _:
                if not (whose := _sub_agent(event)):
                    self.finished = self.replied = False
                self._read_reply(event["message"], whose)
            case "user", _:
                self._read_input(event["message"]["content"], _sub_agent(event))
            case "result", _:
                self._read_result(event)

    def _read_result(self, event: dict[str, Any]) -> None:
        # With work still in the background, it waits. Another turn and another result follow.
        self.finished, self.replied = not self._background, True
        self.out_of_turns = event.get("subtype") == "error_max_turns"
        text = str(event.get("result") or "")
        failed = event.get("is_error") and not self.out_of_turns
        errors = " ".join(map(str, event.get("errors") or [event.get("subtype")]))
        self.error = (text or errors) if failed else None
        # A blocked prompt is quoted back, and must not pass for the agent's answer.
        if any(block.event == "UserPromptSubmit" for block in self.blocked):
            text = text.partition("Original prompt:")[0].strip()
        # The result is only the last block of a reply that has several.
        if (
            text
            and self._reply
            and not self._reply.tool_calls
            and self._reply.message.endswith(text)
        ):
            text = self._reply.message
        self.add_to_answer([] if failed else [*self._cut, text])
        self._cut = []

    def _read_reply(self, message: dict[str, Any], whose: StepExtra | None) -> None:
        # Each block of one reply arrives as an event of its own.
        if message["id"] not in self._messages:
            self._messages[message["id"]] = self.add_step("agent")
        step = self._messages[message["id"]]
        step.extra, self._reply = whose, self._reply if whose else step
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

    def _read_input(self, content: str | list[dict[str, Any]], whose: StepExtra | None) -> None:
        for block in [{"type": "text", "text": content}] if isinstance(content, str) else content:
            if block["type"] == "tool_result":
                text = _text(block.get("content") or "")
                self.add_result(block["tool_use_id"], text, failed=bool(block.get("is_error")))
            elif block["type"] == "text":
                self.add_step("system", block["text"]).extra = whose
                if not whose and self._reply and block["text"].startswith(_GO_ON):
                    self._cut.append(self._reply.message)
                    self._reply = None


def _sub_agent(event: dict[str, Any]) -> StepExtra | None:
    if not (call := event.get("parent_tool_use_id")):
        return None
    return StepExtra(
        sub_agent=f"{event.get('subagent_type') or 'agent'} {event.get('agent_id') or call}"
    )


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
