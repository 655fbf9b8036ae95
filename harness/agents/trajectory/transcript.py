"""Build a trajectory from an agent's events as they arrive."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime
from itertools import takewhile
from typing import Any, Literal

from harness.agents.trajectory.model import (
    Action,
    AgentInfo,
    Block,
    Observation,
    ObservationResult,
    Step,
    ToolCall,
    Trajectory,
    TrajectoryExtra,
    Turn,
)
from harness.agents.trajectory.sub_agents import merge_by_time
from harness.agents.trajectory.tool_names import mcp_name
from harness.utils.log import log

_READS_A_SKILL = re.compile(
    r"\b(?:cat|sed|head|tail|less|more|nl|awk|bat|rg|grep|open|read_text)\b[^>|;&]*SKILL\.md"
    r"|SKILL\.md\W+read_text"
)
_NO_OUTPUT = re.compile(
    r"Tool (execution|result) blocked: |PreToolUse:\w+ hook |Exit code \d+\s*\Z"
    r"|Denied by \w+ hook"
)
_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
_SURROGATE = re.compile(r"(?<!\\)((?:\\\\)*)\\u[dD][89a-fA-F][0-9a-fA-F]{2}")


class Transcript(ABC):
    """The state of one agent run. Each agent's subclass updates it from that agent's events."""

    def __init__(self, prompt: str) -> None:
        self.steps: list[Step] = []
        self.session_id: str | None = None
        self.final_answer = ""
        self.finished = False
        """Whether the agent has reported that it is done, successfully or not."""
        self.replied = False
        """Whether the agent has ended its turn. It may still be waiting for background work."""
        self.out_of_turns = False
        self.answer_parts: list[str] = []
        self.sub_agent_logs: str | None = None
        """The sandbox folder with sub-agents' logs. Set it if the events omit sub-agents' steps."""
        self.own_logs: str | None = None
        """The sandbox folder with logs that add detail to the main agent's tool calls, if any."""
        self.unseen_steps: str | None = None
        self.error: str | None = None
        self.skills_listed: set[str] | None = None
        self.skills_loaded: list[str] = []
        self.blocked: list[Block] = []
        self.earlier_turns: list[Turn] = []
        self._calls: dict[str, tuple[Step, ToolCall]] = {}
        self.add_step("user", prompt)

    @abstractmethod
    def read_event(self, event: dict[str, Any]) -> None: ...

    def next_turn(self, message: str) -> None:
        self.earlier_turns.append(Turn(final_answer=self.final_answer, answer_parts=self._parts))
        self.final_answer, self.answer_parts = "", []
        self.finished = self.replied = False
        self.add_step("user", message)

    def add_to_answer(self, pieces: list[str]) -> None:
        """Append a reply to the final answer.

        An agent can reply several times in one turn if it works in the background. `pieces` has
        several items if the output token limit split the reply.
        """
        if pieces := list(filter(None, pieces)):
            self.answer_parts = [*self.answer_parts, *pieces]
            self.final_answer = "\n\n".join(filter(None, [self.final_answer, "".join(pieces)]))

    @property
    def said(self) -> list[str]:
        """Return the main agent's messages since the last user message."""
        turn = takewhile(lambda step: step.source != "user", reversed(self.steps))
        return [s.message for s in turn if s.source == "agent" and s.message and not s.extra][::-1]

    @property
    def tool_calls(self) -> list[ToolCall]:
        return [call for step in self.steps for call in step.tool_calls or []]

    @property
    def _parts(self) -> list[str] | None:
        return self.answer_parts if len(self.answer_parts) > 1 else None

    def name_mcp_tools(self, servers: Mapping[str, Collection[str]]) -> None:
        """Rename MCP calls to `mcp__SERVER__TOOL`. `servers` maps servers to their known tools."""
        for call in self.tool_calls:
            for action in call.extra.actions:
                if action.tool == call.function_name or action.tool.startswith("mcp__"):
                    action.tool = mcp_name(action.tool, servers) or action.tool

    def read_first_request(self, text: str) -> None:  # noqa: B027
        """Read facts that the events omit, such as listed skills, from the first model request."""

    def read_stderr(self, text: str) -> None:  # noqa: B027
        """Read facts that the events omit from standard error, after the agent has exited."""

    def read_own_log(self, log: bytes) -> None:  # noqa: B027
        """Add detail to the steps from one file in `own_logs`, if it is the main agent's log."""

    def read_sub_agent_log(self, log: bytes) -> None:  # noqa: B027
        """Add the steps from one sub-agent's log. Set `extra` and `timestamp` on each step."""

    def add_logs(self, logs: list[bytes]) -> None:
        _read_each(logs, self.read_own_log)
        own = len(self.steps)
        if not _read_each(logs, self.read_sub_agent_log) and self.sub_agent_logs:
            self.unseen_steps = "a sub-agent ran, and its log could not be read"
        self.steps = merge_by_time(self.steps[:own], self.steps[own:])
        for number, step in enumerate(self.steps, 1):
            step.step_id = number

    def feed(self, line: bytes) -> None:
        """Parse one line of the agent's output. Lines that are not valid events are skipped."""
        try:
            text = line.decode("utf-8", "replace")
            event = json.loads(text)
            if _SURROGATE.search(text):
                # Truncated text can contain a lone surrogate, which cannot be stored as UTF-8.
                event = json.loads(json.dumps(event, ensure_ascii=False).encode("utf-8", "replace"))
            self.read_event(event)
        except _UNREADABLE as error:
            log.debug("unreadable event", error=repr(error), line=repr(line[:200]))

    def add_step(self, source: Literal["system", "user", "agent"], message: str = "") -> Step:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        step = Step(step_id=len(self.steps) + 1, source=source, message=message, timestamp=now)
        self.steps.append(step)
        return step

    def add_call(self, step: Step, call: ToolCall) -> None:
        step.tool_calls = [*(step.tool_calls or []), call]
        self._calls[call.tool_call_id] = step, call

    def has_call(self, call_id: str) -> bool:
        return call_id in self._calls

    def _store_result(self, call_id: str, content: str, *, failed: bool) -> ToolCall:
        step, call = self._calls[call_id]
        step.observation = step.observation or Observation()
        step.observation.results.append(ObservationResult(source_call_id=call_id, content=content))
        call.extra.failed = failed
        return call

    def add_result(self, call_id: str, content: str, *, failed: bool) -> None:
        """Record a tool call's result, and note any skill that the call loaded."""
        call = self._store_result(call_id, content, failed=failed)
        for action in list(call.extra.actions):
            if action.tool == "Skill" and not failed:
                self.note_skill(str(action.input.get("skill", "")).lstrip("/"))
            for name in _skills_read(action, content, failed):
                call.extra.actions.append(Action(tool="Skill", input={"skill": name}))
                self.note_skill(name)

    def note_skill(self, name: str) -> None:
        if name not in self.skills_loaded:
            self.skills_loaded.append(name)

    def trajectory(self, agent: AgentInfo) -> Trajectory:
        extra = TrajectoryExtra(
            answer_parts=self._parts,
            earlier_turns=self.earlier_turns or None,
            unseen_steps=self.unseen_steps,
            final_answer=self.final_answer,
            skills_loaded=self.skills_loaded,
            blocked=self.blocked,
        )
        return Trajectory(session_id=self.session_id, agent=agent, steps=self.steps, extra=extra)


def text_of_blocks(content: str | list[dict[str, Any]]) -> str:
    """Join content blocks into one text. A block without text becomes a tag such as `[image]`."""
    if isinstance(content, str):
        return content
    return "\n".join(block.get("text", f"[{block['type']}]") for block in content)


def _read_each(logs: list[bytes], read: Callable[[bytes], None]) -> bool:
    try:
        for one in logs:
            read(one)
    except _UNREADABLE as error:
        log.debug("unreadable log", error=repr(error))
        return False
    return bool(logs)


def _skills_read(action: Action, output: str, failed: bool) -> list[str]:
    """Return the skills whose SKILL.md an action printed. Codex loads skills this way."""
    if action.tool == "Read" and not failed:
        return re.findall(r"([^/]+)/SKILL\.md$", str(action.input.get("file_path", "")))
    command = str(action.input.get("command", ""))
    if action.tool != "Bash" or not output.strip() or not _READS_A_SKILL.search(command):
        return []
    # This output comes from the agent itself: the command was blocked or printed nothing.
    if failed and _NO_OUTPUT.match(output):
        return []
    named = re.findall(r"([\w.@+-]+)/SKILL\.md", command)
    found = [
        name
        for name in named
        if not re.search(rf"{re.escape(name)}/SKILL\.md.{{0,3}} No such", output)
    ]
    # A glob or a `cd` hides the name from the command, but the front matter shows it.
    declared = re.findall(r"(?m)^\W*---\n(?:.+\n){0,10}?\W*name:\s*[\"']?([^\"'\n]+)", output)
    return list(dict.fromkeys(found or [name.strip() for name in declared]))
