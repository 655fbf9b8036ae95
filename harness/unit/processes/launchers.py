"""Where a skill's or a scorer's process runs: on the host, or in a sandbox."""

import asyncio
import contextlib
import secrets
import socket
import sys
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from harness.diagnostics import Diagnostic, Diagnostics
from harness.sandboxes.base import DEFAULT_WORKDIR, Job, Output, Sandbox
from harness.suites.skills.read import project_root, visible_files
from harness.unit.processes.child import FLOODED, SkillError, describe_exit, flooded, started

_POLL_SEC = 0.05


@dataclass(frozen=True)
class Ended:
    code: int
    output: Output
    seconds: float

    @property
    def failure(self) -> str | None:
        return describe_exit(self.code, self.output) if self.code or flooded(self.output) else None


class Launcher(Protocol):
    def python(self, folder: Path) -> str:
        """The interpreter for code in `folder`."""

    async def run(self, command: Sequence[str], home: Path, stdin: bytes, seconds: float) -> Ended:
        """Runs in the folder `home`, or beside that one file. Raises TimeoutError."""


class Host:
    def python(self, folder: Path) -> str:
        own = folder / ".venv" / "bin" / "python"
        return str(own) if own.exists() else sys.executable

    async def run(self, command: Sequence[str], home: Path, stdin: bytes, seconds: float) -> Ended:
        began = time.perf_counter()
        async with started(command, home if home.is_dir() else home.parent) as child:
            child.send(stdin, last=True)
            async with asyncio.timeout(seconds):
                code = await asyncio.shield(child.exited)
            return Ended(code, child.output, time.perf_counter() - began)


class Sandboxed:
    """Each call gets a fresh copy of the folder, and no network or variable of the host's."""

    def __init__(self, sandbox: Sandbox, warnings: Diagnostics) -> None:
        self._sandbox = sandbox
        self._warnings = warnings
        self._files: dict[Path, dict[str, Path]] = {}

    def python(self, folder: Path) -> str:
        return "python3"

    def files(self, home: Path) -> dict[str, Path]:
        if home not in self._files:
            found = {home.name: home}
            if home.is_dir():
                found = visible_files(home, project_root(home), (), self._warnings)
            self._files[home] = {f"{DEFAULT_WORKDIR}/{name}": path for name, path in found.items()}
        return self._files[home]

    async def run(self, command: Sequence[str], home: Path, stdin: bytes, seconds: float) -> Ended:
        # Through a shell, a missing program is the skill's failure and not the sandbox's.
        command = ["/bin/sh", "-c", 'exec "$@"', "sh", *command]
        job = Job(self._sandbox.verifier_image(), command, stdin=stdin, files=self.files(home))
        output = Output()
        async with self._sandbox.start(job, output) as process:
            began, exited = time.perf_counter(), asyncio.ensure_future(process.wait())
            try:
                async with asyncio.timeout(seconds):
                    while not (await asyncio.wait([exited], timeout=_POLL_SEC))[0]:
                        if flooded(output):
                            raise SkillError(FLOODED)
            finally:
                exited.cancel()
            if limit := exited.result().limit:
                raise SkillError(f"it reached the sandbox's {limit} limit")
            return Ended(exited.result().code, output, time.perf_counter() - began)


@contextlib.asynccontextmanager
async def open_launcher(
    sandbox_name: str | None, folders: Sequence[Path], warnings: Diagnostics
) -> AsyncIterator[Launcher]:
    if sandbox_name is None:
        yield Host()
        return
    from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox

    needs = SandboxRequest(f"unit-{secrets.token_hex(6)}", hidden=[Path.cwd(), *folders])
    sandbox = choose_sandbox(sandbox_name, needs, notes := list[str]())
    warnings.extend(Diagnostic("sandbox-choice", note) for note in notes)
    launcher = Sandboxed(sandbox, warnings)
    # Sandboxes relay one port to the host. This one is ours, and accepts no connection.
    with socket.socket() as nowhere:
        nowhere.bind(("127.0.0.1", 0))
        try:
            for folder in folders:
                launcher.files(folder)
            await sandbox.open(nowhere.getsockname()[1])
            yield launcher
        finally:
            await sandbox.close()
