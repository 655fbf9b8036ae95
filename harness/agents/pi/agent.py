"""pi."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from harness.agents.any_model import AnyModelAgent, base_url, protocol_of
from harness.agents.base import InstalledSkill, Launch, Session
from harness.agents.package_support import MOCK_WAIT_SEC, links_into, ran_without, without_hooks
from harness.agents.pi.events import TOOLS, PiEvents
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case
from harness.utils import npm

_CONFIG = f"{HOME}/.pi/agent"
_APIS = {"anthropic": "anthropic-messages", "openai": "openai-responses"}
# Its bundle leaves these out: for scripts that call tools, and for reading images.
_LIBRARIES = ("quickjs-wasi", "@silvia-odwyer/photon-node")
# A long wait at the gateway is no reason to give up, and an idle agent should spend nothing.
_SETTINGS = {"httpIdleTimeoutMs": "disabled", "cacheWarming": "off"}


class Pi(AnyModelAgent):
    name = "pi"
    version = "1.10.0"
    script = "dist/bundle/cli.js"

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

    def cannot(self, case: Case, package: Package | None) -> str | None:
        if (case.target or "").startswith("agent:"):
            return "pi has no sub-agents"
        return without_hooks("pi", case)

    def invocation(self, skill: InstalledSkill) -> str | None:
        name = str(skill.front_matter.get("name") or skill.name)
        return None if " " in name else f"/skill:{name} "

    def launch(self, session: Session) -> Launch:
        model, protocol, asked = session.route.model, protocol_of(session), session.settings
        provider: dict[str, Any] = {"baseUrl": base_url(session), "apiKey": session.token}
        # For a name that it does not list, it would take the nearest one that it does.
        if session.route.bridge or not _lists(self._spec, model):
            provider |= {
                "api": _APIS[protocol],
                "models": [{"id": model, "input": ["text", "image"]}],
            }
        command = [session.program, "--mode", "json", "--offline", "--approve"]
        command += ["--provider", protocol, "--model", model]
        if asked.allowed_tools is not None:
            # It loads a skill by reading it.
            tools = TOOLS.own(["Read", *asked.allowed_tools])
            command += ["--tools", ",".join(tools + ["mcp__*"] * bool(session.mcp_servers))]
        servers = {name: _server(s, session) for name, s in session.mcp_servers.items()}
        files = {
            "models.json": json.dumps({"providers": {protocol: provider}}),
            "settings.json": json.dumps(_SETTINGS),
            "mcp.json": json.dumps({"mcpServers": servers}),
        }
        if session.instructions:
            files["AGENTS.md"] = session.instructions
        lacking = []
        if package := session.package:
            files |= {f"prompts/{name}.md": text for name, text in package.commands.items()}
            lacking = ["hooks"] * bool(package.hooks) + ["sub-agents"] * bool(package.agents)
        return Launch(
            command,
            {},
            {f"{_CONFIG}/{name}": text.encode() for name, text in files.items()},
            links_into(self.skills_dir, session.skills),
            asked.max_turns,
            ran_without("pi", lacking),
        )

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, "--session", session_id]

    def transcript(self, prompt: str) -> Transcript:
        return PiEvents(prompt)


def _server(server: dict[str, Any], session: Session) -> dict[str, Any]:
    # Otherwise the model is not shown the tools, and the first turn may start without them.
    shown: dict[str, Any] = {"exposure": "direct"}
    return server | shown | ({"timeout": MOCK_WAIT_SEC} if session.mock_servers else {})


@cache
def _lists(spec: str, model: str) -> bool:
    chunks = (npm.fetch(spec) / "dist" / "bundle").rglob("*.js")
    return any(f'id:"{model}"'.encode() in chunk.read_bytes() for chunk in chunks)
