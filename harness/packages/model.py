"""The parts of a package or plugin, in one form for every agent. Paths are relative to its root."""

from typing import Any, Literal

from pydantic import BaseModel, Field

ROOT_VARIABLE = "${PACKAGE_ROOT}"


class SubAgent(BaseModel):
    name: str
    description: str
    prompt: str
    tools: list[str] | None = None
    skills: list[str] = Field(default_factory=list)
    model: str | None = None


class Package(BaseModel):
    kind: Literal["package", "plugin"]
    name: str
    version: str | None = None
    skills: dict[str, str] = Field(default_factory=dict)
    """Each skill's folder, by name."""
    hooks: dict[str, list[dict[str, Any]]] = Field(default_factory=dict)
    """Groups of `matcher` and `hooks`, by the agents' name for the event."""
    agents: list[SubAgent] = Field(default_factory=list)
    commands: dict[str, str] = Field(default_factory=dict)
    """Each command's Markdown, by name."""
    rules: dict[str, str] = Field(default_factory=dict)
    """Standing instructions, by name."""
    mcp_servers: dict[str, dict[str, Any]] = Field(default_factory=dict)
