"""Moves a small job's files over the attach stream.

The engine's archive calls cost more than a short trial does, so they are kept for what the job's
own user cannot do: an image without tar, a read-only folder, a killed job, or a great deal of data.
"""

import io
import secrets
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

from harness.sandboxes.base import HOME, Job, Output
from harness.sandboxes.transfer import job_folders, write_tar
from harness.utils.locations import PACKAGE

_MOST_BYTES = 8 * 2**20
# It must succeed, as the job's user and in its working folder.
PROBE = ["/bin/sh", "-c", f"command -v tar && command -v head && test -w . && test -w {HOME}"]


@dataclass(frozen=True)
class StreamedJob:
    command: list[str]
    env: dict[str, str]
    archive: bytes
    mark: bytes
    tmpfs: dict[str, str]
    """Folders that the job's user could not make."""


def fits(job: Job) -> bool:
    if (
        job.stdin is None
        or job.read_only_workdir
        or job.archive
        or job.collects_more
        or "PATH" in job.env
    ):
        return False
    sizes = (len(f) if isinstance(f, bytes) else f.stat().st_size for f in job.files.values())
    # A folder that is mounted must be the job's alone, or it would cover the image's files.
    placed = all(
        _within(name, [HOME, job.workdir, *job.folders]) for name in (*job.files, *job.links)
    )
    return placed and sum(sizes) + len(job.stdin) < _MOST_BYTES


def pack(job: Job, user: int) -> StreamedJob:
    outside = {folder for folder in job.folders if not _within(folder, [HOME, job.workdir])}
    mounts = [folder for folder in outside if not _within(folder, list(outside - {folder}))]
    folders = [folder for folder in job_folders(job) if folder not in (HOME, job.workdir, *mounts)]
    files: dict[str, Path | bytes] = {**job.files, f"{HOME}/.input": job.stdin or b""}
    write_tar(stream := io.BytesIO(), files, folders=folders, links=job.links, owner=lambda _: user)
    archive, mark = stream.getvalue(), f"\x1e{secrets.token_hex(16)}"
    # Not on the command line, where an agent's `pkill -f` might match a word of it.
    command = [
        "/bin/sh",
        "-c",
        'eval "$BENCH_LAUNCHER"',
        "sh",
        str(len(archive)),
        mark,
        str(_MOST_BYTES),
    ]
    env = {"BENCH_LAUNCHER": _script()}
    options = "exec,mode=1777"  # Podman takes no `uid`.
    return StreamedJob(
        [*command, *job.command], env, archive, mark.encode(), dict.fromkeys(mounts, options)
    )


def _within(path: str, folders: list[str]) -> bool:
    return any(PurePosixPath(path).is_relative_to(folder) for folder in folders)


@cache
def _script() -> str:
    return (PACKAGE / "sandboxes" / "inside" / "stream.sh").read_text(encoding="utf-8")


class Splitter:
    """Passes on what the command printed, and collects the archive that follows it."""

    def __init__(self, mark: bytes, output: Output) -> None:
        self._mark, self._output = mark, output
        self._held = b""
        self._tail: bytearray | None = None

    def add(self, data: bytes, error: bool) -> None:
        if error:
            self._output.add(data, error=True)
        elif self._tail is not None:
            self._tail += data if len(self._tail) <= _MOST_BYTES else b""
        else:
            printed, found, rest = (self._held + data).partition(self._mark)
            self._tail, self._held = bytearray(rest) if found else None, b""
            # The mark may be cut in two.
            start = printed.rfind(self._mark[:1], -len(self._mark))
            if not found and start >= 0 and self._mark.startswith(printed[start:]):
                printed, self._held = printed[:start], printed[start:]
            self._output.add(printed, error=False)

    @property
    def archive(self) -> bytes | None:
        """None unless all of it arrived."""
        tail = self._tail
        return bytes(tail[: -len(self._mark)]) if tail and tail.endswith(self._mark) else None
