"""The public API for adding an agent from another Python package. See docs/agents.md."""

from harness.agents.base import Agent, Launch, Session
from harness.agents.trajectory.model import Action, CallExtra, ToolCall
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME, Platform

__all__ = [
    "HOME",
    "Action",
    "Agent",
    "CallExtra",
    "Launch",
    "Platform",
    "Session",
    "ToolCall",
    "Transcript",
]
