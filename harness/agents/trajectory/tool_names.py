"""Gives each agent's tools Claude Code's names, so that one check means the same for all."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from harness.agents.trajectory.model import Action, CallExtra, ToolCall


@dataclass(frozen=True)
class ToolNames:
    tools: Mapping[str, str]
    """What Claude Code calls each of the agent's."""
    arguments: Mapping[str, Mapping[str, str]]
    """The same for their arguments, by Claude Code's name for the tool."""

    def call(self, call_id: str, name: str, arguments: Any) -> ToolCall:
        """A model may send text where an object is due."""
        given = arguments if isinstance(arguments, dict) else {"input": arguments}
        extra = CallExtra(actions=[self.action(name, given)])
        return ToolCall(tool_call_id=call_id, function_name=name, arguments=given, extra=extra)

    def action(self, name: str, arguments: Mapping[str, Any]) -> Action:
        renamed = self.arguments.get(tool := self.tools.get(name, name), {})
        return Action(tool=tool, input={renamed.get(k, k): v for k, v in arguments.items()})

    def own(self, usual: Iterable[str]) -> list[str]:
        """`usual` is as in `allowed_tools`, such as `Bash(git:*)`."""
        wanted = {tool.partition("(")[0] for tool in usual}
        return [own for own, name in self.tools.items() if name in wanted]

    def others_than(self, allowed: Iterable[str]) -> list[str]:
        """Loading a skill is always allowed."""
        return sorted(self.tools.keys() - self.own(["Skill", *allowed]))


def patch_actions(patch: str) -> list[Action]:
    """One for each file that a patch in OpenAI's form adds or changes."""
    parts = re.split(r"(?m)^\*\*\* (Add|Update|Delete) File: (.+)\n?", patch)[1:]
    actions = []
    for verb, path, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        old, new = ("\n".join(re.findall(rf"(?m)^[{sign}](.*)", body)) for sign in "-+")
        text = {"content": new} if verb == "Add" else {"old_string": old, "new_string": new}
        tool = "Write" if verb == "Add" else "Edit"
        actions.append(Action(tool=tool, input={"file_path": path} | text))
    return actions


def mcp_name(name: str, servers: Mapping[str, Collection[str]]) -> str | None:
    """`mcp__SERVER__TOOL`, however an agent joined and respelled the two. `servers` lists tools."""
    for server in sorted(servers, key=len, reverse=True):
        start = r"[\W_]+".join(_words(server))
        if found := re.fullmatch(rf"(?:mcp_+)?{start}[\W_]+(.+)", name):
            alike = (tool for tool in servers[server] if _words(tool) == _words(found[1]))
            tool = found[1] if found[1] in servers[server] else next(alike, found[1])
            return f"mcp__{server}__{tool}"
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)
