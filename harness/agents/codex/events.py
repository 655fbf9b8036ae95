"""Parse the output of `codex exec --json`."""

import json
import re
import shlex
from typing import Any

from harness.agents.codex.rollouts import Rollout
from harness.agents.trajectory.model import Action, Block, Step, ToolCall
from harness.agents.trajectory.sub_agents import mark_as_sub_agent
from harness.agents.trajectory.tool_names import tool_call
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME

_NOT_TOOL_CALLS = ("agent_message", "reasoning", "error")
_PATCH_TEXT = ("content", "old_string", "new_string")
_TOOLS = {"web_search": "WebSearch", "todo_list": "TodoWrite", "collab_tool_call": "Agent"}
_BLOCKED = re.compile(
    r"(?m)^\S+ ERROR codex_core::tools::router: error=.*?blocked by (\w+) hook: (.*)"
)


class CodexEvents(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self.own_logs = f"{HOME}/.codex/sessions"
        self._final: list[str] = []
        """Messages that Codex marked as its final answer before it continued working."""
        self._closing: list[dict[str, Any]] = []
        """The messages that Codex has sent since its last tool call."""

    def next_turn(self, message: str) -> None:
        super().next_turn(message)
        self._final, self._closing = [], []

    def read_first_request(self, text: str) -> None:
        # A prompt that says `$name` loads the skill with no tool call.
        for name in re.findall(r"<skill>\s*<name>(.+?)</name>", text):
            self.note_skill(name.rpartition(":")[2])
        listed = re.findall(r"(?m)^- (.+?): .*\(file: (?:.*/)?([^/\n]+)/SKILL\.md\)$", text)
        self.skills_listed = {name for pair in listed for name in pair} | set(self.skills_loaded)

    def read_stderr(self, text: str) -> None:
        # Codex logs a blocked tool call, and has no event for it.
        self.blocked += [Block(event=event, reason=why) for event, why in _BLOCKED.findall(text)]
        # Codex completes a turn without calling its model only if a hook blocked the prompt.
        if self.finished and not self.error and self.skills_listed is None:
            self.blocked.append(Block(event="UserPromptSubmit", reason="the prompt was not sent"))

    def read_event(self, event: dict[str, Any]) -> None:
        # An `error` event can be just a warning, so only `turn.failed` counts as a failure.
        match event["type"]:
            case "thread.started":
                self.session_id = str(event["thread_id"])
            case "item.started" | "item.completed":
                item = event["item"]
                if self.earlier_turns:
                    # Codex restarts its item ids in each turn.
                    item["id"] = f"turn_{len(self.earlier_turns) + 1}_{item['id']}"
                self._track_answer(item, complete=event["type"] == "item.completed")
                self._read_item(item, complete=event["type"] == "item.completed")
            case "error":
                self._closing = []  # Codex retries an interrupted reply.
            case "turn.completed":
                self.finished = True
                closing = [m["text"] for m in self._closing if m.get("phase") != "commentary"]
                self.answer_parts = list(dict.fromkeys(self._final + closing)) or self.said[-1:]
                self.final_answer = "\n\n".join(self.answer_parts)
            case "turn.failed":
                self.finished = True
                self.error = str(event["error"]["message"])

    def _track_answer(self, item: dict[str, Any], *, complete: bool) -> None:
        if item["type"] == "agent_message" and complete and isinstance(item["text"], str):
            self._closing.append(item)
        elif item["type"] not in _NOT_TOOL_CALLS and not self.has_call(item["id"]):
            self._final += [m["text"] for m in self._closing if m.get("phase") == "final_answer"]
            self._closing = []
        if item["type"] == "collab_tool_call":
            self.sub_agent_logs = self.own_logs

    def read_own_log(self, log: bytes) -> None:
        """Add refused commands, viewed images, patches and partial output from Codex's log."""
        if not (rollout := Rollout(log)).is_main:
            return
        unmatched = [step for step in self.steps if step.tool_calls]
        last, user_steps = (
            self.steps[0],
            (step for step in list(self.steps) if step.source == "user"),
        )
        for _, item in rollout.items():
            if item["type"] == "user_message":
                last = next(user_steps, last)
            if item["type"] not in ("command_execution", "file_change", "image_view"):
                continue
            call, refused = _call(item), item.get("refused")
            step = next((s for s in unmatched if not refused and _is_same(s, call)), None)
            if step and step.tool_calls:
                unmatched.remove(step)
                known = step.tool_calls[0]
                known.extra.actions[: len(call.extra.actions)] = call.extra.actions
                if "workdir" in call.arguments:
                    known.arguments["workdir"] = call.arguments["workdir"]
                if not step.observation and _result(item):
                    self.add_result(known.tool_call_id, _result(item), failed=False)
            elif refused or item["type"] == "image_view":
                self._read_item(item, complete=True)
                (step := self.steps.pop()).timestamp = last.timestamp
                self.steps.insert(self.steps.index(last) + 1, step)
            last = step or last

    def read_sub_agent_log(self, log: bytes) -> None:
        if not (name := (rollout := Rollout(log)).sub_agent):
            return
        for moment, item in rollout.items():
            known = len(self.steps)
            if item["type"] == "user_message":
                self.add_step("system", item["text"])
            elif item["type"] != "context_compaction":
                self._read_item(item, complete=True)
            for step in self.steps[known:]:
                mark_as_sub_agent(step, name, moment)

    def _read_item(self, item: dict[str, Any], *, complete: bool) -> None:
        if item["type"] == "agent_message" and complete:
            self.add_step("agent", item["text"])
        elif item["type"] == "reasoning" and complete:
            self.add_step("agent").reasoning_content = str(item["text"])
        elif item["type"] not in _NOT_TOOL_CALLS:
            if not self.has_call(item["id"]):
                self.add_call(self.add_step("agent"), _call(item))
            if item.get("refused"):
                # The command never ran, so it cannot have loaded a skill.
                self._store_result(item["id"], _result(item), failed=True)
            elif complete:
                failed = item.get("status") in ("failed", "declined")
                self.add_result(item["id"], _result(item), failed=failed)


def _is_same(step: Step, call: ToolCall) -> bool:
    def key(one: ToolCall) -> object:
        paths = {change["path"] for change in one.arguments.get("changes", ())}
        return one.arguments.get("cmd"), paths

    return any(
        known.function_name == call.function_name and key(known) == key(call)
        for known in step.tool_calls or []
    )


def _call(item: dict[str, Any]) -> ToolCall:
    name = item["type"]
    arguments = {k: v for k, v in item.items() if k not in ("id", "type", "status")}
    match name:
        case "command_execution":
            name, arguments = "exec_command", {"cmd": _unwrapped(str(item["command"]))}
            actions = [Action(tool="Bash", input={"command": arguments["cmd"]})]
            if "workdir" in item:
                arguments["workdir"] = item["workdir"]
        case "file_change":
            name = "apply_patch"
            actions = [
                Action(
                    tool="Write" if c["kind"] == "add" else "Edit",
                    input={"file_path": c["path"]} | {k: c[k] for k in _PATCH_TEXT if k in c},
                )
                for c in item["changes"]
            ]
        case "image_view":
            name = "view_image"
            actions = [Action(tool="Read", input={"file_path": item["path"]})]
        case "mcp_tool_call":
            name, arguments = f"mcp__{item['server']}__{item['tool']}", item["arguments"] or {}
            actions = [Action(tool=name, input=arguments)]
        case _:
            actions = [Action(tool=_TOOLS.get(name, name), input=arguments)]
    return tool_call(item["id"], name, arguments, actions)


def _unwrapped(command: str) -> str:
    """Return the command as the model wrote it, without Codex's `bash -lc` wrapper."""
    try:
        words = shlex.split(command)
    except ValueError:
        return command
    return words[2] if len(words) == 3 and words[1] in ("-lc", "-c") else command


def _result(item: dict[str, Any]) -> str:
    if "aggregated_output" in item:
        return str(item["aggregated_output"])
    outcome = item.get("result") or item.get("error")
    return json.dumps(outcome, ensure_ascii=False) if outcome else str(item.get("status", ""))
