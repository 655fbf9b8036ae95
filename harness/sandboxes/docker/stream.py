"""Transfer a small job's files in and out of its container through the attach stream.

Docker's archive API takes longer than a short trial, so it is used only where streaming cannot
work: an image without tar, a read-only folder, a killed job, or a large amount of data.
"""

import io
import secrets
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness.sandboxes.base import HOME, Job, Output
from harness.sandboxes.transfer import is_within, job_folders, write_tar
from harness.utils.locations import PACKAGE

_MAX_BYTES = 8 * 2**20
# An image supports streaming if this succeeds as the job's user in the working folder.
PROBE = ["/bin/sh", "-c", f"command -v tar && command -v head && test -w . && test -w {HOME}"]


@dataclass(frozen=True)
class StreamedJob:
    command: list[str]
    env: dict[str, str]
    archive: bytes
    mark: bytes
    tmpfs: dict[str, str]
    """Mount options by path, for the folders that the job's user may not create."""


def fits(job: Job) -> bool:
    """Return whether a job is small and simple enough for its files to be streamed."""
    needs_archive_api = job.read_only_workdir or job.archive or job.collects_more
    if needs_archive_api or job.stdin is None or "PATH" in job.env:
        return False
    sizes = (len(f) if isinstance(f, bytes) else f.stat().st_size for f in job.files.values())
    # Mounting any folder other than the job's own would hide the image's files.
    own_folders = [HOME, job.workdir, *job.folders]
    placed = all(is_within(name, own_folders) for name in (*job.files, *job.links))
    return placed and sum(sizes) + len(job.stdin) < _MAX_BYTES


def pack(job: Job, user: int) -> StreamedJob:
    outside = {folder for folder in job.folders if not is_within(folder, [HOME, job.workdir])}
    mounts = [folder for folder in outside if not is_within(folder, outside - {folder})]
    folders = [folder for folder in job_folders(job) if folder not in (HOME, job.workdir, *mounts)]
    files: dict[str, Path | bytes] = {**job.files, f"{HOME}/.input": job.stdin or b""}
    write_tar(stream := io.BytesIO(), files, folders=folders, links=job.links, owner=lambda _: user)
    archive, mark = stream.getvalue(), f"\x1e{secrets.token_hex(16)}"
    # The script is not on the command line, where an agent's `pkill -f` could match its words.
    env = {"BENCH_LAUNCHER": _script()}
    shell = ["/bin/sh", "-c", 'eval "$BENCH_LAUNCHER"', "sh"]
    command = [*shell, str(len(archive)), mark, str(_MAX_BYTES), *job.command]
    tmpfs = dict.fromkeys(mounts, "exec,mode=1777")  # Podman does not support the `uid` option.
    return StreamedJob(command, env, archive, mark.encode(), tmpfs)


@cache
def _script() -> str:
    return (PACKAGE / "sandboxes" / "inside" / "stream.sh").read_text(encoding="utf-8")


class Splitter:
    """Splits a container's stdout at `mark` into the command's output and a tar of its files."""

    def __init__(self, mark: bytes, output: Output) -> None:
        self._mark, self._output = mark, output
        self._held = b""
        self._tail: bytearray | None = None

    def add(self, data: bytes, error: bool) -> None:
        if error:
            self._output.add(data, error=True)
        elif self._tail is not None:
            self._tail += data if len(self._tail) <= _MAX_BYTES else b""
        else:
            printed, found, rest = (self._held + data).partition(self._mark)
            self._tail, self._held = bytearray(rest) if found else None, b""
            # The mark may be split across two chunks.
            start = printed.rfind(self._mark[:1], -len(self._mark))
            if not found and start >= 0 and self._mark.startswith(printed[start:]):
                printed, self._held = printed[:start], printed[start:]
            self._output.add(printed, error=False)

    @property
    def archive(self) -> bytes | None:
        """Return the archive of the working folder, or None if it arrived incomplete."""
        tail = self._tail
        return bytes(tail[: -len(self._mark)]) if tail and tail.endswith(self._mark) else None
