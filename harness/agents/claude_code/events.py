"""Parse Claude Code's `stream-json` output."""

import json
import re
from typing import Any

from harness.agents.trajectory.model import Action, Block, Step, StepExtra
from harness.agents.trajectory.tool_names import tool_call
from harness.agents.trajectory.transcript import Transcript, text_of_blocks

# The events at which a hook can block. At other events, exit code 2 only shows a message.
_BLOCKING = ("PreToolUse", "PostToolUse", "UserPromptSubmit", "Stop", "SubagentStop", "PreCompact")
_OUTPUT_LIMIT_NOTICE = "Output token limit hit"


class ClaudeCodeEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._messages: dict[str, Step] = {}
        self._background: set[str] = set()
        self._reply: Step | None = None
        """The main agent's latest reply."""
        self._truncated: list[str] = []
        """Replies that hit the output token limit. The next reply continues them."""

    def next_turn(self, message: str) -> None:
        super().next_turn(message)
        self._background, self._reply, self._truncated = set(), None, []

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
                self.blocked += filter(None, [_hook_block(event)])
            case "system", "task_started":
                self._background.add(event["task_id"])
            case "system", "task_notification":
                self._background.discard(event["task_id"])
            case "system", "background_tasks_changed":
                self._background = {task["task_id"] for task in event["tasks"]}
            case "assistant", _:
                if not (sub_agent := _sub_agent(event)):
                    self.finished = self.replied = False
                self._read_reply(event["message"], sub_agent)
            case "user", _:
                self._read_input(event["message"]["content"], _sub_agent(event))
            case "result", _:
                self._read_result(event)

    def _read_result(self, event: dict[str, Any]) -> None:
        # If background work remains, Claude Code waits, and then sends another turn and result.
        self.finished, self.replied = not self._background, True
        self.out_of_turns = event.get("subtype") == "error_max_turns"
        text = str(event.get("result") or "")
        failed = event.get("is_error") and not self.out_of_turns
        errors = " ".join(map(str, event.get("errors") or [event.get("subtype")]))
        self.error = (text or errors) if failed else None
        # Claude Code quotes a blocked prompt, and the quote must not count as the agent's answer.
        if any(block.event == "UserPromptSubmit" for block in self.blocked):
            text = text.partition("Original prompt:")[0].strip()
        # The result holds only the last block of a reply, so use the whole reply instead.
        reply = self._reply
        if text and reply and not reply.tool_calls and reply.message.endswith(text):
            text = reply.message
        self.add_to_answer([] if failed else [*self._truncated, text])
        self._truncated = []

    def _read_reply(self, message: dict[str, Any], sub_agent: StepExtra | None) -> None:
        # Each block of one reply arrives as an event of its own.
        if message["id"] not in self._messages:
            self._messages[message["id"]] = self.add_step("agent")
        step = self._messages[message["id"]]
        step.extra, self._reply = sub_agent, self._reply if sub_agent else step
        for block in message["content"]:
            if block["type"] == "text":
                step.message = f"{step.message}\n{block['text']}".removeprefix("\n")
            elif block["type"] == "thinking" and block["thinking"]:
                step.reasoning_content = (step.reasoning_content or "") + block["thinking"]
            elif block["type"] == "tool_use":
                action = Action(tool=block["name"], input=block["input"])
                self.add_call(step, tool_call(block["id"], block["name"], block["input"], [action]))

    def _read_input(self, content: str | list[dict[str, Any]], sub_agent: StepExtra | None) -> None:
        for block in [{"type": "text", "text": content}] if isinstance(content, str) else content:
            if block["type"] == "tool_result":
                text = text_of_blocks(block.get("content") or "")
                self.add_result(block["tool_use_id"], text, failed=bool(block.get("is_error")))
            elif block["type"] == "text":
                self.add_step("system", block["text"]).extra = sub_agent
                if not sub_agent and self._reply and block["text"].startswith(_OUTPUT_LIMIT_NOTICE):
                    self._truncated.append(self._reply.message)
                    self._reply = None


def _sub_agent(event: dict[str, Any]) -> StepExtra | None:
    if not (call := event.get("parent_tool_use_id")):
        return None
    kind = event.get("subagent_type") or "agent"
    return StepExtra(sub_agent=f"{kind} {event.get('agent_id') or call}")


def _hook_block(event: dict[str, Any]) -> Block | None:
    if event["hook_event"] not in _BLOCKING:
        return None
    if event.get("exit_code") == 2:
        return Block(event=event["hook_event"], reason=str(event.get("stderr", "")).strip())
    try:
        output = json.loads(event["stdout"])
        specific = output.get("hookSpecificOutput") or {}
    except (ValueError, KeyError, AttributeError):
        return None
    if output.get("decision") == "block" or specific.get("permissionDecision") in ("deny", "ask"):
        reason = specific.get("permissionDecisionReason") or output.get("reason") or ""
        return Block(event=event["hook_event"], reason=str(reason))
    return None
