"""Launchers run the process of a skill or a scorer, either on the host or in a sandbox."""

import asyncio
import contextlib
import secrets
import socket
import sys
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.diagnostics import Diagnostic, Diagnostics
from harness.sandboxes.base import DEFAULT_WORKDIR, Job, Output, Sandbox
from harness.suites.parse.safe_walk import project_root
from harness.suites.skills.read import visible_files
from harness.unit.processes.child import TOO_LARGE, SkillError, describe_exit, started, too_large

_POLL_SEC = 0.05


@dataclass(frozen=True)
class Finished:
    code: int
    output: Output
    seconds: float

    @property
    def failure(self) -> str | None:
        failed = self.code != 0 or too_large(self.output)
        return describe_exit(self.code, self.output) if failed else None


class Host:
    def python(self, folder: Path) -> str:
        own = folder / ".venv" / "bin" / "python"
        return str(own) if own.exists() else sys.executable

    async def run(self, command: list[str], home: Path, stdin: bytes, seconds: float) -> Finished:
        """Run a command in the folder `home`, or in its parent if `home` is a file.

        Raise TimeoutError after `seconds`.
        """
        began = time.perf_counter()
        async with started(command, home if home.is_dir() else home.parent) as child:
            child.send(stdin, last=True)
            async with asyncio.timeout(seconds):
                code = await asyncio.shield(child.exited)
            return Finished(code, child.output, time.perf_counter() - began)


class Sandboxed:
    """Runs each call in a fresh copy of the folder, without network or the host's variables."""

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

    async def run(self, command: list[str], home: Path, stdin: bytes, seconds: float) -> Finished:
        # Use a shell, so that a missing program counts against the skill and not the sandbox.
        command = ["/bin/sh", "-c", 'exec "$@"', "sh", *command]
        job = Job(self._sandbox.verifier_image(), command, stdin=stdin, files=self.files(home))
        output = Output()
        async with self._sandbox.start(job, output) as process:
            began, exited = time.perf_counter(), asyncio.ensure_future(process.wait())
            try:
                async with asyncio.timeout(seconds):
                    while not exited.done():
                        if too_large(output):
                            raise SkillError(TOO_LARGE)
                        await asyncio.wait([exited], timeout=_POLL_SEC)
            finally:
                exited.cancel()
            if limit := exited.result().limit:
                raise SkillError(f"it reached the sandbox's {limit} limit")
            return Finished(exited.result().code, output, time.perf_counter() - began)


Launcher = Host | Sandboxed


@contextlib.asynccontextmanager
async def open_launcher(
    sandbox_name: str | None, folders: Sequence[Path], warnings: Diagnostics
) -> AsyncIterator[Launcher]:
    if sandbox_name is None:
        yield Host()
        return
    from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox

    needs = SandboxRequest(f"unit-{secrets.token_hex(6)}", hidden=[Path.cwd(), *folders])
    notes: list[str] = []
    sandbox = choose_sandbox(sandbox_name, needs, notes)
    warnings.extend(Diagnostic("sandbox-choice", note) for note in notes)
    launcher = Sandboxed(sandbox, warnings)
    # A sandbox relays one port to the host. Reserve one that accepts no connections.
    with socket.socket() as nowhere:
        nowhere.bind(("127.0.0.1", 0))
        try:
            for folder in folders:
                launcher.files(folder)
            await sandbox.open(nowhere.getsockname()[1])
            yield launcher
        finally:
            await sandbox.close()
