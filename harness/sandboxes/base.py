"""The interface of a sandbox. `tests/sandboxes/test_conformance.py` tests each implementation."""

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
"""The prefix of scratch folders on the host. The process id follows it, for `bench clean`."""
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
    """The maximum number of processes and threads together."""
    network: bool = False


@dataclass(frozen=True)
class Platform:
    arch: str
    """The CPU architecture under its npm name: `x64` or `arm64`."""
    musl: bool = False


@dataclass(frozen=True)
class Recipe:
    context: Mapping[str, Path | bytes]
    """The files of the build context, including the Dockerfile."""
    custom: bool = False
    """Whether the Dockerfile comes from the suite. Only a Docker engine can build it then."""


@dataclass(frozen=True)
class Image:
    id: str
    platform: Platform
    path: str
    """The value of PATH inside the image."""
    has_files: bool = True
    """False if the image's working folder is known to be empty."""
    env: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    tools: "Sequence[Tool]" = ()
    """The tools that every job on this image gets. Jobs also get `env` and `files`."""


@dataclass(frozen=True)
class Tool:
    """A cached folder that sandboxes mount read-only. If its content changes, its name must too."""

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
    """The command's standard input. None keeps the input open for `Process.send`."""
    files: Mapping[str, Path | bytes] = field(default_factory=dict)
    """Files to copy into the sandbox, by absolute path. The copies are writable."""
    archive: Path | None = None
    """An archive of an earlier job's files. It replaces the image's files in `workdir`."""
    folders: Sequence[str] = ()
    """Empty writable folders to create, in addition to the home and the working folder."""
    collects_more: bool = False
    """Whether the caller may collect paths outside the working folder."""
    read_only_workdir: bool = False
    """Whether the working folder is read-only, except for the paths in `folders`."""
    gateway: bool = True
    """Whether the job can reach the gateway. If not, it has no network and can start faster."""
    links: Mapping[str, str] = field(default_factory=dict)
    tools: Sequence[Tool] = ()
    limits: Limits = field(default_factory=Limits)

    def with_image_defaults(self) -> "Job":
        env, files = {**self.image.env, **self.env}, {**self.image.files, **self.files}
        return replace(self, env=env, files=files, tools=[*self.image.tools, *self.tools])


@dataclass(frozen=True)
class Exit:
    code: int
    limit: str | None = None
    """The resource limit that ended the command, if any: `memory` or `process`."""


class Output:
    """The output of a process so far. Each stream is limited to `MAX_OUTPUT_BYTES`."""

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
        """Return the end of stderr (or stdout, if stderr is empty) for an error message."""
        end = clean(bytes(self.stderr.strip() or self.stdout.strip()))[-600:]
        return " ".join(end.decode("utf-8", "replace").split()) or "it printed nothing"


class Process(Protocol):
    async def wait(self) -> Exit:
        """Wait until the command and all its child processes have ended. Safe to call twice."""

    async def kill(self) -> None: ...

    async def send(self, data: bytes) -> None: ...

    async def collect(self, paths: Sequence[str], receive: Receive) -> None:
        """Pass the paths that exist to `receive` as tar, in a thread. Call `wait` first."""


Gate = Callable[[], Awaitable[None]]


async def open_gate() -> None:
    """Let a job start at once. This is the default `gate` of `Sandbox.start`."""


class Sandbox(Protocol):
    """An isolated environment that runs jobs as an unprivileged user.

    Inside the sandbox, the gateway listens on the same loopback port as on the host.
    """

    name: str
    shares_system: bool
    """Whether jobs use the host's programs. System packages cannot be installed then."""

    async def open(self, gateway_port: int) -> None: ...

    async def close(self) -> None: ...

    async def wind_down(self) -> None:
        """Release the resources kept ready for new jobs, because few more jobs will start."""

    def version(self) -> str: ...

    def warnings(self) -> list[str]:
        """Return a warning for each guarantee that the sandbox cannot give on this machine."""

    def capacity(self) -> tuple[int, int]:
        """Return the number of CPUs and the memory in MiB that all jobs share."""

    async def build(self, recipe: Recipe) -> Image: ...

    async def install(
        self, job: Job, stdin: bytes, name: str, key: str, output: Output
    ) -> Image | None:
        """Install packages in `PACKAGES/name`. Return the resulting image, or None on failure."""

    async def installed(self, image: Image, name: str, key: str) -> Image | None:
        """Return the image that `install` cached under `key` in any run, or None."""

    def verifier_image(self) -> Image:
        """Return the image for grading, which has Python and contains nothing from the suite."""

    def start(
        self, job: Job, output: Output, gate: Gate = open_gate
    ) -> AbstractAsyncContextManager[Process]:
        """Prepare the job, wait until `gate()` returns, and then run the job's command.

        Leaving the context kills the process and removes everything that it created.
        """


class TooSlow(SandboxError):
    """A command exceeded its timeout."""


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
