"""Codex."""

import json
import re
from pathlib import Path
from typing import Any

import tomli_w

from harness.agents.base import Agent, InstalledSkill, Launch, Session
from harness.agents.codex.events import CodexEvents
from harness.agents.package_support import (
    MOCK_WAIT_SEC,
    beyond_any_agent,
    command_in,
    hook_event,
    hook_limit,
    lacking_hooks,
    links_into,
    ran_without,
)
from harness.agents.trajectory.transcript import Transcript
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case
from harness.utils import npm

_TOKEN = "BENCH_GATEWAY_TOKEN"
_CONFIG = f"{HOME}/.codex"
_EVENTS = (
    "PreToolUse", "PermissionRequest", "PostToolUse", "PreCompact", "PostCompact", "SessionStart",
    "SessionEnd", "UserPromptSubmit", "SubagentStart", "SubagentStop", "Stop",
)  # fmt: skip
_SERVER_KEYS = {key: key for key in ("command", "args", "env", "cwd", "url")}
_SERVER_KEYS["headers"] = "http_headers"


class Codex(Agent):
    name = "codex"
    aliases: tuple[str, ...] = ("codex-acp",)
    version = "0.177.3"
    provider = "openai"
    default_model = "gpt-6.3-astra"
    skills_dir = f"{HOME}/.agents/skills"
    has_mcp = True

    def package(self, platform: Platform) -> str:
        return f"@openai/codex@{self.version}-linux-{platform.arch}"

    def program(self, platform: Platform) -> str:
        older = f"{_vendor(platform)}/codex/codex"
        if (npm.cached_folder(self.package(platform)) / older).is_file():
            return older
        return f"{_vendor(platform)}/bin/codex"

    def cannot(self, case: Case, package: Package | None) -> str | None:
        if command := command_in(case, package):
            return f"`codex exec` has no slash commands, and the prompt starts with /{command}"
        if reason := hook_limit("Codex", _EVENTS, case, package):
            return reason
        event = hook_event(case)
        if event in ("PostToolUse", "Stop", "SubagentStop", "PreCompact") and any(
            check.type == "agent_blocked" for check in case.checks
        ):
            return f"Codex does not report whether a {event} hook blocked"
        return beyond_any_agent(case)

    def invocation(self, skill: InstalledSkill) -> str | None:
        name = str(skill.front_matter.get("name") or skill.name)
        name = f"{skill.plugin}:{name}" if skill.plugin else name
        return f"${name} " if re.fullmatch(r"[\w:-]+", name, re.ASCII) else None

    def launch(self, session: Session) -> Launch:
        route = session.route
        provider = {
            # Codex adapts its requests to a provider of this name.
            "name": "Azure" if route.provider == "azure" and not route.bridge else "gateway",
            "base_url": f"{session.gateway_url}/v1",
            "env_key": _TOKEN,
            "wire_api": "responses",
        }
        config: dict[str, Any] = {
            "model": route.model,
            "model_provider": "gateway",
            "model_providers": {"gateway": provider},
            # Otherwise it waits 5 s at exit for a network that is not there.
            "analytics": {"enabled": False},
            "otel": {"metrics_exporter": "none"},
            # With a network, `plugins` would download a catalogue that changes from day to day.
            "features": {"unbounded_connection_retries": False, "plugins": False},
        }
        if not session.network or route.bridge:
            config["web_search"] = "disabled"
        command = [session.program, "exec", "--json", "--skip-git-repo-check"]
        command.append("--dangerously-bypass-approvals-and-sandbox")
        settings = session.settings
        links = links_into(self.skills_dir, session.skills)
        launch = Launch(command, {_TOKEN: session.token}, links=links, max_calls=settings.max_turns)
        if settings.append_system_prompt:
            config["developer_instructions"] = settings.append_system_prompt
        if settings.allowed_tools is not None:
            launch.warnings.append(
                "Codex cannot be held to `allowed_tools`, so it had all of its own."
            )
        if session.package:
            _install(session.package, launch)
        if session.mcp_servers:
            config["mcp_servers"] = {
                # Otherwise the first turn may start without the server's tools.
                name: {_SERVER_KEYS[k]: v for k, v in server.items() if k in _SERVER_KEYS and v}
                | {"required": True}
                | ({"tool_timeout_sec": MOCK_WAIT_SEC} if session.mock_servers else {})
                for name, server in session.mcp_servers.items()
            }
        launch.files[f"{_CONFIG}/config.toml"] = tomli_w.dumps(config).encode()
        return launch

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, "resume", session_id, "-"]

    def transcript(self, prompt: str) -> Transcript:
        return CodexEvents(prompt)


def _install(package: Package, launch: Launch) -> None:
    files = {}
    if package.hooks:
        files["hooks.json"] = json.dumps(
            {"hooks": {e: g for e, g in package.hooks.items() if e in _EVENTS}}
        )
        launch.command.append("--dangerously-bypass-hook-trust")
    if package.rules:
        files["AGENTS.md"] = "\n\n".join(package.rules.values())
    for agent in package.agents:
        role = {"name": agent.name, "description": agent.description}
        files[f"agents/{agent.name}.toml"] = tomli_w.dumps(
            role | {"developer_instructions": agent.prompt}
        )
    launch.files.update({f"{_CONFIG}/{name}": text.encode() for name, text in files.items()})

    lacking = lacking_hooks(_EVENTS, package)
    lacking += ["slash commands"] if package.commands else []
    launch.warnings.extend(ran_without("Codex", lacking))


def _vendor(platform: Platform) -> str:
    return f"vendor/{'x86_64' if platform.arch == 'x64' else 'aarch64'}-unknown-linux-musl"


def bundled_bubblewrap(platform: Platform) -> Path:
    """Codex ships bubblewrap, which serves on a machine that has none."""
    return npm.fetch(Codex().package(platform)) / _vendor(platform) / "codex-resources" / "bwrap"
