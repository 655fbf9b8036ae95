"""Install, configure and start Claude Code."""

import json
from collections.abc import Mapping

from harness.agents.base import Agent, InstalledSkill, Launch, Session
from harness.agents.claude_code.events import ClaudeCodeEvents
from harness.agents.package_support import links_into, markdown, why_not_headless
from harness.agents.trajectory.transcript import Transcript
from harness.gateway.providers.routes import ANTHROPIC_URL, Route
from harness.sandboxes.base import HOME, Platform
from harness.suites.model.package import Package
from harness.suites.model.suite import Case

_CONFIG = f"{HOME}/.claude"


class ClaudeCode(Agent):
    name = "claude-code"
    aliases: tuple[str, ...] = ("claude-agent-acp",)
    version = "2.1.353"
    provider = "anthropic"
    default_model = "opus"
    skills_dir = f"{_CONFIG}/skills"
    has_mcp = reads_history = True

    def package(self, platform: Platform) -> str:
        libc = "-musl" if platform.musl else ""
        return f"@anthropic-ai/claude-code-linux-{platform.arch}{libc}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "claude"

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        # Match Claude Code's own default model, which is Sonnet with a subscription.
        route = super().route(model, env)
        return super().route("sonnet", env) if route.subscription and not model else route

    def cannot(self, case: Case, package: Package | None) -> str | None:
        return why_not_headless(case)

    def invocation(self, skill: InstalledSkill) -> str | None:
        if skill.front_matter.get("user-invocable") is False:
            return None
        return f"/{skill.plugin}:{skill.name} " if skill.as_plugin else f"/{skill.name} "

    def launch(self, session: Session) -> Launch:
        route = session.route
        command = [session.program, "-p", "--output-format", "stream-json", "--verbose"]
        command += ["--dangerously-skip-permissions", "--include-hook-events"]
        command.append(f"--model={route.model}")
        if not session.network:
            # Web search runs at the provider, so it would bypass a closed network.
            command.append("--disallowedTools=WebSearch,WebFetch")
        elif route.bridge:
            command.append("--disallowedTools=WebSearch")
        env = {"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1"}
        # Otherwise Claude Code falls back to an older model after a refusal.
        env["CLAUDE_CODE_DISABLE_REFUSAL_FALLBACK"] = "1"
        if not route.subscription and (route.bridge or route.base_url != ANTHROPIC_URL):
            # This header starts each prompt and varies, which defeats other servers' prefix caches.
            env["CLAUDE_CODE_ATTRIBUTION_HEADER"] = "0"
        if route.bridge:
            # Only Anthropic's API can load a deferred tool, so all are declared from the start.
            env["ENABLE_TOOL_SEARCH"] = "false"
        # The token replaces the real credential, so the requests keep their usual form.
        if route.provider == "azure" and not route.bridge:
            env["CLAUDE_CODE_USE_FOUNDRY"] = "1"
            env["ANTHROPIC_FOUNDRY_BASE_URL"] = session.gateway_url
            env["ANTHROPIC_FOUNDRY_API_KEY"] = session.token
        else:
            env["ANTHROPIC_BASE_URL"] = session.gateway_url
            variable = "CLAUDE_CODE_OAUTH_TOKEN" if route.subscription else "ANTHROPIC_API_KEY"
            env[variable] = session.token
        launch = Launch(command, env)
        _apply_settings(session, launch)
        if session.history:
            command.append(f"--resume={session.history}")
        is_plugin = bool(session.package and session.package.kind == "plugin")
        # Claude Code starts a plugin's MCP servers by itself.
        if session.mock_servers or (session.mcp_servers and not is_plugin):
            _connect_mcp_servers(session, launch)
        if is_plugin:
            command.append(f"--plugin-dir={session.package_root}")
            return launch
        launch.links.update(links_into(self.skills_dir, session.skills))
        if session.package:
            _install(session.package, launch)
        return launch

    def resume(self, command: list[str], session_id: str) -> list[str]:
        history = next((word for word in command if word.startswith("--resume=")), None)
        if not history:
            return [*command, f"--resume={session_id}"]
        # The session continues in a file next to the history file, and cannot be found by its id.
        beside = f"{history.rpartition('/')[0]}/{session_id}.jsonl"
        return [beside if word == history else word for word in command]

    def transcript(self, prompt: str) -> Transcript:
        return ClaudeCodeEvents(prompt)


def _apply_settings(session: Session, launch: Launch) -> None:
    settings = session.settings
    if settings.max_turns:
        launch.command.append(f"--max-turns={settings.max_turns}")
    if settings.allowed_tools is not None:
        names = {"Skill", *(tool.partition("(")[0] for tool in settings.allowed_tools)}
        launch.command.append(f"--tools={','.join(sorted(names))}")
    if settings.append_system_prompt:
        path = f"{_CONFIG}/appended-prompt.md"
        launch.files[path] = settings.append_system_prompt.encode()
        launch.command.append(f"--append-system-prompt-file={path}")


def _connect_mcp_servers(session: Session, launch: Launch) -> None:
    servers = {
        name: ({"type": "http"} if "url" in server else {}) | server
        for name, server in session.mcp_servers.items()
    }
    launch.files[path := f"{_CONFIG}/servers.json"] = json.dumps({"mcpServers": servers}).encode()
    launch.command.append(f"--mcp-config={path}")
    if session.mock_servers:
        launch.command.append("--strict-mcp-config")


def _install(package: Package, launch: Launch) -> None:
    files = {"settings.json": json.dumps({"hooks": package.hooks})}
    files |= {f"commands/{name}.md": text for name, text in package.commands.items()}
    files |= {f"rules/{name}.md": text for name, text in package.rules.items()}
    for agent in package.agents:
        front = agent.model_dump(exclude={"prompt"}, exclude_defaults=True)
        files[f"agents/{agent.name}.md"] = markdown(front, agent.prompt)
    launch.files.update({f"{_CONFIG}/{name}": text.encode() for name, text in files.items()})
