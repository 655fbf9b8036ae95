"""Install, configure and start GitHub Copilot CLI with the user's model and no GitHub account."""

import json
import mmap
import posixpath
import tarfile
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, base_url, protocol_of
from harness.agents.base import Launch, Session
from harness.agents.built_in import MOCK_WAIT_SEC
from harness.agents.copilot.events import TOOLS, CopilotEvents
from harness.agents.package_support import markdown
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.utils.files import unpack_files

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
    title = "Copilot"
    config_dir = f"{HOME}/.copilot"
    transcript_type = CopilotEvents
    hook_events = _EVENTS
    unreported_blocks = frozenset(_EVENTS) - {"PreToolUse"}
    has_slash_commands = False

    def package(self, platform: Platform) -> str:
        return f"@github/copilot-{_system(platform)}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "copilot"

    def complete(self, folder: Path, platform: Platform) -> None:
        """Extract the binary's embedded archive (over 200 MB), so that no trial has to."""
        target = folder / _CACHE / "pkg" / _system(platform) / self.version
        with (folder / "copilot").open("rb") as program:
            with mmap.mmap(program.fileno(), 0, access=mmap.ACCESS_READ) as content:
                start = content.find(_ARCHIVE)
            if start >= 0:
                program.seek(start + len(_ARCHIVE) + _LENGTH_BYTES)
                with tarfile.open(fileobj=program, mode="r|gz") as members:
                    unpack_files(members, target)
                (target / ".extraction-complete").touch()

    def launch(self, session: Session) -> Launch:
        allowed, protocol = session.settings.allowed_tools, protocol_of(session)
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
        if allowed is not None:
            command += [f"--excluded-tools={name}" for name in TOOLS.others_than(allowed)]
        servers = {name: _server(s, session) for name, s in session.mcp_servers.items()}
        files = {"mcp-config.json": json.dumps({"mcpServers": servers})}
        if session.instructions:
            files["copilot-instructions.md"] = session.instructions
        if session.package:
            files |= _package_files(session.package)
        launch = self.make_launch(session, command, env, files)
        if session.package and "PreToolUse" in session.package.hooks:
            launch.warnings.append(
                "Copilot does not show the model the output of a hook that exits with code 2."
            )
        return launch


def _system(platform: Platform) -> str:
    return f"linuxmusl-{platform.arch}" if platform.musl else f"linux-{platform.arch}"


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    kind = {"type": "http"} if "url" in server else {"type": "stdio", "args": []}
    wait = {"timeout": MOCK_WAIT_SEC * 1000} if session.mock_servers else {}
    return {**kind, **server, **wait, "tools": ["*"]}


def _package_files(package: Package) -> dict[str, str]:
    # With Claude Code's event names, Copilot also gives hooks their input in Claude Code's format.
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
            front["tools"] = TOOLS.native_names(agent.tools)
        files[f"agents/{agent.name}.agent.md"] = markdown(front, agent.prompt)
    return files
