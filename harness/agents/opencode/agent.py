"""Install, configure and start OpenCode."""

import json
import posixpath
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, protocol_of
from harness.agents.base import Launch, Session
from harness.agents.built_in import MOCK_WAIT_SEC
from harness.agents.opencode.events import TOOLS, OpenCodeEvents
from harness.sandboxes.base import HOME, Platform
from harness.utils import npm
from harness.utils.files import place
from harness.utils.locations import PACKAGE

_RIPGREP = "1.18.0"
_ALLOWED = ("read", "external_directory", "doom_loop")
_ENV = {"OPENCODE_DISABLE_MODELS_FETCH": "1", "OPENCODE_DISABLE_LSP_DOWNLOAD": "1"}
# OpenCode runs npm at every start unless this package already looks installed.
_LOCK = {"packages": {"": {"dependencies": {"@opencode-ai/plugin": "*"}}}}


class OpenCode(AnyModelAgent):
    name = "opencode"
    version = "1.19.5"
    title = "OpenCode"
    config_dir = f"{HOME}/.config/opencode"
    transcript_type = OpenCodeEvents
    has_slash_commands = False

    def package(self, platform: Platform) -> str:
        return f"opencode-linux-{platform.arch}{'-musl' if platform.musl else ''}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "bin/opencode"

    def complete(self, folder: Path, platform: Platform) -> None:
        """Add ripgrep, which OpenCode needs to search files and to load skills."""
        ripgrep = npm.fetch(f"@vscode/ripgrep-linux-{platform.arch}@{_RIPGREP}")
        place(ripgrep / "bin" / "rg", folder / "bin" / "rg")
        (folder / "bin" / "rg").chmod(0o755)

    def launch(self, session: Session) -> Launch:
        model, protocol, settings = session.route.model, protocol_of(session), session.settings
        denied = {} if session.network else {"webfetch": "deny", "websearch": "deny"}
        if settings.allowed_tools is not None:
            denied |= _denials(settings.allowed_tools)
        address = {"baseURL": f"{session.gateway_url}/v1", "apiKey": session.token}
        config: dict[str, Any] = {
            "model": f"{protocol}/{model}",
            "small_model": f"{protocol}/{model}",
            "provider": {
                protocol: {"options": address | {"timeout": False}, "models": {model: {}}}
            },
            "enabled_providers": [protocol],
            "permission": dict.fromkeys(_ALLOWED, "allow") | denied,
            "mcp": {name: _server(s, session) for name, s in session.mcp_servers.items()},
            "autoupdate": False,
            "snapshot": False,
        }
        if session.package:
            config["agent"] = {
                agent.name: {
                    "mode": "subagent",
                    "description": agent.description,
                    "prompt": agent.prompt,
                    "permission": _denials(agent.tools) if agent.tools else {},
                }
                for agent in session.package.agents
            }
        files = {
            # Escape `{env:NAME}` and `{file:PATH}`, which OpenCode expands even in prompts.
            "opencode.json": json.dumps(config)
            .replace("{env:", r"{\u0065nv:")
            .replace("{file:", r"{\u0066ile:"),
            "package-lock.json": json.dumps(_LOCK),
            "node_modules/.keep": "",
            "plugins/events.js": (PACKAGE / "agents" / "inside" / "opencode.js").read_text("utf-8"),
        }
        if session.instructions:
            files["AGENTS.md"] = session.instructions
        ripgrep = {f"{HOME}/.cache/opencode/bin/rg": f"{posixpath.dirname(session.program)}/rg"}
        # Without a title, OpenCode would ask the model for one.
        command = [session.program, "run", "--format=json", "--auto", "--title=trial"]
        launch = self.make_launch(session, command, dict(_ENV), files)
        launch.links.update(ripgrep)
        return launch

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, f"--session={session_id}"]


def _denials(allowed: Sequence[str]) -> dict[str, str]:
    """Return OpenCode permissions that deny every tool that `allowed` does not cover."""
    if "Edit" in allowed or "Write" in allowed:
        # OpenCode has a single permission for all the tools that change files.
        allowed = [*allowed, "Edit", "Write"]
    return dict.fromkeys(TOOLS.others_than(allowed), "deny")


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    if "url" not in server:
        command = [server.get("command"), *server.get("args", [])]
        return {"type": "local", "command": command, "environment": server.get("env", {})}
    wait = {"timeout": MOCK_WAIT_SEC * 1000} if session.mock_servers else {}
    place = {"url": server["url"], "headers": server.get("headers", {})}
    return {"type": "remote", "oauth": False} | place | wait
