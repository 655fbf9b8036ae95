"""Finds the parts of a model request that would have the provider reach the web for the agent."""

import re
from collections.abc import Iterator
from typing import Any

_WEB_TOOLS = re.compile(r"web_search|web_fetch|mcp(_toolset)?$")
_WEB_OPTIONS = ("mcp_servers", "web_search_options")
_CALLS = ("tool_use", "function_call", "custom_tool_call")


def web_access_in(body: dict[str, Any]) -> str | None:
    """What it asks for, or None."""
    if option := next((name for name in _WEB_OPTIONS if body.get(name)), None):
        return option
    for block in _blocks(body):
        kind, source = str(block.get("type")), block.get("source")
        if _WEB_TOOLS.match(kind) and not kind.endswith(("_result", "_call")):
            return kind
        addresses = [block.get("image_url"), block.get("file_url")]
        addresses.append(source.get("url") if isinstance(source, dict) else None)
        if any(isinstance(url, str) and not url.startswith("data:") for url in addresses):
            return f"{kind} by URL"
    return None


def _blocks(value: Any) -> Iterator[dict[str, Any]]:
    """Schemas and the arguments of the agent's own tools are data, and are not looked into."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict) and item.get("type") not in _CALLS:
            yield item
            for key in ("tools", "messages", "input", "content", "output", "system", "source"):
                yield from _blocks(item.get(key))
