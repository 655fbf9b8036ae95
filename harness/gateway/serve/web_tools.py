"""Detect model requests that would make the provider access the web on the agent's behalf."""

import re
from collections.abc import Iterator
from typing import Any

_WEB_TOOLS = re.compile(r"web_search|web_fetch|mcp(_toolset)?$")
_WEB_OPTIONS = ("mcp_servers", "web_search_options")
_CALLS = ("tool_use", "function_call", "custom_tool_call")
_NESTING_KEYS = ("tools", "messages", "input", "content", "output", "system", "source", "file")
_GEMINI_LOCAL_TOOLS = re.compile(r"function_?declarations|code_?execution", re.IGNORECASE)


def web_access_in(body: dict[str, Any]) -> str | None:
    """Return the name of the first web feature that a request uses, or None if it uses none."""
    if option := next((name for name in _WEB_OPTIONS if body.get(name)), None):
        return option
    for request in _dicts_in([body, body.get("generateContentRequest")]):
        if "contents" in request and (found := _in_gemini(request)):
            return found
    for block in _blocks(body):
        kind, source = str(block.get("type")), block.get("source")
        if _WEB_TOOLS.match(kind) and not kind.endswith(("_result", "_call")):
            return kind
        places = [block.get("image_url"), block.get("file_url"), *_dicts_in(source)]
        addresses = [place.get("url") if isinstance(place, dict) else place for place in places]
        if any(isinstance(url, str) and not url.startswith("data:") for url in addresses):
            return f"{kind} by URL"
        # LiteLLM also downloads URLs that it finds in these two fields.
        if any(re.match(r"https?:", str(block.get(key))) for key in ("file_id", "file_data")):
            return f"{kind} by URL"
    return None


def _in_gemini(body: dict[str, Any]) -> str | None:
    for tool in _dicts_in(body.get("tools")):
        if name := next((key for key in tool if not _GEMINI_LOCAL_TOOLS.fullmatch(key)), None):
            return name
    instructions = [body.get("systemInstruction"), body.get("system_instruction")]
    holders = [*_dicts_in(body.get("contents")), *_dicts_in(instructions)]
    while holders:
        for part in _dicts_in(holders.pop().get("parts")):
            if part.get("fileData") or part.get("file_data"):
                return "a file by URL"
            holders += _dicts_in([part.get("functionResponse"), part.get("function_response")])
    return None


def _dicts_in(value: Any) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def _blocks(value: Any) -> Iterator[dict[str, Any]]:
    """Yield a request's nested blocks. Skip tool schemas and tool arguments, which are data."""
    for item in _dicts_in(value):
        if item.get("type") not in _CALLS:
            yield item
            for key in _NESTING_KEYS:
                yield from _blocks(item.get(key))
