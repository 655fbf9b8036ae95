"""Moves files into and out of sandboxes. What comes out is untrusted."""

import contextlib
import io
import os
import shutil
import stat
import tarfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from harness.errors import SandboxError
from harness.files import is_executable
from harness.sandboxes.base import HOME, Job

MAX_FILES = 20_000
MAX_FILE_BYTES = 64 * 2**20
MAX_TOTAL_BYTES = 256 * 2**20
MAX_DEPTH = 64
_MAX_NOTES = 50


def job_folders(job: Job) -> list[str]:
    """The folders to make for the job, parents first."""
    roots = [PurePosixPath(root) for root in (HOME, job.workdir, *job.folders)]
    found = set(roots)
    for name in (*job.files, *job.links, *job.folders):
        found.update(
            parent
            for parent in PurePosixPath(name).parents
            if any(parent.is_relative_to(root) for root in roots)
        )
    return sorted(map(str, found))


def is_writable(job: Job, path: str) -> bool:
    def within(folder: str) -> bool:
        return PurePosixPath(path).is_relative_to(folder)

    return not (job.read_only_workdir and within(job.workdir)) or any(map(within, job.folders))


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

    with tarfile.open(fileobj=stream, mode="w") as archive:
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
    stream.seek(0)


def _is_safe(name: str) -> bool:
    parts = PurePosixPath(name).parts
    plain = not name.startswith("/") and ".." not in parts and not set(name) & set("\\\0")
    # Tighter than any system's limit, to leave room for the folder that it goes in.
    short = len(os.fsencode(name)) < 900 and all(len(os.fsencode(part)) < 250 for part in parts)
    return plain and short and 0 < len(parts) <= MAX_DEPTH


class _Receiver:
    """Writes regular files alone, below `target` alone, and within the limits."""

    def __init__(self, target: Path) -> None:
        target.mkdir(parents=True, exist_ok=True)
        self.target = target
        self.left: list[str] = []
        self._files = self._bytes = 0

    def leave(self, name: str, why: str) -> None:
        if len(self.left) < _MAX_NOTES:
            self.left.append(f"{name[:900].encode('utf-8', 'replace').decode()}: {why}")

    def make_folder(self, name: str) -> None:
        """An empty folder can matter: git needs some."""
        if _is_safe(name) and name.isprintable() and self._files < MAX_FILES:
            self._files += 1
            with contextlib.suppress(FileExistsError, NotADirectoryError):
                (self.target / name).mkdir(parents=True, exist_ok=True)

    def take(self, name: str, size: int, mode: int, read: Callable[[], IO[bytes] | None]) -> None:
        if not _is_safe(name):
            return self.leave(name, "an unsafe path")
        if size > MAX_FILE_BYTES:
            return self.leave(name, f"larger than {MAX_FILE_BYTES >> 20} MiB")
        if self._files >= MAX_FILES or self._bytes + size > MAX_TOTAL_BYTES:
            return self.leave(name, f"past {MAX_FILES} files or {MAX_TOTAL_BYTES >> 20} MiB")
        path = self.target / name
        try:
            name.encode()
            path.parent.mkdir(parents=True, exist_ok=True)
            with read() or io.BytesIO() as source, path.open("xb") as copy:
                shutil.copyfileobj(source, copy)
        except (UnicodeError, FileExistsError, NotADirectoryError, PermissionError):
            return self.leave(name, "a name or mode that cannot be stored")
        path.chmod(0o755 if mode & 0o100 else 0o644)
        self._files += 1
        self._bytes += size
        return None


def receive_tar(chunks: Iterable[bytes], target: Path) -> list[str]:
    """Unpacks an archive of one folder, as the engine sends it. Returns what was left out."""
    try:
        return _receive_members(chunks, target)
    except tarfile.TarError as error:
        raise SandboxError(f"the archive of its files broke off: {error}") from error


def _receive_members(chunks: Iterable[bytes], target: Path) -> list[str]:
    receiver = _Receiver(target)
    taken: dict[str, Path] = {}
    with tarfile.open(fileobj=io.BufferedReader(_Chunks(iter(chunks))), mode="r|") as archive:
        for member in archive:
            name = member.name.partition("/")[2]
            if member.isfile():
                receiver.take(name, member.size, member.mode, partial(archive.extractfile, member))
                if _is_safe(name):
                    taken[member.name] = target / name
            elif member.islnk() and (first := taken.get(member.linkname)) and first.is_file():
                receiver.take(name, first.stat().st_size, member.mode, partial(_open, first))
            elif member.isdir():
                receiver.make_folder(name)
            else:
                receiver.leave(name, "not a regular file")
    return receiver.left


def receive_folder(source: Path, target: Path) -> list[str]:
    """Copies a folder that no process can change any more. Returns what was left out."""
    receiver = _Receiver(target)
    pending = [source] if source.is_dir() and source.resolve() == source else []
    while pending:
        folder = pending.pop()
        folder.chmod(0o700)
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            path, info = Path(entry.path), entry.stat(follow_symlinks=False)
            name = path.relative_to(source).as_posix()
            if stat.S_ISDIR(info.st_mode) and _is_safe(name):
                receiver.make_folder(name)
                pending.append(path)
            elif stat.S_ISREG(info.st_mode):
                path.chmod(0o600)
                receiver.take(name, info.st_size, info.st_mode, partial(_open, path))
            else:
                receiver.leave(name, "not a regular file")
    return receiver.left


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if not self._rest:
            self._rest = memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size
