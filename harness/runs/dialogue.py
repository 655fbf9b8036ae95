"""Carries a conversation's messages into one sandbox, by way of `inside/converse.sh`."""

import secrets
from dataclasses import replace

from harness.agents.base import Agent
from harness.locations import PACKAGE
from harness.sandboxes.base import HOME, Job, Process
from harness.stand_ins.user import User

OURS = f"{HOME}/.bench"
"""Where a sandbox has what skill-lift itself needs there."""
_SCRIPT = f"{OURS}/converse.sh"


class Dialogue:
    def __init__(self, agent: Agent, user: User) -> None:
        self._agent, self.user = agent, user
        self._mark = secrets.token_hex(16)
        self._command, self._prompt = list[str](), ""
        self.exit_code: int | None = None
        """The agent's, once it has ended its turn."""

    def around(self, job: Job) -> Job:
        """The same job, which now waits for each message."""
        self._command, self._prompt = list(job.command), (job.stdin or b"").decode()
        files = {**job.files, _SCRIPT: PACKAGE / "runs" / "inside" / "converse.sh"}
        # With -p, it reads no BASH_ENV of the case's.
        return replace(job, command=["bash", "-p", _SCRIPT, self._mark], stdin=None, files=files)

    def ends_turn(self, line: bytes) -> bool:
        mark, _, code = line.partition(b" ")
        if ends := mark == self._mark.encode() and code.isdigit():
            self.exit_code = int(code)
        return ends

    async def begin(self, process: Process) -> None:
        await self._send(process, self._command, self._prompt)

    async def go_on(self, process: Process, session_id: str, message: str) -> None:
        await self._send(process, self._agent.resume(self._command, session_id) or [], message)

    async def end_turn(self, process: Process) -> None:
        await process.send(b"0\0")

    async def _send(self, process: Process, command: list[str], message: str) -> None:
        self.exit_code = None
        parts = (str(len(command)), *command, message)
        await process.send("".join(part.replace("\0", "") + "\0" for part in parts).encode())
