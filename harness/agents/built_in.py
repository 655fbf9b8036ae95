"""Shared code for the built-in agents that support only some of Claude Code's package features."""

import re
from collections.abc import Collection

from harness.agents.base import Agent, Launch, Session
from harness.agents.package_support import hook_event, links_into, why_not_headless
from harness.agents.trajectory.transcript import Transcript
from harness.suites.model.package import Package
from harness.suites.model.suite import Case

MOCK_WAIT_SEC = 3600
"""The agent's timeout for a mocked tool call. It is long because a slow model may answer it."""


class BuiltInAgent(Agent):
    """An agent that declares its features. A case that needs a missing feature is skipped."""

    title: str
    """The agent's name in messages."""
    config_dir: str
    transcript_type: type[Transcript]
    hook_events: Collection[str] = ()
    """The hook events that the agent supports, under Claude Code's names."""
    unreported_blocks: Collection[str] = ()
    """The hook events for which the agent never reports that a hook blocked it."""
    has_slash_commands = True
    has_sub_agents = True
    has_mcp = True

    def cannot(self, case: Case, package: Package | None) -> str | None:
        command = re.match(r"\s*/(?:[\w-]+:)?([\w-]+)", case.prompt)
        if package and command and command[1] in package.commands and not self.has_slash_commands:
            reason = f"{self.title} has no slash commands in headless mode"
            return f"{reason}, and the prompt starts with /{command[1]}"
        if (case.target or "").startswith("agent:") and not self.has_sub_agents:
            return f"{self.title} has no sub-agents"
        event = hook_event(case)
        expects_block = any(check.type == "agent_blocked" for check in case.checks)
        if not self.hook_events:
            return f"{self.title} has no hooks" if event or expects_block else None
        if event and event not in self.hook_events:
            return f"{self.title} has no {event} hooks"
        groups = package.hooks.get(event, []) if package and event else []
        if any(hook["type"] != "command" for group in groups for hook in group["hooks"]):
            return f"{self.title} runs only hooks of type `command`"
        if expects_block and event in self.unreported_blocks:
            return f"{self.title} never reports that a {event} hook blocked it"
        return why_not_headless(case)

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, f"--resume={session_id}"]

    def transcript(self, prompt: str) -> Transcript:
        return self.transcript_type(prompt)

    def make_launch(
        self, session: Session, command: list[str], env: dict[str, str], files: dict[str, str]
    ) -> Launch:
        """Build a `Launch` with the skills linked and `files` placed in `config_dir`."""
        placed = {f"{self.config_dir}/{name}": text.encode() for name, text in files.items()}
        links = links_into(self.skills_dir, session.skills)
        launch = Launch(command, env, placed, links, max_calls=session.settings.max_turns)
        if session.package and (parts := ", ".join(self._unsupported_parts(session.package))):
            launch.warnings.append(f"{self.title} ran without what it does not support: {parts}.")
        return launch

    def _unsupported_parts(self, package: Package) -> list[str]:
        parts = []
        if self.hook_events:
            parts += [f"{event} hooks" for event in package.hooks if event not in self.hook_events]
            groups = (group for groups in package.hooks.values() for group in groups)
            types = {hook["type"] for group in groups for hook in group["hooks"]}
            parts += [f"hooks of type {name}" for name in sorted(types - {"command"})]
        elif package.hooks:
            parts.append("hooks")
        if package.commands and not self.has_slash_commands:
            parts.append("slash commands")
        if package.agents and not self.has_sub_agents:
            parts.append("sub-agents")
        return parts
