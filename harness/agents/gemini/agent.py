"""Install, configure and start Gemini CLI."""

import json
import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from harness.agents.base import Launch, Session
from harness.agents.built_in import BuiltInAgent
from harness.agents.gemini.events import TOOLS, GeminiEvents
from harness.agents.package_support import markdown, without_front_matter
from harness.errors import BenchError
from harness.gateway.providers.routes import Route
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package

_EVENTS = {
    "PreToolUse": "BeforeTool",
    "PostToolUse": "AfterTool",
    "UserPromptSubmit": "BeforeAgent",
    "Stop": "AfterAgent",
    "SessionStart": "SessionStart",
    "SessionEnd": "SessionEnd",
    "PreCompact": "PreCompress",
}
# The pinned version silently replaces each of these models with its successor.
_SUCCESSORS = {
    "gemini-3-pro-preview": "gemini-3.1-pro-preview-customtools",
    "gemini-3-flash": "gemini-3.8-flash",
    "gemini-3.5-flash": "gemini-3.8-flash",
    "gemini-3.1-flash-lite": "gemini-3.5-flash-lite",
}


class Gemini(BuiltInAgent):
    name = "gemini"
    version = "0.72.0"
    provider = "gemini"
    # Gemini CLI's default, `auto`, lets a model choose between `pro` and `flash` for each prompt.
    default_model = "pro"
    config_dir = f"{HOME}/.gemini"
    skills_dir = f"{config_dir}/skills"
    script = "bundle/gemini.js"
    title = "Gemini CLI"
    transcript_type = GeminiEvents
    hook_events = _EVENTS
    unreported_blocks = ("PreCompact",)  # Gemini CLI does not let a hook block a compaction.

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

    def launch(self, session: Session) -> Launch:
        route, package, allowed = session.route, session.package, session.settings.allowed_tools
        excluded = set() if session.network else {"google_web_search", "web_fetch"}
        if allowed is not None:
            excluded |= set(TOOLS.others_than(allowed))
        settings: dict[str, Any] = {
            "security": {
                "auth": {"selectedType": "vertex-ai" if route.vertex else "gemini-api-key"},
                # In an untrusted folder, Gemini CLI asks for approval before every tool call.
                "folderTrust": {"enabled": False},
            },
            "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
            "privacy": {"usageStatisticsEnabled": False},
            "tools": {"exclude": sorted(excluded)},
        }
        # Otherwise Gemini CLI starts a second Node, with half of the host's memory as its limit.
        env = {"GEMINI_CLI_NO_RELAUNCH": "true"}
        if route.vertex:
            env |= {"GOOGLE_VERTEX_BASE_URL": session.gateway_url, "GOOGLE_API_KEY": session.token}
        else:
            env |= {"GOOGLE_GEMINI_BASE_URL": session.gateway_url, "GEMINI_API_KEY": session.token}
        command = [session.program, "--output-format=stream-json", "--approval-mode=yolo"]
        command.append(f"--model={route.model}")
        files = {}
        if package:
            files = _package_files(package)
            settings["hooks"] = {
                _EVENTS[event]: [_hook_group(group, event) for group in groups]
                for event, groups in package.hooks.items()
                if event in _EVENTS
            }
        if session.instructions:
            files["GEMINI.md"] = session.instructions
        if session.mcp_servers:
            settings["mcpServers"] = {name: _server(s) for name, s in session.mcp_servers.items()}
            # Without structured content, Gemini CLI parses the text and fails on a list or number.
            for name in session.mock_servers:
                settings["mcpServers"][name]["httpUrl"] += "?structured"
        files["settings.json"] = json.dumps(settings)
        launch = self.make_launch(session, command, env, files)
        if package and package.hooks.keys() & {"PreToolUse", "PostToolUse"}:
            launch.warnings.append(
                "Gemini CLI gives hooks its own tool names, such as run_shell_command for Bash."
            )
        return launch


def _server(server: dict[str, Any]) -> dict[str, Any]:
    return {
        "httpUrl" if key == "url" and server.get("type") != "sse" else key: value
        for key, value in server.items()
        if key in ("command", "args", "env", "cwd", "url", "headers") and value
    }


def _package_files(package: Package) -> dict[str, str]:
    files = {}
    for name, text in package.commands.items():
        prompt = without_front_matter(text).replace("$ARGUMENTS", "{{args}}")
        prompt = re.sub(r"!`([^`\n]+)`", r"!{\1}", prompt)
        files[f"commands/{name}.toml"] = tomli_w.dumps({"prompt": prompt})
    for agent in package.agents:
        front: dict[str, Any] = {"name": agent.name, "description": agent.description}
        if agent.tools is not None:
            front["tools"] = TOOLS.native_names(agent.tools)
        files[f"agents/{agent.name}.md"] = markdown(front, agent.prompt)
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
        matcher = re.sub(r"\w+", lambda word: _native_matcher(word[0]), matcher)
    return {"matcher": matcher, "hooks": hooks}


def _native_matcher(word: str) -> str:
    if names := TOOLS.native_names([word]):
        return f"^(?:{'|'.join(names)})$"
    return word.replace("__", "_") if word.startswith("mcp__") else word
