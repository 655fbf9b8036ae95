"""Pack a job's files as tar, and work out which folders the job needs and may write to."""

import io
import posixpath
import tarfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import IO

from harness.sandboxes.archive import chunks_of
from harness.sandboxes.base import HOME, Job
from harness.utils.files import is_executable


def is_within(path: str, folders: Iterable[str]) -> bool:
    return any(PurePosixPath(path).is_relative_to(folder) for folder in folders)


def job_folders(job: Job) -> list[str]:
    """Return the folders to create for a job, with parents before their children."""
    roots = [PurePosixPath(root) for root in (HOME, job.workdir, *job.folders)]
    found = set(roots)
    for folder in {posixpath.dirname(name) for name in (*job.files, *job.links, *job.folders)}:
        ancestors = (PurePosixPath(folder), *PurePosixPath(folder).parents)
        found.update(path for path in ancestors if any(map(path.is_relative_to, roots)))
    return sorted(map(str, found))


def is_writable(job: Job, path: str) -> bool:
    is_read_only = job.read_only_workdir and is_within(path, [job.workdir])
    return not is_read_only or is_within(path, job.folders)


def write_tar(
    stream: IO[bytes],
    files: Mapping[str, Path | bytes],
    *,
    folders: Iterable[str] = (),
    links: Mapping[str, str] | None = None,
    owner: Callable[[str], int] = lambda name: 0,
) -> None:
    def header(name: str, kind: bytes, mode: int) -> tarfile.TarInfo:
        info = tarfile.TarInfo(name.lstrip("/"))
        info.type, info.mode = kind, mode
        info.uid = info.gid = owner(name)
        info.mtime = 1_700_000_000  # Fixed for the build cache; zip tools refuse dates before 1980.
        return info

    with tarfile.open(fileobj=stream, mode="w", format=tarfile.GNU_FORMAT) as archive:
        for name in folders:
            archive.addfile(header(name, tarfile.DIRTYPE, 0o755))
        for name, source in files.items():
            info = header(name, tarfile.REGTYPE, 0o644)
            if isinstance(source, bytes):
                info.size = len(source)
                archive.addfile(info, io.BytesIO(source))
                continue
            info.size, info.mode = source.stat().st_size, 0o755 if is_executable(source) else 0o644
            with source.open("rb") as content:
                archive.addfile(info, content)
        for name, target in (links or {}).items():
            info = header(name, tarfile.SYMTYPE, 0o777)
            info.linkname = target
            archive.addfile(info)
        end = archive.offset + 2 * tarfile.BLOCKSIZE
    # Podman stops reading at the end marker, so any padding after it causes a broken pipe.
    stream.truncate(end)
    stream.seek(0)


def with_owners(stream: IO[bytes], owner: Callable[[str], int]) -> Iterator[bytes]:
    """Yield a copy of a tar archive in which each member belongs to the user `owner(path)`."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for info in archive:
            info.uid = info.gid = owner(f"/{info.name}")
            yield info.tobuf(tarfile.GNU_FORMAT)
            if info.isreg() and (content := archive.extractfile(info)):
                yield from chunks_of(content)
                if padding := -info.size % tarfile.BLOCKSIZE:
                    yield bytes(padding)
    yield bytes(2 * tarfile.BLOCKSIZE)
