"""Parse a request in any supported model protocol into one `Conversation` type."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_INJECTED_PREFIXES = (
    "<system-reminder>",
    "<environment_context>",
    "<skill>",
    "# AGENTS.md",
    "Base directory",
    "<session_context>",
    "<hook_context>",
    "<system_reminder>",
)
_SKILL_PREFIXES = ("Base directory", "<skill-context")


@dataclass
class Conversation:
    model: str
    prompt: str = ""
    latest: str = ""
    """The last message with the user role. The agent itself may have written it."""
    context: str = ""
    """All text sent to the model except tool output: instructions, skill lists and the prompt."""
    outputs: list[str] = field(default_factory=list)
    tools: set[str] = field(default_factory=set)

    def add_text(self, role: str, text: str) -> None:
        self.context += f"{text}\n"
        text = re.sub(r"\A<current_datetime>.*\n", "", text)
        if role == "user" and not text.lstrip().startswith(_INJECTED_PREFIXES):
            self.prompt, self.latest = self.prompt or text.strip(), text.strip()

    def add_message(self, role: str, content: Any) -> None:
        """Add a message's text. A loaded skill counts as the output of the last tool call."""
        for text in _texts(content):
            if text.startswith(_SKILL_PREFIXES) and self.outputs:
                self.outputs[-1] += f"\n{text}"
            else:
                self.add_text(role, text)

    def skill_dir(self, name: str) -> str | None:
        """Return a skill's folder, "" if the agent has not revealed it, or None if not listed."""
        listed = rf"<name>{re.escape(name)}</name>"
        place = re.search(rf"(?s){listed}.*?<location>(.+?)</location>", self.context)
        if place and place[1].endswith("/SKILL.md"):
            return place[1].removesuffix("/SKILL.md")
        entry = listed if place else rf"(?m)^- {re.escape(name)}(?::|$)"
        if codex := re.search(rf"{entry}.*\(file: (.+)/SKILL\.md\)", self.context):
            alias, _, rest = codex[1].partition("/")
            root = re.search(rf"`{re.escape(alias)}` = `(.+)`", self.context)
            return f"{root[1]}/{rest}" if root else codex[1]
        if not re.search(entry, self.context):
            return None
        text = self.context + "\n".join(self.outputs)
        folders = re.findall(r"Base directory for this skill: (.+)", text)
        return str(next((path for path in folders if path.endswith(f"/{name}")), ""))


def _texts(content: Any) -> Iterator[str]:
    if isinstance(content, str):
        yield content
    for block in content if isinstance(content, list) else []:
        if isinstance(block.get("text"), str):
            yield block["text"]


def from_messages(body: dict[str, Any]) -> Conversation:
    talk = Conversation(body["model"], tools={tool["name"] for tool in body.get("tools") or []})
    talk.add_text("system", "\n".join(_texts(body.get("system"))))
    for message in body["messages"]:
        content = message["content"]
        for block in [{"text": content}] if isinstance(content, str) else content:
            if block.get("type") == "tool_result":
                talk.outputs.append(_command_output("\n".join(_texts(block.get("content")))))
            elif block.get("text", "").startswith(_SKILL_PREFIXES) and talk.outputs:
                # The text of a loaded skill follows the result of the tool call that loaded it.
                talk.outputs[-1] += f"\n{block['text']}"
            elif "text" in block and message["role"] != "assistant":
                talk.add_text(message["role"], block["text"])
    return talk


def from_responses(body: dict[str, Any]) -> Conversation:
    talk = Conversation(body["model"], tools=set(_tool_names(body.get("tools"))))
    talk.add_text("system", body.get("instructions") or "")
    items = body["input"]
    for item in [{"role": "user", "content": items}] if isinstance(items, str) else items:
        kind = item.get("type", "message")
        if kind == "additional_tools":
            talk.tools.update(_tool_names(item["tools"]))
        elif kind.endswith("call_output"):
            talk.outputs.append(_command_output("".join(_texts(item["output"]))))
        elif kind == "agent_message":
            _add_agent_message(talk, item["content"])
        elif kind == "message" and item["role"] != "assistant":
            talk.add_message(item["role"], item["content"])
    return talk


def _add_agent_message(talk: Conversation, content: Any) -> None:
    """Add a message between Codex agents. A sub-agent's task replaces the prompt."""
    text = "".join(part.get("text") or part.get("encrypted_content", "") for part in content)
    if text.startswith("Message Type: NEW_TASK"):
        talk.prompt, talk.outputs = "", []
    talk.add_text("user", text.partition("Payload:\n")[2] or text)


def from_chat(body: dict[str, Any]) -> Conversation:
    talk = Conversation(body["model"], tools=set(_tool_names(body.get("tools"))))
    for message in body["messages"]:
        if message["role"] == "tool":
            talk.outputs.append(_command_output("".join(_texts(message["content"]))))
        elif message["role"] != "assistant":
            talk.add_message(message["role"], message["content"])
    return talk


def from_gemini(body: dict[str, Any]) -> Conversation:
    keys = ("functionDeclarations", "function_declarations")
    declared = [tool.get(key) for tool in body.get("tools") or [] for key in keys]
    talk = Conversation(body["model"], tools={n for tools in declared for n in _tool_names(tools)})
    system = body.get("systemInstruction") or body.get("system_instruction") or {}
    talk.add_text("system", "\n".join(_texts(system.get("parts"))))
    for content in body["contents"]:
        for part in content["parts"]:
            if called := part.get("functionResponse") or part.get("function_response"):
                data = called["response"]
                text = str(data.get("output", data.get("error", data.get("content", data or ""))))
                talk.outputs.append(_command_output(_shell_output(text)))
            elif "text" in part and content.get("role") != "model":
                talk.add_text("user", part["text"])
    return talk


def _shell_output(text: str) -> str:
    """Strip the label and the process details that Gemini CLI adds to a command's output."""
    found = re.match(
        r"(?s)(?:<untrusted_context>\n)?Output: (.*?)(?:\n(?:Exit Code|Signal|Background PIDs|"
        r"Process Group PGID): [^\n]*)*(?:\n</untrusted_context>)?\Z",
        text,
    )
    if not found:
        return text
    return "" if found[1] == "(empty)" else found[1]


def _tool_names(tools: Any) -> Iterator[str]:
    for tool in tools or []:
        yield tool.get("function", tool).get("name") or tool["type"]
        yield from _tool_names(tool.get("tools"))


def _command_output(text: str) -> str:
    """Strip Codex's header and JSON wrapper, and Copilot's last line, from a command's output."""
    text = re.sub(r"\n?<shellId: \S+ completed with exit code \d+>\Z", "", text)
    if text.startswith(("Script ", "Chunk ID", "Wall time")):
        text = text.partition("Output:")[2].removeprefix("\n")
    try:
        return str(json.loads(text)["output"]) if text.startswith('{"chunk_id"') else text
    except (ValueError, KeyError):
        return text
