"""What stands in for the MCP servers and commands that a case calls."""

from typing import Any

from pydantic import BaseModel, Field


class ToolMock(BaseModel):
    body: str
    """The result, or with `played` the instructions of the model that gives it."""
    played: bool = False
    error: bool = False
    expect: dict[str, Any] = Field(default_factory=dict)
    """By dotted path into the input. A pattern is `{"regex": ..., "flags": ...}`."""
    abort_when: str | None = None


class ServerMock(BaseModel):
    tools: dict[str, ToolMock] = Field(default_factory=dict)
    listed: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """What the real server says of its tools."""
    fixtures: dict[str, str] = Field(default_factory=dict)
    """By path from the server's folder."""


class CommandRule(BaseModel):
    args: list[str] = Field(default_factory=list)
    """Globs, which arguments must match in this order, with any others between."""
    pattern: str | None = None
    """Is looked for in all the arguments, joined by spaces."""
    stdout: str = ""
    stderr: str = ""
    exit_code: int = 0
    times: int | None = None
    real: bool = False
    """The real program runs."""


class Mocks(BaseModel):
    servers: dict[str, ServerMock] = Field(default_factory=dict)
    """By the name that agents know each by."""
    commands: dict[str, list[CommandRule]] = Field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.servers or self.commands)

    @property
    def needs_model(self) -> bool:
        return any(tool.played for one in self.servers.values() for tool in one.tools.values())

    def without_fixtures(self) -> "Mocks":
        servers = {name: ServerMock(tools=one.tools) for name, one in self.servers.items()}
        return Mocks(servers=servers)
