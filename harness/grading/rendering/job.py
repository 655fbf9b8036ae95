"""Run the renderer in a sandbox that has a copy of the workspace, no network and no secret."""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import Base64Bytes, BaseModel

from harness.errors import SandboxError
from harness.grading.rendering.inside.outcome import Request
from harness.grading.rendering.inside.page_requests import SavedFiles
from harness.grading.rendering.inside.programs import last_line
from harness.sandboxes.base import Image, Job, Limits, Output, Sandbox

_MEMORY_MB = 3072
_PROGRAM = Path(__file__).with_name("inside")
_PLACE = "/renderer"
_START = f"import sys; sys.path.insert(0, {_PLACE!r}); from inside.main import main; main()"


@dataclass(frozen=True)
class Allowance:
    """The time and the space for one trial's renderings."""

    file_seconds: float = 90
    total_seconds: float = 600
    file_bytes: int = 12 * 2**20
    total_bytes: int = 32 * 2**20


@dataclass(frozen=True)
class WorkspaceCopy:
    archive: Path
    saved: SavedFiles
    folders: Sequence[str] = ()
    """The folders outside the working folder into which the archive is unpacked."""


class Reply(BaseModel):
    """What the renderer made from one file."""

    status: Literal["rendered", "damaged", "failed"]
    problems: list[str]
    page_count: int = 0
    pages: list[Base64Bytes] = []
    recalculated: Base64Bytes | None = None
    text: str = ""

    @classmethod
    def failure(cls, problem: str) -> "Reply":
        return cls(status="failed", problems=[problem])

    @property
    def size(self) -> int:
        return sum(map(len, [*self.pages, self.recalculated or b""]))


def renderings_at_once(sandbox: Sandbox) -> int:
    """Return how many trials may be rendered together, without slowing each into its timeout."""
    cpus, memory_mb = sandbox.capacity()
    return max(1, min(cpus, memory_mb // _MEMORY_MB))


async def run_renderer(
    sandbox: Sandbox,
    image: Image,
    copy: WorkspaceCopy,
    requests: Sequence[Request],
    allowance: Allowance,
) -> list[Reply]:
    """Return a reply for each request. If a file ends the sandbox, the rest get a new one."""
    replies: list[Reply] = []
    try:
        async with asyncio.timeout(allowance.total_seconds):
            while rest := requests[len(replies) :]:
                room = allowance.total_bytes - sum(reply.size for reply in replies)
                job = _job(image, copy, rest, replace(allowance, total_bytes=max(room, 0)))
                ending = await _run(sandbox, job, replies)
                if len(replies) < len(requests):
                    replies.append(Reply.failure(ending))
        return replies[: len(requests)]
    except TimeoutError:
        problem = (
            f"rendering the trial's files took over {allowance.total_seconds:g} s. "
            "Run `bench regrade` to render the rest"
        )
    except SandboxError as error:
        problem = f"the sandbox for rendering failed ({error}). Run `bench regrade` to try again"
    return replies + [Reply.failure(problem) for _ in requests[len(replies) :]]


def _job(
    image: Image, copy: WorkspaceCopy, requests: Sequence[Request], allowance: Allowance
) -> Job:
    order = {"requests": requests, "saved": copy.saved, **vars(allowance)}
    sources = (path for path in _PROGRAM.iterdir() if path.is_file())
    return Job(
        image,
        ["python3", "-ISB", "-X", "utf8", "-c", _START],
        copy.saved.workdir,
        stdin=json.dumps(order).encode(),
        files={f"{_PLACE}/inside/{path.name}": path for path in sources},
        archive=copy.archive,
        folders=copy.folders,
        gateway=False,
        limits=Limits(memory_mb=_MEMORY_MB),
    )


async def _run(sandbox: Sandbox, job: Job, replies: list[Reply]) -> str:
    """Add the job's replies to `replies` as they arrive, and return why it may have ended early."""

    def receive(line: bytes) -> None:
        try:
            replies.append(Reply.model_validate(json.loads(line)))
        except ValueError:
            replies.append(Reply.failure("the renderer gave a reply that cannot be read"))

    async with sandbox.start(job, output := Output(receive)) as process:
        ended = await process.wait()
    if ended.limit:
        return f"rendering it reached the sandbox's {ended.limit} limit"
    cause = last_line(bytes(output.stderr))
    return f"the renderer ended with exit code {ended.code} ({cause})"
