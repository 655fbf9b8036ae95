"""Gemini CLI."""

import json
import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from harness.agents.base import Agent, Launch, Session
from harness.agents.gemini.events import TOOLS, GeminiEvents
from harness.agents.package_support import (
    beyond_any_agent,
    hook_event,
    hook_limit,
    lacking_hooks,
    links_into,
    markdown,
    ran_without,
    without_front_matter,
)
from harness.agents.trajectory.transcript import Transcript
from harness.errors import BenchError
from harness.gateway.providers.routes import Route
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case

_CONFIG = f"{HOME}/.gemini"
_EVENTS = {
    "PreToolUse": "BeforeTool",
    "PostToolUse": "AfterTool",
    "UserPromptSubmit": "BeforeAgent",
    "Stop": "AfterAgent",
    "SessionStart": "SessionStart",
    "SessionEnd": "SessionEnd",
    "PreCompact": "PreCompress",
}
# The pinned version calls the second when it is told to call the first.
_SUCCESSORS = {
    "gemini-3-pro-preview": "gemini-3.1-pro-preview-customtools",
    "gemini-3-flash": "gemini-3.8-flash",
    "gemini-3.5-flash": "gemini-3.8-flash",
    "gemini-3.1-flash-lite": "gemini-3.5-flash-lite",
}


class Gemini(Agent):
    name = "gemini"
    version = "0.72.0"
    provider = "gemini"
    # Its own default, `auto`, asks a model before each prompt whether to take `pro` or `flash`.
    default_model = "pro"
    skills_dir = f"{_CONFIG}/skills"
    script = "bundle/gemini.js"
    has_mcp = True

    def package(self, platform: Platform) -> str:
        return f"@google/gemini-cli@{self.version}"

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        if model and re.fullmatch(r"auto(-gemini.*)?", model):
            raise BenchError(
                f"With {model}, Gemini CLI may choose another model for each trial, so a lift "
                "would measure more than the skill. Use --model pro, flash or a model's name."
            )
        route = super().route(model, env)
        if (successor := _SUCCESSORS.get(route.model)) and self.version == Gemini.version:
            raise BenchError(
                f"Gemini CLI {self.version} calls {successor} in place of {route.model}. "
                f"Use --model {successor}, or an older CLI with --agent gemini@VERSION."
            )
        return route

    def cannot(self, case: Case, package: Package | None) -> str | None:
        if reason := hook_limit("Gemini CLI", _EVENTS, case, package):
            return reason
        blocks = any(check.type == "agent_blocked" for check in case.checks)
        if blocks and hook_event(case) == "PreCompact":
            return "Gemini CLI lets no hook block a compaction"
        return beyond_any_agent(case)

    def launch(self, session: Session) -> Launch:
        route, asked = session.route, session.settings
        excluded = set() if session.network else {"google_web_search", "web_fetch"}
        if asked.allowed_tools is not None:
            excluded |= set(TOOLS.others_than(asked.allowed_tools))
        settings: dict[str, Any] = {
            "security": {
                "auth": {"selectedType": "vertex-ai" if route.vertex else "gemini-api-key"},
                # In a folder that it does not trust, it asks before every tool call.
                "folderTrust": {"enabled": False},
            },
            "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
            "privacy": {"usageStatisticsEnabled": False},
            "tools": {"exclude": sorted(excluded)},
        }
        # Otherwise it starts a second Node, with half of the host's memory as its limit.
        env = {"GEMINI_CLI_NO_RELAUNCH": "true"}
        if route.vertex:
            env |= {"GOOGLE_VERTEX_BASE_URL": session.gateway_url, "GOOGLE_API_KEY": session.token}
        else:
            env |= {"GOOGLE_GEMINI_BASE_URL": session.gateway_url, "GEMINI_API_KEY": session.token}
        command = [session.program, "--output-format=stream-json", "--approval-mode=yolo"]
        launch = Launch(
            [*command, f"--model={route.model}"],
            env,
            links=links_into(self.skills_dir, session.skills),
            max_calls=asked.max_turns,
        )
        package = session.package
        files = _install(package, settings, launch) if package else {}
        if session.instructions:
            files["GEMINI.md"] = session.instructions
        if session.mcp_servers:
            settings["mcpServers"] = {name: _server(s) for name, s in session.mcp_servers.items()}
            # Lacking structured content, it parses the text, and fails on a list or a number.
            for name in session.mock_servers:
                settings["mcpServers"][name]["httpUrl"] += "?structured"
        files["settings.json"] = json.dumps(settings)
        launch.files.update({f"{_CONFIG}/{name}": text.encode() for name, text in files.items()})
        return launch

    def resume(self, command: list[str], session_id: str) -> list[str]:
        return [*command, f"--resume={session_id}"]

    def transcript(self, prompt: str) -> Transcript:
        return GeminiEvents(prompt)


def _server(server: dict[str, Any]) -> dict[str, Any]:
    return {
        "httpUrl" if key == "url" and server.get("type") != "sse" else key: value
        for key, value in server.items()
        if key in ("command", "args", "env", "cwd", "url", "headers") and value
    }


def _install(package: Package, settings: dict[str, Any], launch: Launch) -> dict[str, str]:
    """Returns the files for its folder of settings."""
    settings["hooks"] = {
        _EVENTS[event]: [_hook_group(group, event) for group in groups]
        for event, groups in package.hooks.items()
        if event in _EVENTS
    }
    files = {}
    for name, text in package.commands.items():
        prompt = without_front_matter(text).replace("$ARGUMENTS", "{{args}}")
        prompt = re.sub(r"!`([^`\n]+)`", r"!{\1}", prompt)
        files[f"commands/{name}.toml"] = tomli_w.dumps({"prompt": prompt})
    for agent in package.agents:
        front: dict[str, Any] = {"name": agent.name, "description": agent.description}
        if agent.tools is not None:
            front["tools"] = TOOLS.own(agent.tools)
        files[f"agents/{agent.name}.md"] = markdown(front, agent.prompt)

    launch.warnings.extend(ran_without("Gemini CLI", lacking_hooks(_EVENTS, package)))
    if package.hooks.keys() & {"PreToolUse", "PostToolUse"}:
        launch.warnings.append(
            "Gemini CLI gives hooks its own tool names, such as run_shell_command for Bash."
        )
    return files


def _hook_group(group: dict[str, Any], event: str) -> dict[str, Any]:
    hooks = [
        {"type": "command", "command": hook["command"]}
        | ({"timeout": int(hook["timeout"] * 1000)} if hook.get("timeout") else {})
        for hook in group["hooks"]
        if hook["type"] == "command"
    ]
    matcher = group.get("matcher") or ""
    if event.endswith("ToolUse"):
        matcher = re.sub(r"\w+", lambda word: _matching(word[0]), matcher)
    return {"matcher": matcher, "hooks": hooks}


def _matching(word: str) -> str:
    if own := TOOLS.own([word]):
        return f"^(?:{'|'.join(own)})$"
    return word.replace("__", "_") if word.startswith("mcp__") else word
