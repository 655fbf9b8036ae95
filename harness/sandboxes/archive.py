"""Save a sandbox's files as one tar archive, and index them.

The content is untrusted, so only another sandbox ever unpacks the archive. The host just copies it
and records each member's offset. Member names are relative to the sandbox's root.
"""

import io
import posixpath
import tarfile
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple, cast

from harness.errors import SandboxError
from harness.redaction import Redactor

MAX_FILE_BYTES = 2**30
MAX_BYTES = 4 * 2**30
"""The archive size above which large files are skipped. Reading stops at twice this size."""
MAX_ENTRIES = 500_000
_SMALL_BYTES = 2**20
_BLOCK = tarfile.BLOCKSIZE
_CHUNK = 2**20
_KINDS = {
    tarfile.REGTYPE: "file",
    tarfile.AREGTYPE: "file",
    tarfile.LNKTYPE: "file",
    tarfile.DIRTYPE: "folder",
    tarfile.SYMTYPE: "link",
    tarfile.FIFOTYPE: "pipe",
}

Receive = Callable[[str, Collection[str], Iterable[bytes]], None]
"""A callback for a tar stream. It gets the base folder, the collected paths and the bytes."""


class Member(NamedTuple):
    kind: str
    """`file`, `folder`, `link`, `pipe`, or `lost` for a member that could not be kept."""
    size: int = 0
    offset: int = 0
    text: str = ""
    """The target of a link, or the reason why a member was lost."""


class ArchiveWriter:
    def __init__(
        self,
        path: Path,
        redactor: Redactor | None = None,
        unwanted: Callable[[str], bool] | None = None,
    ) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._out = path.open("wb", buffering=_CHUNK)
        self._redactor = redactor if redactor and redactor.active else None
        self._unwanted = unwanted
        self._written = self._read = 0
        self.members: dict[str, Member] = {}
        """The archive's members, by their absolute path in the sandbox."""
        self.cut: str | None = None
        """The reason why the archive stops early, if it does. Later files are then unknown."""

    def close(self) -> None:
        with self._out:
            self._out.write(bytes(2 * _BLOCK))

    def receive(self, folder: str, roots: Collection[str], chunks: Iterable[bytes]) -> None:
        source = _Source(chunks)
        try:
            with tarfile.TarFile(fileobj=cast(IO[bytes], source)) as archive:
                while not self._full() and (info := archive.next()):
                    # `tarfile` would otherwise keep every header in memory.
                    archive.members.clear()  # type: ignore[attr-defined]
                    self._add(info, source, folder, roots)
        except tarfile.TarError as error:
            raise SandboxError(
                f"the archive of the sandbox's files is incomplete: {error}"
            ) from error
        # `tarfile` raises no error for a stream that stops between two members.
        if not self.cut and source.header_bytes != bytes(_BLOCK):
            raise SandboxError("the archive of the sandbox's files is incomplete")

    def _full(self) -> bool:
        if len(self.members) >= MAX_ENTRIES:
            self.cut = f"the workspace has over {MAX_ENTRIES:,} entries"
        return bool(self.cut)

    def _add(
        self, info: tarfile.TarInfo, source: "_Source", folder: str, roots: Collection[str]
    ) -> None:
        header, source.header_bytes = source.header_bytes, b""
        size = info.size if info.isreg() or info.type not in tarfile.SUPPORTED_TYPES else 0
        self._read += size
        if self._read > 2 * MAX_BYTES:
            self.cut = f"the workspace holds over {2 * MAX_BYTES >> 30} GiB"
            return
        if info.sparse is not None or size < 0:
            raise SandboxError(f"the sandbox's archive is malformed at {info.name!r}")
        path, content = _absolute(folder, info.name), source.content(size)
        if self._accepts(path, roots):
            hard_link = _absolute(folder, info.linkname) if info.islnk() else None
            if why := self._why_lost(info, hard_link):
                self.members[self._redact(path)] = Member("lost", size, text=why)
            else:
                self._write(info, header, folder, content)
        for _ in content:
            pass

    def _accepts(self, path: str, roots: Collection[str]) -> bool:
        """Return whether to archive a path. A duplicate or a path under a symlink is unsafe."""
        if self._redact(path) in self.members:
            return False
        if path in roots:
            above = (self.members.get(str(up)) for up in Path(path).parents)
            return all(member.kind == "folder" for member in above if member)
        parent = self.members.get(self._redact(path.rpartition("/")[0]))
        if not parent or parent.kind != "folder":
            return False
        return not (self._unwanted and self._unwanted(path))

    def _why_lost(self, info: tarfile.TarInfo, hard_link: str | None) -> str | None:
        if info.type not in _KINDS:
            return "it is a device"
        if hard_link and self.members.get(self._redact(hard_link), Member("lost")).kind == "lost":
            return "it is another name for a file that was not kept"
        if info.size > MAX_FILE_BYTES:
            return f"it is larger than {MAX_FILE_BYTES >> 30} GiB"
        if info.size > _SMALL_BYTES and self._written + info.size > MAX_BYTES:
            return f"the workspace holds over {MAX_BYTES >> 30} GiB"
        return None

    def _write(
        self, info: tarfile.TarInfo, header: bytes, folder: str, content: Iterator[bytes]
    ) -> None:
        path = self._redact(_absolute(folder, info.name))
        link = self._redact(_absolute(folder, info.linkname)[1:] if info.islnk() else info.linkname)
        if (info.name, info.linkname) != (path[1:], link):
            info.name, info.linkname = path[1:], link
            header = _header(info)
        if self._redactor:
            header, content = _header(info), self._redactor.redact_stream(content)
        start, size = self._written, 0
        self._out.write(header)
        for chunk in content:
            size += self._out.write(chunk)
        self._out.write(bytes(-size % _BLOCK))
        self._written += len(header) + size + -size % _BLOCK
        if size != info.size:
            info.size = size
            self._out.seek(start)
            self._out.write(_header(info))
            self._out.seek(self._written)
        own = Member(_KINDS[info.type], size, start + len(header), link)
        self.members[path] = self.members[f"/{link}"] if info.islnk() else own

    def _redact(self, name: str) -> str:
        if not self._redactor:
            return name
        redacted = self._redactor.redact(name.encode("utf-8", "surrogateescape"))
        return redacted.decode("utf-8", "surrogateescape")


def _absolute(folder: str, name: str) -> str:
    return "/" + posixpath.normpath(f"{folder}/{name}").lstrip("/")


def _header(info: tarfile.TarInfo) -> bytes:
    return info.tobuf(tarfile.GNU_FORMAT, "utf-8", "surrogateescape")


class _Source:
    """A byte stream as a file for `tarfile`. It keeps the raw tar headers in `header_bytes`."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._stream = io.BufferedReader(_Chunks(iter(chunks)), _CHUNK)
        self._position = 0
        self.header_bytes = b""

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        self.header_bytes += (data := self._stream.read(min(size, _CHUNK)))
        self._position += len(data)
        return data

    def content(self, size: int) -> Iterator[bytes]:
        padding = -size % _BLOCK
        self._position += size + padding
        while size:
            if not (data := self._stream.read(min(size, _CHUNK))):
                raise tarfile.ReadError("the stream ends in the middle of a file")
            size -= len(data)
            yield data
        self._stream.read(padding)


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


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_CHUNK), b"")
