"""The JSON-RPC adapter. Each call starts the skill's command, or Python to call an object."""

import contextlib
import json
from collections.abc import AsyncIterator
from functools import cache
from typing import Any

from harness.unit.adapters.base import ErrorReply, SkillConnection, SkillReply, count_tokens, decode
from harness.unit.processes.child import SkillError, too_large
from harness.unit.processes.launchers import Finished, Launcher
from harness.unit.skills.manifest import CallableSkill
from harness.utils.locations import PACKAGE


@contextlib.asynccontextmanager
async def connect(skill: CallableSkill, launcher: Launcher) -> AsyncIterator[SkillConnection]:
    command, kind = skill.command, skill.manifest.adapter_type
    if kind != "subprocess":
        python = command or [launcher.python(skill.folder)]
        command = [*python, *loader(kind, skill.manifest.entrypoint.strip())]

    async def call(data: Any, seconds: float) -> SkillReply:
        return read_reply(await launcher.run(command, skill.folder, request(data), seconds))

    yield SkillConnection(call)


@cache
def loader(kind: str, target: str) -> tuple[str, ...]:
    """Return the `python` arguments that call `target` (`module:object`) for a JSON-RPC request.

    They contain the script's source, because a sandbox does not have the script's file.
    """
    source = (PACKAGE / "unit" / "inside" / "call_object.py").read_text(encoding="utf-8")
    return "-c", source, kind, target


def request(data: Any) -> bytes:
    message = {"jsonrpc": "2.0", "method": "invoke", "params": data, "id": 1}
    return json.dumps(message).encode() + b"\n"


def read_reply(ended: Finished) -> SkillReply:
    reply = None if too_large(ended.output) else _last_reply(bytes(ended.output.stdout))
    if reply and (error := reply.get("error")) is not None:
        cause = error.get("message", error) if isinstance(error, dict) else error
        raise ErrorReply(f"it replied with an error: {cause}")
    if ended.failure:
        raise SkillError(ended.failure)
    if reply is None:
        printed = ended.output.stdout.strip()[-300:].decode("utf-8", "replace")
        raise SkillError(
            'it printed no line of valid JSON like {"jsonrpc": "2.0", "id": 1, "result": ...}: '
            + (printed or ended.output.tail())
        )
    usage = reply["usage"] if isinstance(reply.get("usage"), dict) else {}
    tokens = count_tokens(*(usage.get(f"{part}Tokens") for part in ("input", "output", "total")))
    return SkillReply(reply["result"], ended.seconds, tokens)


def _last_reply(printed: bytes) -> dict[str, Any] | None:
    # Try the whole output last, in case the reply spans several lines.
    for line in (*reversed(printed.split(b"\n")), printed):
        if b'"jsonrpc"' in line:
            with contextlib.suppress(ValueError):
                found = decode(line)
                is_message = isinstance(found, dict) and "jsonrpc" in found
                if is_message and ("result" in found or found.get("error") is not None):
                    return dict(found)
    return None
