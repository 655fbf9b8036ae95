"""An MCP server on standard input and output, with one tool. Put your logic in `invoke`.

It needs no package. To test another server, make its command or address the `entrypoint` in
skill.json, and name its tool in `metadata.toolName`.
"""

import json
import sys
from pathlib import Path
from typing import Any

SKILL = json.loads(Path(__file__).with_name("skill.json").read_bytes())
TOOL = SKILL["metadata"]["toolName"]


def invoke(params: dict[str, Any]) -> dict[str, Any]:
    params.setdefault("query", " ".join(map(str, params.values())))
    return {"result": params["query"].upper()}


def call_tool(arguments: dict[str, Any]) -> dict[str, Any]:
    try:
        output = invoke(arguments)
    except Exception as error:
        text = f"{type(error).__name__}: {error}"
        return {"content": [{"type": "text", "text": text}], "isError": True}
    return {"content": [{"type": "text", "text": json.dumps(output)}], "structuredContent": output}


def answer(method: str, params: dict[str, Any]) -> dict[str, Any]:
    if method == "initialize":
        about = {"name": SKILL["id"], "version": SKILL["version"]}
        offer = {"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}}
        return {"result": {**offer, "serverInfo": about}}
    if method == "tools/list":
        shape = {key: SKILL[key] for key in ("description", "inputSchema", "outputSchema")}
        return {"result": {"tools": [{"name": TOOL, **shape}]}}
    if method == "tools/call" and params["name"] == TOOL:
        return {"result": call_tool(params.get("arguments") or {})}
    if method == "ping":
        return {"result": {}}
    return {"error": {"code": -32601, "message": "Unknown method or tool"}}


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        request = json.loads(line)
        if "id" in request:
            reply = answer(request["method"], request.get("params") or {})
            print(json.dumps({"jsonrpc": "2.0", "id": request["id"], **reply}), flush=True)
