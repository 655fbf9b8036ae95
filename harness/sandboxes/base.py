"""What every sandbox offers. `tests/sandboxes/test_conformance.py` holds each to it."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from harness.errors import SandboxError
from harness.sandboxes.archive import Receive

HOME = "/home/agent"
DEFAULT_WORKDIR = "/workspace"
USER = 1000
SCRATCH_PREFIX = "bench-sandbox-"
"""Of the host's scratch folders. The process id follows, for `bench clean`."""
TOOLS = "/opt/bench"
PACKAGES = "/opt/packages"
NEEDS_DOCKER = (
    "This suite has its own Dockerfile, which needs Docker. Start an engine and use "
    "--sandbox docker."
)
NEEDS_WSL = (
    "Trials cannot run on Windows itself. Run this inside WSL (`wsl --install`). "
    "`bench validate` and reports work here."
)
MAX_OUTPUT_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Limits:
    cpus: int = 2
    memory_mb: int = 2048
    processes: int = 1024
    """Threads count too."""
    network: bool = False


@dataclass(frozen=True)
class Platform:
    arch: str
    """`x64` or `arm64`, as npm spells them."""
    musl: bool = False


@dataclass(frozen=True)
class Recipe:
    """How to make an image."""

    context: Mapping[str, Path | bytes]
    """The build context, with its Dockerfile."""
    custom: bool = False
    """The Dockerfile is the suite's own, so only an engine can follow it."""


@dataclass(frozen=True)
class Image:
    id: str
    platform: Platform
    path: str
    """The value of PATH inside it."""
    has_files: bool = True
    """False once the working folder is known to be empty in it."""
    env: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    tools: "Sequence[Tool]" = ()
    """With `env` and `files`, what every job on it gets."""


@dataclass(frozen=True)
class Tool:
    """A cached folder that sandboxes get read-only. Its content never changes under one name."""

    name: str
    folder: Path

    @property
    def mount(self) -> str:
        return f"{TOOLS}/{self.name}"


@dataclass(frozen=True)
class Job:
    image: Image
    command: Sequence[str]
    workdir: str = DEFAULT_WORKDIR
    env: Mapping[str, str] = field(default_factory=dict)
    stdin: bytes | None = b""
    """With None it stays open, for `Process.send`."""
    files: Mapping[str, Path | bytes] = field(default_factory=dict)
    """Writable copies, by absolute path in the sandbox."""
    archive: Path | None = None
    """What an earlier job left. It takes the place of all that the image has in the workdir."""
    folders: Sequence[str] = ()
    """Empty writable folders, beside the home and the working folder."""
    collects_more: bool = False
    """More than the working folder may be collected."""
    read_only_workdir: bool = False
    """Of the working folder, only what `folders` names can then be written."""
    gateway: bool = True
    """Without it the job has no network at all, which can be much cheaper to make."""
    links: Mapping[str, str] = field(default_factory=dict)
    tools: Sequence[Tool] = ()
    limits: Limits = field(default_factory=Limits)

    def whole(self) -> "Job":
        """With what its image brings."""
        image = self.image
        files = {**image.files, **self.files}
        return replace(
            self, env={**image.env, **self.env}, files=files, tools=[*image.tools, *self.tools]
        )


@dataclass(frozen=True)
class Exit:
    code: int
    limit: str | None = None
    """The limit that ended it: `memory` or `process`."""


class Output:
    """A process's output so far, cut off at a size that the host can afford."""

    def __init__(self, on_line: Callable[[bytes], None] | None = None) -> None:
        self.stdout = bytearray()
        self.stderr = bytearray()
        self.overflowed = False
        self._on_line = on_line
        self._line_start = 0

    def add(self, data: bytes, *, error: bool) -> None:
        stream = self.stderr if error else self.stdout
        if len(stream) + len(data) > MAX_OUTPUT_BYTES:
            self.overflowed |= not error
            return
        searched = len(stream)
        stream += data
        while not error and self._on_line and (end := stream.find(b"\n", searched)) >= 0:
            self._on_line(bytes(stream[self._line_start : end]))
            searched = self._line_start = end + 1

    def tail(self, clean: Callable[[bytes], bytes] = bytes) -> str:
        """The end of what it said, for an error message."""
        text = clean(bytes(self.stderr.strip() or self.stdout.strip()))[-600:].decode(
            "utf-8", "replace"
        )
        return " ".join(text.split()) or "it printed nothing"


class Process(Protocol):
    async def wait(self) -> Exit:
        """Returns once the command and all that it started are dead. Safe to call again."""

    async def kill(self) -> None: ...

    async def send(self, data: bytes) -> None: ...

    async def collect(self, paths: Sequence[str], receive: Receive) -> None:
        """After `wait`, hands over those of the paths that exist. `receive` runs in a thread."""


Gate = Callable[[], Awaitable[None]]


async def at_once() -> None:
    """The gate of a job that waits for nothing."""


class Sandbox(Protocol):
    """Runs jobs as a user without privileges.

    Inside, the gateway answers on the same loopback port as on the host.
    """

    name: str
    shares_system: bool
    """Its programs are the host's, so no system package can be added."""

    async def open(self, gateway_port: int) -> None: ...

    async def close(self) -> None: ...

    async def wind_down(self) -> None:
        """Few more jobs will start, so what is kept ready for them may go."""

    def version(self) -> str: ...

    def warnings(self) -> list[str]:
        """What it cannot do here, of all that it promises."""

    def capacity(self) -> tuple[int, int]:
        """The processors, and the memory in MiB, that jobs have between them."""

    async def build(self, recipe: Recipe) -> Image: ...

    async def install(
        self, job: Job, stdin: bytes, name: str, key: str, output: Output
    ) -> Image | None:
        """Runs an installer in `PACKAGES/name`. If it succeeds, returns the image that it left."""

    async def installed(self, image: Image, name: str, key: str) -> Image | None:
        """What `install` returned for this key, in any earlier run."""

    def verifier_image(self) -> Image:
        """An image with Python that holds nothing of the suite's."""

    def start(
        self, job: Job, output: Output, gate: Gate = at_once
    ) -> AbstractAsyncContextManager[Process]:
        """Prepares what it can, waits for `gate`, and runs the command.

        Leaving the context ends the process and removes all trace of it.
        """


class TooSlow(SandboxError):
    """The command did not end in its time."""


async def run_to_end(
    sandbox: Sandbox,
    job: Job,
    what: str = "the command",
    timeout_sec: float | None = None,
    afterwards: Callable[[Process], Awaitable[None]] | None = None,
) -> tuple[Exit, Output]:
    output = Output()
    async with sandbox.start(job, output) as process:
        try:
            ended = await asyncio.wait_for(process.wait(), timeout_sec)
        except TimeoutError as error:
            raise TooSlow(f"{what} took over {timeout_sec:g} s") from error
        if afterwards:
            await afterwards(process)
    return ended, output
