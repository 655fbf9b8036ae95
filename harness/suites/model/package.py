"""The parts of a package or plugin, in one form for every agent. Paths are relative to its root."""

import json
import re
from typing import Any, Literal

from pydantic import BaseModel, Field

_ROOT = "(?:PACKAGE_ROOT|CLAUDE_PLUGIN_ROOT)"
_ROOT_VARIABLE = re.compile(rf"\$\{{{_ROOT}(?::?[-?=](?:[^{{}}\"]|\{{\w+\}})*)?\}}|\${_ROOT}\b")
EVENTS = {
    "pre-tool-use": "PreToolUse",
    "post-tool-use": "PostToolUse",
    "permission-request": "PermissionRequest",
    "pre-prompt": "UserPromptSubmit",
    "session-start": "SessionStart",
    "session-end": "SessionEnd",
    "stop": "Stop",
    "sub-agent-end": "SubagentStop",
    "pre-compact": "PreCompact",
    "notification": "Notification",
}


class SubAgent(BaseModel):
    name: str
    description: str
    prompt: str
    tools: list[str] | None = None
    skills: list[str] = Field(default_factory=list)


class Package(BaseModel):
    kind: Literal["package", "plugin", "collection"]
    name: str
    version: str | None = None
    skills: dict[str, str] = Field(default_factory=dict)
    """Each skill's folder, by name."""
    hooks: dict[str, list[dict[str, Any]]] = Field(default_factory=dict)
    """Groups of `matcher` and `hooks`, by the name that agents use for the event."""
    agents: list[SubAgent] = Field(default_factory=list)
    commands: dict[str, str] = Field(default_factory=dict)
    """Each command's Markdown, by name."""
    rules: dict[str, str] = Field(default_factory=dict)
    """The text of each rule, by name. A rule is an instruction that the agent is always given."""
    mcp_servers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    engine: str | None = None
    """The agent that the cases ask for. This field and those below come from eval-config.json."""
    network: bool = False
    writable_paths: list[str] | None = None

    def rooted_at(self, root: str) -> "Package":
        """Return the package with variables such as `${CLAUDE_PLUGIN_ROOT}` replaced by `root`."""
        text = _ROOT_VARIABLE.sub(lambda _: json.dumps(root)[1:-1], self.model_dump_json())
        return Package.model_validate_json(text)
