"""Serve mocks on the gateway: MCP over HTTP, and requests from `inside/command.sh`."""

import json
from pathlib import Path
from typing import Any

from aiohttp import web

from harness.gateway.metering.record import ProviderFailure
from harness.gateway.serve.server import MOCKS_PATH
from harness.grading.verifier.errors import Ungradable
from harness.stand_ins.actor import Json, StandInFailed
from harness.stand_ins.mocks import MockService
from harness.suites.model.mocks import Mocks
from harness.utils.locations import PACKAGE

_PROTOCOLS = ("2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25")
_NO_SUCH_METHOD = {"code": -32601, "message": "Method not found"}


def server_addresses(mocks: Mocks, url: str, token: str) -> dict[str, Json]:
    headers = {"Authorization": f"Bearer {token}"}
    return {n: {"url": f"{url}{MOCKS_PATH}mcp/{n}", "headers": headers} for n in mocks.servers}


def command_files(
    mocks: Mocks, folder: str, port: int, token: str, agent_dir: str
) -> dict[str, Path | bytes]:
    """Return the sandbox files for mocked commands. `folder` must come first on the PATH."""
    if not mocks.commands:
        return {}
    script = PACKAGE / "stand_ins" / "inside" / "command.sh"
    files: dict[str, Path | bytes] = {f"{folder}/{name}": script for name in mocks.commands}
    return files | {f"{folder}/.gateway": f"{port} {token} {agent_dir}\n".encode()}


async def serve(service: MockService, request: web.Request) -> web.Response:
    kind, _, name = request.path.removeprefix(MOCKS_PATH).partition("/")
    if request.method != "POST":
        return web.Response(status=405)
    try:
        if kind == "command":
            return await _command(service, await request.read())
        if kind == "mcp" and name in service.mocks.servers:
            message = _as_json(await request.read())
            return await _mcp(service, name, message, structured="structured" in request.query)
    except (ProviderFailure, StandInFailed, Ungradable) as error:
        service.failure = service.failure or error
        return web.Response(status=500)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return web.Response(status=400)
    return web.Response(status=404)


def _as_json(body: bytes) -> Any:
    """Parse JSON, and replace unpaired surrogates because they cannot be stored as UTF-8."""
    return json.loads(json.dumps(json.loads(body), ensure_ascii=False).encode("utf-8", "replace"))


async def _command(service: MockService, body: bytes) -> web.Response:
    name, internal, stdin, *args = body.decode("utf-8", "replace").split("\0")[:-1]
    rule = await service.run_command(name, args, stdin, internal=bool(internal))
    parts = ("real" if rule.real else str(rule.exit_code), rule.stdout, rule.stderr)
    text = "".join(part.replace("\0", "") + "\0" for part in parts)
    return web.Response(body=text.encode("utf-8", "replace"))


async def _mcp(
    service: MockService, server: str, message: Json, *, structured: bool
) -> web.Response:
    if "id" not in message or "method" not in message:
        return web.Response(status=202)
    envelope = {"jsonrpc": "2.0", "id": message["id"]}
    params, result = message.get("params") or {}, dict[str, Any]()
    match message["method"]:
        case "initialize":
            asked = params.get("protocolVersion")
            result = {
                "protocolVersion": asked if asked in _PROTOCOLS else _PROTOCOLS[-1],
                "capabilities": {"tools": {}},
                "serverInfo": {"name": server, "version": "1"},
            }
        case "tools/list":
            result = {"tools": service.list_tools(server)}
        case "tools/call":
            given = dict(params.get("arguments") or {})
            call = await service.call_tool(server, str(params["name"]), given)
            result = {"content": [{"type": "text", "text": call["output"]}]}
            result["isError"] = call.get("isError", False)
            if structured:
                result["structuredContent"] = {}
        case method if method != "ping":
            return web.json_response(envelope | {"error": _NO_SUCH_METHOD})
    return web.json_response(envelope | {"result": result})
