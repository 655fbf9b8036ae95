"""Install, configure and start the pi coding agent."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, base_url, protocol_of
from harness.agents.base import InstalledSkill, Launch, Session
from harness.agents.built_in import MOCK_WAIT_SEC
from harness.agents.pi.events import TOOLS, PiEvents
from harness.sandboxes.base import HOME, Platform
from harness.utils import npm

_APIS = {"anthropic": "anthropic-messages", "openai": "openai-responses"}
# pi needs these for scripts that call tools and for reading images, but does not bundle them.
_LIBRARIES = ("quickjs-wasi", "@silvia-odwyer/photon-node")
# Long waits at the gateway must not time out, and an idle agent must not spend tokens.
_SETTINGS = {"httpIdleTimeoutMs": "disabled", "cacheWarming": "off"}


class Pi(AnyModelAgent):
    name = "pi"
    version = "1.10.0"
    script = "dist/bundle/cli.js"
    title = "pi"
    config_dir = f"{HOME}/.pi/agent"
    transcript_type = PiEvents
    has_sub_agents = False

    def package(self, platform: Platform) -> str:
        return self._spec

    @property
    def _spec(self) -> str:
        return f"@earendil-works/pi-coding-agent@{self.version}"

    def complete(self, folder: Path, platform: Platform) -> None:
        needs = json.loads((folder / "package" / "package.json").read_bytes())["dependencies"]
        for name in needs.keys() & _LIBRARIES:
            version = needs[name].lstrip("^~")
            npm.copy_to(f"{name}@{version}", folder / "package" / "node_modules" / name)

    def invocation(self, skill: InstalledSkill) -> str | None:
        name = str(skill.front_matter.get("name") or skill.name)
        return None if " " in name else f"/skill:{name} "

    def launch(self, session: Session) -> Launch:
        model, protocol, settings = session.route.model, protocol_of(session), session.settings
        provider: dict[str, Any] = {"baseUrl": base_url(session), "apiKey": session.token}
        # Declare a model that pi does not know, or pi would use the one with the closest name.
        if session.route.bridge or not _knows_model(self._spec, model):
            provider["api"] = _APIS[protocol]
            provider["models"] = [{"id": model, "input": ["text", "image"]}]
        command = [session.program, "--mode", "json", "--offline", "--approve"]
        command += ["--provider", protocol, "--model", model]
        if settings.allowed_tools is not None:
            # pi needs the Read tool to load a skill.
            tools = TOOLS.native_names(["Read", *settings.allowed_tools])
            if session.mcp_servers:
                tools.append("mcp__*")
            command += ["--tools", ",".join(tools)]
        servers = {name: _server(s, session) for name, s in session.mcp_servers.items()}
        files = {
            "models.json": json.dumps({"providers": {protocol: provider}}),
            "settings.json": json.dumps(_SETTINGS),
            "mcp.json": json.dumps({"mcpServers": servers}),
        }
        if session.instructions:
            files["AGENTS.md"] = session.instructions
        if package := session.package:
            files |= {f"prompts/{name}.md": text for name, text in package.commands.items()}
        return self.make_launch(session, command, {}, files)

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, "--session", session_id]


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    # Without direct exposure, pi hides the tools and may start the first turn without them.
    shown: dict[str, Any] = {"exposure": "direct"}
    return server | shown | ({"timeout": MOCK_WAIT_SEC} if session.mock_servers else {})


@cache
def _knows_model(spec: str, model: str) -> bool:
    chunks = (npm.fetch(spec) / "dist" / "bundle").rglob("*.js")
    return any(f'id:"{model}"'.encode() in chunk.read_bytes() for chunk in chunks)
