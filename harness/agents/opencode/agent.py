"""OpenCode."""

import json
import posixpath
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, protocol_of
from harness.agents.base import Launch, Session
from harness.agents.opencode.events import TOOLS, OpenCodeEvents
from harness.agents.package_support import (
    MOCK_WAIT_SEC,
    command_in,
    links_into,
    ran_without,
    without_hooks,
)
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case
from harness.utils import npm
from harness.utils.files import place
from harness.utils.locations import PACKAGE

_CONFIG = f"{HOME}/.config/opencode"
_RIPGREP = "1.18.0"
_ENV = {"OPENCODE_DISABLE_MODELS_FETCH": "1", "OPENCODE_DISABLE_LSP_DOWNLOAD": "1"}
# Unless its folder looks as if npm had installed this, it waits for npm at each start.
_LOCK = {"packages": {"": {"dependencies": {"@opencode-ai/plugin": "*"}}}}


class OpenCode(AnyModelAgent):
    name = "opencode"
    version = "1.19.5"

    def package(self, platform: Platform) -> str:
        return f"opencode-linux-{platform.arch}{'-musl' * platform.musl}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "bin/opencode"

    def complete(self, folder: Path, platform: Platform) -> None:
        """Without ripgrep it can neither search nor load a skill."""
        ripgrep = npm.fetch(f"@vscode/ripgrep-linux-{platform.arch}@{_RIPGREP}")
        place(ripgrep / "bin" / "rg", folder / "bin" / "rg")
        (folder / "bin" / "rg").chmod(0o755)

    def cannot(self, case: Case, package: Package | None) -> str | None:
        if command := command_in(case, package):
            return (
                f"`opencode run` takes no slash command in its prompt, which starts with /{command}"
            )
        return without_hooks("OpenCode", case)

    def launch(self, session: Session) -> Launch:
        model, protocol, asked = session.route.model, protocol_of(session), session.settings
        denied = [] if session.network else ["webfetch", "websearch"]
        if asked.allowed_tools is not None:
            denied += _denied(asked.allowed_tools)
        address = {"baseURL": f"{session.gateway_url}/v1", "apiKey": session.token}
        config: dict[str, Any] = {
            "model": f"{protocol}/{model}",
            "small_model": f"{protocol}/{model}",
            "provider": {
                protocol: {"options": address | {"timeout": False}, "models": {model: {}}}
            },
            "enabled_providers": [protocol],
            "permission": dict.fromkeys(("read", "external_directory", "doom_loop"), "allow")
            | dict.fromkeys(denied, "deny"),
            "mcp": {name: _server(s, session) for name, s in session.mcp_servers.items()},
            "autoupdate": False,
            "snapshot": False,
        }
        lacking = []
        if package := session.package:
            config["agent"] = {
                agent.name: {
                    "mode": "subagent",
                    "description": agent.description,
                    "prompt": agent.prompt,
                    "permission": dict.fromkeys(_denied(agent.tools), "deny")
                    if agent.tools
                    else {},
                }
                for agent in package.agents
            }
            lacking = ["hooks"] * bool(package.hooks) + ["slash commands"] * bool(package.commands)
        files = {
            # It would fill in `{env:NAME}` and `{file:PATH}`, also in a sub-agent's prompt.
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
        return Launch(
            # Without a title, it would ask the model for one.
            [session.program, "run", "--format=json", "--auto", "--title=trial"],
            dict(_ENV),
            {f"{_CONFIG}/{name}": text.encode() for name, text in files.items()},
            links_into(self.skills_dir, session.skills) | ripgrep,
            asked.max_turns,
            ran_without("OpenCode", lacking),
        )

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, f"--session={session_id}"]

    def transcript(self, prompt: str) -> Transcript:
        return OpenCodeEvents(prompt)


def _denied(allowed: list[str] | tuple[str, ...]) -> list[str]:
    """One permission covers all its ways to change a file."""
    return TOOLS.others_than([*allowed, *["Edit", "Write"] * bool({"Edit", "Write"} & {*allowed})])


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    if "url" not in server:
        command = [server.get("command"), *server.get("args", [])]
        return {"type": "local", "command": command, "environment": server.get("env", {})}
    wait = {"timeout": MOCK_WAIT_SEC * 1000} if session.mock_servers else {}
    place = {"url": server["url"], "headers": server.get("headers", {})}
    return {"type": "remote", "oauth": False} | place | wait
