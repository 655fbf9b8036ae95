"""Translate agents' tool calls to Claude Code's names, so that checks work for every agent."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from harness.agents.trajectory.model import Action, CallExtra, ToolCall


def tool_call(
    call_id: str, name: str, arguments: dict[str, Any], actions: list[Action]
) -> ToolCall:
    extra = CallExtra(actions=actions)
    return ToolCall(tool_call_id=call_id, function_name=name, arguments=arguments, extra=extra)


@dataclass(frozen=True)
class ToolNames:
    tools: Mapping[str, str]
    """Claude Code's name for each of the agent's tools."""
    arguments: Mapping[str, Mapping[str, str]]
    """Claude Code's name for each argument, grouped by Claude Code's name for the tool."""

    def call(self, call_id: str, name: str, arguments: Any) -> ToolCall:
        """Build a translated `ToolCall`. Arguments that are not an object go under `input`."""
        given = arguments if isinstance(arguments, dict) else {"input": arguments}
        tool = self.tools.get(name, name)
        renamed = self.arguments.get(tool, {})
        action = Action(tool=tool, input={renamed.get(k, k): v for k, v in given.items()})
        return tool_call(call_id, name, given, [action])

    def native_names(self, claude_tools: Iterable[str]) -> list[str]:
        """Return the agent's own names for Claude Code's tools, such as `Read` or `Bash(git:*)`."""
        wanted = {tool.partition("(")[0] for tool in claude_tools}
        return [native for native, name in self.tools.items() if name in wanted]

    def others_than(self, allowed: Iterable[str]) -> list[str]:
        """Return the agent's tools that `allowed` does not cover. Skills are always allowed."""
        return sorted(self.tools.keys() - self.native_names(["Skill", *allowed]))


def patch_actions(patch: str) -> list[Action]:
    """Return a Write or Edit action for each file in a patch in OpenAI's `apply_patch` format."""
    parts = re.split(r"(?m)^\*\*\* (Add|Update|Delete) File: (.+)\n?", patch)[1:]
    actions = []
    for verb, path, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        old, new = ("\n".join(re.findall(rf"(?m)^[{sign}](.*)", body)) for sign in "-+")
        text = {"content": new} if verb == "Add" else {"old_string": old, "new_string": new}
        tool = "Write" if verb == "Add" else "Edit"
        actions.append(Action(tool=tool, input={"file_path": path} | text))
    return actions


def mcp_name(name: str, servers: Mapping[str, Collection[str]]) -> str | None:
    """Convert an agent's name for an MCP tool to `mcp__SERVER__TOOL`.

    Each agent joins the server's and the tool's name in its own way. `servers` maps each server to
    its tools. Return None if the name belongs to none of these servers.
    """
    for server in sorted(servers, key=len, reverse=True):
        start = r"[\W_]+".join(_words(server))
        if found := re.fullmatch(rf"(?:mcp_+)?{start}[\W_]+(.+)", name):
            alike = (tool for tool in servers[server] if _words(tool) == _words(found[1]))
            tool = found[1] if found[1] in servers[server] else next(alike, found[1])
            return f"mcp__{server}__{tool}"
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)
