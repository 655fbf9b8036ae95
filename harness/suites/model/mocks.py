"""The mocks that replace the MCP servers and commands that a case calls."""

from typing import Any

from pydantic import BaseModel, Field


class ToolMock(BaseModel):
    body: str
    """The tool's result. If `played` is true, the instructions for the model that makes it up."""
    played: bool = False
    error: bool = False
    expect: dict[str, Any] = Field(default_factory=dict)
    """The arguments that a call must have, by dotted path. Each may be `{"regex", "flags"}`."""
    abort_when: str | None = None


class ServerMock(BaseModel):
    tools: dict[str, ToolMock] = Field(default_factory=dict)
    listed: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The real server's description of each tool."""
    fixtures: dict[str, str] = Field(default_factory=dict)
    """The text of each fixture, by its path in the server's folder."""


class CommandRule(BaseModel):
    args: list[str] = Field(default_factory=list)
    """Globs that the arguments must match in this order. Other arguments may come between."""
    pattern: str | None = None
    """A regular expression to search for in all the arguments, joined by spaces."""
    stdout: str = ""
    stderr: str = ""
    exit_code: int = 0
    times: int | None = None
    real: bool = False


class Mocks(BaseModel):
    servers: dict[str, ServerMock] = Field(default_factory=dict)
    """The mocked servers, by the name that agents see."""
    commands: dict[str, list[CommandRule]] = Field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.servers or self.commands)

    @property
    def needs_model(self) -> bool:
        return any(tool.played for one in self.servers.values() for tool in one.tools.values())

    def without_fixtures(self) -> "Mocks":
        servers = {name: ServerMock(tools=one.tools) for name, one in self.servers.items()}
        return Mocks(servers=servers)
