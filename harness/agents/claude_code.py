"""Claude Code."""

import re
from collections.abc import Mapping
from typing import Any

from harness.agents.base import Launch, Session
from harness.agents.trajectory import Action, CallExtra, Step, ToolCall
from harness.agents.transcript import Transcript
from harness.gateway.routes import Route, anthropic_route
from harness.sandboxes.base import HOME, Platform


class ClaudeCode:
    name = "claude-code"
    aliases: tuple[str, ...] = ("claude-agent-acp",)
    version = "2.1.353"
    provider = "anthropic"
    skills_dir = f"{HOME}/.claude/skills"

    def package(self, platform: Platform) -> str:
        libc = "-musl" if platform.musl else ""
        return f"@anthropic-ai/claude-code-linux-{platform.arch}{libc}@{self.version}"

    def program(self, platform: Platform) -> str:
        return "claude"

    def route(self, model: str | None, env: Mapping[str, str]) -> Route:
        # The defaults are the ones that this version picks for itself.
        route = anthropic_route(model or "opus", env)
        return anthropic_route("sonnet", env) if route.subscription and not model else route

    def launch(self, session: Session) -> Launch:
        route = session.route
        command = [session.program, "-p", "--output-format", "stream-json", "--verbose"]
        command += ["--dangerously-skip-permissions", f"--model={route.model}"]
        if not session.network:
            # Web search runs at the provider, and so would get round a closed network.
            command.append("--disallowedTools=WebSearch,WebFetch")
        env = {"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1"}
        # The token stands where the real credential would, so the requests have the same form.
        if route.provider == "azure":
            env["CLAUDE_CODE_USE_FOUNDRY"] = "1"
            env["ANTHROPIC_FOUNDRY_BASE_URL"] = session.gateway_url
            env["ANTHROPIC_FOUNDRY_API_KEY"] = session.token
        else:
            env["ANTHROPIC_BASE_URL"] = session.gateway_url
            env["CLAUDE_CODE_OAUTH_TOKEN" if route.subscription else "ANTHROPIC_API_KEY"] = (
                session.token
            )
        return Launch(command, env)

    def transcript(self, prompt: str) -> Transcript:
        return _Events(prompt)


class _Events(Transcript):
    def __init__(self, prompt: str) -> None:
        super().__init__(prompt)
        self._messages: dict[str, Step] = {}
        self._background: set[str] = set()

    def read_first_request(self, text: str) -> None:
        # A prompt such as `/name` loads the skill with no tool call.
        for name in re.findall(r"Base directory for this skill: \S*/([^/\n]+)\n", text):
            self.note_skill(name)

    def read_event(self, event: dict[str, Any]) -> None:
        match event["type"], event.get("subtype"):
            case "system", "init":
                self.session_id = str(event["session_id"])
                self.skills_listed = set(event["skills"])
            case "system", "task_started" if event.get("task_type") != "local_bash":
                self._background.add(event["task_id"])
            case "system", "task_notification":
                self._background.discard(event["task_id"])
            case "assistant", _:
                self.finished = False
                self._read_reply(event["message"])
            case "user", _:
                self._read_input(event["message"]["content"])
            case "result", subtype:
                # With a sub-agent still at work, another turn and another result will follow.
                self.finished = not self._background
                text = str(event.get("result") or "")
                failed = event.get("is_error") and subtype != "error_max_turns"
                self.error = (text or str(event.get("errors") or subtype)) if failed else None
                self.final_answer = "" if failed else text

    def _read_reply(self, message: dict[str, Any]) -> None:
        # Each block of one reply arrives as an event of its own.
        if message["id"] not in self._messages:
            self._messages[message["id"]] = self.add_step("agent")
        step = self._messages[message["id"]]
        for block in message["content"]:
            if block["type"] == "text":
                step.message = f"{step.message}\n{block['text']}".removeprefix("\n")
            elif block["type"] == "thinking" and block["thinking"]:
                step.reasoning_content = (step.reasoning_content or "") + block["thinking"]
            elif block["type"] == "tool_use":
                call = ToolCall(
                    tool_call_id=block["id"],
                    function_name=block["name"],
                    arguments=block["input"],
                    extra=CallExtra(actions=[Action(tool=block["name"], input=block["input"])]),
                )
                self.add_call(step, call)

    def _read_input(self, content: str | list[dict[str, Any]]) -> None:
        for block in [{"type": "text", "text": content}] if isinstance(content, str) else content:
            if block["type"] == "tool_result":
                text = _text(block.get("content") or "")
                self.add_result(block["tool_use_id"], text, failed=bool(block.get("is_error")))
            elif block["type"] == "text":
                self.add_step("system", block["text"])


def _text(content: str | list[dict[str, Any]]) -> str:
    if isinstance(content, str):
        return content
    return "\n".join(block.get("text", f"[{block['type']}]") for block in content)
