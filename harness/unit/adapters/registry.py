"""The registry of adapters. Each is imported on demand, since the MCP SDK takes a second."""

import importlib
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from harness.errors import missing_extra
from harness.unit.adapters.base import SkillConnection
from harness.unit.processes.launchers import Launcher
from harness.unit.skills.manifest import CallableSkill

Connect = Callable[[CallableSkill, Launcher], AbstractAsyncContextManager[SkillConnection]]
ADAPTERS = {
    "subprocess": "jsonrpc",
    "custom": "jsonrpc",
    "langchain": "jsonrpc",
    "http": "http",
    "mcp": "mcp",
}


def adapter_for(skill: CallableSkill) -> Connect:
    kind = skill.manifest.adapter_type
    try:
        connect: Connect = importlib.import_module(f"{__package__}.{ADAPTERS[kind]}").connect
    except ImportError as error:
        raise missing_extra(f"{skill.path}: the {kind} adapter ({error})", kind) from error
    return connect
