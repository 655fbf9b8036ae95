"""Finds the parts of a model request that would have the provider reach the web for the agent."""

import re
from collections.abc import Iterator
from typing import Any

_WEB_TOOLS = re.compile(r"web_search|web_fetch|mcp(_toolset)?$")
_WEB_OPTIONS = ("mcp_servers", "web_search_options")
_CALLS = ("tool_use", "function_call", "custom_tool_call")
_GEMINI_LOCAL_TOOLS = re.compile(r"function_?declarations|code_?execution", re.IGNORECASE)


def web_access_in(body: dict[str, Any]) -> str | None:
    """What it asks for, or None."""
    if option := next((name for name in _WEB_OPTIONS if body.get(name)), None):
        return option
    for request in _listed([body, body.get("generateContentRequest")]):
        if "contents" in request and (found := _in_gemini(request)):
            return found
    for block in _blocks(body):
        kind, source = str(block.get("type")), block.get("source")
        if _WEB_TOOLS.match(kind) and not kind.endswith(("_result", "_call")):
            return kind
        places = [block.get("image_url"), block.get("file_url"), *_listed(source)]
        addresses = [place.get("url") if isinstance(place, dict) else place for place in places]
        if any(isinstance(url, str) and not url.startswith("data:") for url in addresses):
            return f"{kind} by URL"
        # LiteLLM also downloads what these two point to.
        if any(re.match(r"https?:", str(block.get(key))) for key in ("file_id", "file_data")):
            return f"{kind} by URL"
    return None


def _in_gemini(body: dict[str, Any]) -> str | None:
    for tool in _listed(body.get("tools")):
        if name := next((key for key in tool if not _GEMINI_LOCAL_TOOLS.fullmatch(key)), None):
            return name
    told = [body.get("systemInstruction"), body.get("system_instruction")]
    holders = [*_listed(body.get("contents")), *_listed(told)]
    while holders:
        for part in _listed(holders.pop().get("parts")):
            if part.get("fileData") or part.get("file_data"):
                return "a file by URL"
            holders += _listed([part.get("functionResponse"), part.get("function_response")])
    return None


def _listed(value: Any) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def _blocks(value: Any) -> Iterator[dict[str, Any]]:
    """Schemas and the arguments of the agent's own tools are data, and are not looked into."""
    for item in _listed(value):
        if item.get("type") not in _CALLS:
            yield item
            for key in (
                "tools",
                "messages",
                "input",
                "content",
                "output",
                "system",
                "source",
                "file",
            ):
                yield from _blocks(item.get(key))
