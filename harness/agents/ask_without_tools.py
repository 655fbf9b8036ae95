"""Ask a model one question through Claude Code or Codex, with all the agent's tools disabled."""

import base64
import json
from dataclasses import dataclass, replace
from typing import Any

from harness.agents.base import Agent, Launch, Session
from harness.agents.claude_code.agent import ClaudeCode
from harness.agents.codex.agent import Codex
from harness.sandboxes.base import HOME

Json = dict[str, Any]
AGENT_OF: dict[str, Agent] = {"anthropic": ClaudeCode(), "openai": Codex()}
_INSTRUCTIONS = f"{HOME}/instructions.md"
_CATALOGUE = f"{HOME}/models.json"
_FEATURES = (
    "apps", "goals", "image_generation", "multi_agent", "shell_tool", "sleep_tool", "tool_suggest",
    "view_image",
)  # fmt: skip
# Codex offers the tools in its model catalogue regardless of settings, so this script removes them.
_WITHOUT_TOOLS = """\
import json, sys
catalogue = json.load(sys.stdin)
for model in catalogue["models"]:
    model.update(tool_mode=None, shell_type="disabled", apply_patch_tool_type=None)
    model.update(experimental_supported_tools=[], multi_agent_version=None)
    model.update(supports_search_tool=False)
json.dump(catalogue, sys.stdout)
"""


@dataclass(frozen=True)
class Question:
    instructions: str
    parts: list[Json]
    """The prompt's content parts, in the format of a Chat Completions message."""

    @classmethod
    def of(cls, messages: list[Json]) -> "Question":
        """Merge chat messages into one prompt. Earlier replies are quoted in the prompt."""
        instructions, parts = [], []
        for message in messages:
            content = message["content"]
            if message["role"] == "system":
                instructions.append(content)
            elif message["role"] == "assistant":
                parts.append({"type": "text", "text": f"You replied:\n{content}"})
            elif isinstance(content, str):
                parts.append({"type": "text", "text": content})
            else:
                parts += content
        return cls("\n\n".join(instructions) or "Do as the user asks. You have no tools.", parts)


def launch_question(session: Session, question: Question) -> tuple[Launch, bytes]:
    """Return the command that asks the agent the question, and the bytes for its standard input."""
    launch = AGENT_OF[session.route.provider].launch(session)
    launch.files[_INSTRUCTIONS] = question.instructions.encode()
    ask = _ask_claude_code if session.route.provider == "anthropic" else _ask_codex
    return ask(launch, question.parts)


def _attachment(part: Json) -> tuple[str, str]:
    url = part["image_url"]["url"] if part["type"] == "image_url" else part["file"]["file_data"]
    media_type, _, data = url.removeprefix("data:").partition(";base64,")
    return media_type, data


def _ask_claude_code(launch: Launch, parts: list[Json]) -> tuple[Launch, bytes]:
    def block(part: Json) -> Json:
        if part["type"] == "text":
            return part
        media_type, data = _attachment(part)
        kind = "image" if part["type"] == "image_url" else "document"
        return {"type": kind, "source": {"type": "base64", "media_type": media_type, "data": data}}

    launch.command.extend(["--tools=", "--disable-slash-commands", "--strict-mcp-config"])
    launch.command.extend(["--input-format=stream-json", f"--system-prompt-file={_INSTRUCTIONS}"])
    # Otherwise an @ in the evidence would attach a file.
    launch.env["CLAUDE_CODE_DISABLE_ATTACHMENTS"] = "1"
    message = {"role": "user", "content": list(map(block, parts))}
    return launch, json.dumps({"type": "user", "message": message}).encode() + b"\n"


def _ask_codex(launch: Launch, parts: list[Json]) -> tuple[Launch, bytes]:
    settings = {
        "model_catalog_json": _CATALOGUE,
        "model_instructions_file": _INSTRUCTIONS,
        "skills.include_instructions": False,
        "tools.update_plan.enabled": False,
        "tools.experimental_request_user_input.enabled": False,
    } | {f"features.{name}": False for name in _FEATURES}
    flags = [f"--config={name}={json.dumps(value)}" for name, value in settings.items()]
    for number, part in enumerate(part for part in parts if part["type"] == "image_url"):
        media_type, data = _attachment(part)
        path = f"{HOME}/{number}.{media_type.rpartition('/')[2]}"
        launch.files[path] = base64.b64decode(data)
        flags.append(f"--image={path}")
    script = f'"$1" debug models --bundled | python3 -I -c "$0" > {_CATALOGUE} && exec "$@"'
    command = ["/bin/sh", "-c", script, _WITHOUT_TOOLS, *launch.command, "--ephemeral", *flags]
    prompt = "\n\n".join(part["text"] for part in parts if part["type"] == "text")
    return replace(launch, command=command), prompt.encode("utf-8", "replace")
