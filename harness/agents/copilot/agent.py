"""GitHub Copilot CLI, with a model of the user's own and so with no GitHub account."""

import json
import mmap
import posixpath
import tarfile
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, base_url, protocol_of
from harness.agents.base import Launch, Session
from harness.agents.copilot.events import TOOLS, CopilotEvents
from harness.agents.package_support import (
    MOCK_WAIT_SEC,
    beyond_any_agent,
    command_in,
    hook_event,
    hook_limit,
    lacking_hooks,
    links_into,
    markdown,
    ran_without,
)
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case
from harness.utils.files import unpack_files

_CONFIG = f"{HOME}/.copilot"
_EVENTS = (
    "PreToolUse", "PostToolUse", "PreCompact", "SessionStart", "SessionEnd", "UserPromptSubmit",
    "SubagentStop", "Stop",
)  # fmt: skip
_CACHE = "cache"
_ARCHIVE = b"\0copilot.tgz"
_LENGTH_BYTES = 8


class Copilot(AnyModelAgent):
    name = "copilot"
    version = "1.0.102"

    def package(self, platform: Platform) -> str:
        return f"@github/copilot-{_system(platform)}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "copilot"

    def complete(self, folder: Path, platform: Platform) -> None:
        """Its program holds an archive of over 200 MB, which it unpacks into an empty home."""
        target = folder / _CACHE / "pkg" / _system(platform) / self.version
        with (folder / "copilot").open("rb") as program:
            with mmap.mmap(program.fileno(), 0, access=mmap.ACCESS_READ) as content:
                start = content.find(_ARCHIVE)
            if start >= 0:
                program.seek(start + len(_ARCHIVE) + _LENGTH_BYTES)
                with tarfile.open(fileobj=program, mode="r|gz") as members:
                    unpack_files(members, target)
                (target / ".extraction-complete").touch()

    def cannot(self, case: Case, package: Package | None) -> str | None:
        if command := command_in(case, package):
            return f"headless Copilot has no slash commands, and the prompt starts with /{command}"
        blocks = any(check.type == "agent_blocked" for check in case.checks)
        if blocks and (event := hook_event(case)) in _EVENTS and event != "PreToolUse":
            return f"Copilot does not report whether a {event} hook blocked"
        return hook_limit("Copilot", _EVENTS, case, package) or beyond_any_agent(case)

    def launch(self, session: Session) -> Launch:
        asked, protocol = session.settings, protocol_of(session)
        env = {
            "COPILOT_OFFLINE": "true",
            "COPILOT_ALLOW_ALL": "true",
            "COPILOT_PKG_CACHE_HOME": f"{posixpath.dirname(session.program)}/{_CACHE}",
            "COPILOT_MODEL": session.route.model,
            "COPILOT_PROVIDER_TYPE": protocol,
            "COPILOT_PROVIDER_BASE_URL": base_url(session),
            "COPILOT_PROVIDER_API_KEY": session.token,
        } | ({"COPILOT_PROVIDER_WIRE_API": "responses"} if protocol == "openai" else {})
        command = [session.program, "--output-format=json", "--allow-all", "--no-auto-update"]
        if asked.allowed_tools is not None:
            command += [
                f"--excluded-tools={name}" for name in TOOLS.others_than(asked.allowed_tools)
            ]
        servers = {name: _server(s, session) for name, s in session.mcp_servers.items()}
        files = {"mcp-config.json": json.dumps({"mcpServers": servers})}
        if session.instructions:
            files["copilot-instructions.md"] = session.instructions
        lacking = []
        if package := session.package:
            files |= _parts(package)
            lacking = lacking_hooks(_EVENTS, package) + ["slash commands"] * bool(package.commands)
        warnings = ran_without("Copilot", lacking)
        if package and "PreToolUse" in package.hooks:
            warnings.append(
                "Copilot does not tell the model what a hook that exits with 2 printed."
            )
        return Launch(
            command,
            env,
            {f"{_CONFIG}/{name}": text.encode() for name, text in files.items()},
            links_into(self.skills_dir, session.skills),
            asked.max_turns,
            warnings,
        )

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, f"--resume={session_id}"]

    def transcript(self, prompt: str) -> Transcript:
        return CopilotEvents(prompt)


def _system(platform: Platform) -> str:
    return f"linux{'musl' * platform.musl}-{platform.arch}"


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    kind = {"type": "http"} if "url" in server else {"type": "stdio", "args": []}
    wait = {"timeout": MOCK_WAIT_SEC * 1000} if session.mock_servers else {}
    return {**kind, **server, **wait, "tools": ["*"]}


def _parts(package: Package) -> dict[str, str]:
    """Under Claude Code's names for the events, hooks also get its form of input."""
    hooks = {
        event: [
            group | {"hooks": [hook for hook in group["hooks"] if hook["type"] == "command"]}
            for group in groups
        ]
        for event, groups in package.hooks.items()
        if event in _EVENTS
    }
    files = {"hooks/package.json": json.dumps({"version": 1, "hooks": hooks})}
    for agent in package.agents:
        front: dict[str, Any] = {"name": agent.name, "description": agent.description}
        if agent.tools is not None:
            front["tools"] = TOOLS.own(agent.tools)
        files[f"agents/{agent.name}.agent.md"] = markdown(front, agent.prompt)
    return files
