"""Copy the workspace, and other paths that the case names, out of a sandbox that has ended."""

import contextlib
import os
import posixpath
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from harness.redaction import Redactor
from harness.sandboxes.archive import ArchiveWriter, Member, chunks_of
from harness.sandboxes.base import HOME, USER, Process
from harness.sandboxes.transfer import write_tar
from harness.tasks.outside_paths import writable_folders

# The agents' own settings, logs and scratch files, which are not part of their work.
_AGENTS_OWN = re.compile(
    rf"{HOME}/\.(?:claude|codex|gemini|copilot|pi$|agents|bench$|profile$|cache$|npm$)"
    r"|/tmp/(?:claude|codex|gemini|opencode|copilot|pi-|cc-socks|node-compile-cache|setup\.sh$|\.)"
)
_MAX_LINKS_FOLLOWED = 20
_MAX_HELD_BYTES = 128 * 2**20
_CHUNK = 2**20


@dataclass(frozen=True)
class Snapshot:
    archive: Path | None = None
    members: dict[str, Member] = field(default_factory=dict)
    places: list[str] = field(default_factory=list)
    """The paths that were collected in addition to the working folder."""
    cut: str | None = None
    installed: list[str] = field(default_factory=list)
    """The packages and commands in the home folder, which the archive does not have."""

    @property
    def loss(self) -> str | None:
        """The reason why the snapshot is incomplete, or None if it is complete."""
        lost = (
            f"{path} was not kept, since {member.text}"
            for path, member in self.members.items()
            if member.kind == "lost"
        )
        return self.cut or next(lost, None)


async def take_snapshot(
    process: Process,
    workdir: str,
    places: Sequence[str],
    archive: Path,
    redactor: Redactor | None = None,
    mentioned: Sequence[str] = (),
) -> Snapshot:
    """Archive `workdir`, `places`, and the paths that the agent's answer `mentioned`."""

    def unwanted(path: str) -> bool:
        own = posixpath.dirname(path) in (HOME, "/tmp") and workdir != posixpath.dirname(path)
        return own and bool(_AGENTS_OWN.match(path))

    with contextlib.closing(ArchiveWriter(archive, redactor, unwanted)) as writer:
        await process.collect([workdir, *places], writer.receive)
        collected = tuple(f"{place}/" for place in places)
        more = [p for p in mentioned if not (f"{p}/".startswith(collected) or _AGENTS_OWN.match(p))]
        if targets := [*more, *_link_targets(writer.members, workdir, [*places, *more])]:
            await process.collect(targets, writer.receive)
    return Snapshot(archive, writer.members, [*places, *targets], writer.cut)


def _link_targets(members: Mapping[str, Member], workdir: str, places: Sequence[str]) -> list[str]:
    """Return the targets of links that point to other places where the agent could write."""
    writable = [f"{folder}/" for folder in (HOME, "/tmp", *writable_folders(places))]
    collected = tuple(f"{place}/" for place in (workdir, *places))
    targets = (
        posixpath.normpath(posixpath.join(posixpath.dirname(path), member.text))
        for path, member in members.items()
        if member.kind == "link"
    )
    outside = (
        target
        for target in targets
        if target.startswith(tuple(writable))
        and not f"{target}/".startswith(collected)
        and not _AGENTS_OWN.match(target)
        and target.isprintable()
    )
    return sorted(set(outside))[:_MAX_LINKS_FOLLOWED]


async def files_in(process: Process, folder: str, suffix: str) -> list[bytes]:
    """Return the content of the files that end in `suffix`, or [] if they are too large."""
    with tempfile.TemporaryDirectory() as scratch:
        snapshot = await take_snapshot(process, folder, [], archive := Path(scratch, "files.tar"))
        wanted = [m for path, m in snapshot.members.items() if path.endswith(suffix)]
        if snapshot.loss or sum(member.size for member in wanted) > _MAX_HELD_BYTES:
            return []
        with archive.open("rb") as stream:
            return [os.pread(stream.fileno(), member.size, member.offset) for member in wanted]


def snapshot_of_files(files: Mapping[str, Path], workdir: str, archive: Path) -> Snapshot:
    """Build a snapshot from host files, which are keyed by their names in the workspace."""
    parents = map(PurePosixPath, {posixpath.dirname(name) for name in files})
    above = {str(up) for path in parents for up in (path, *path.parents) if up.name}
    folders = [workdir, *(f"{workdir}/{name}" for name in sorted(above))]
    placed = {f"{workdir}/{name}": path for name, path in files.items()}
    with tempfile.TemporaryFile() as stream, contextlib.closing(ArchiveWriter(archive)) as writer:
        write_tar(stream, placed, folders=folders, owner=lambda _: USER)
        writer.receive("/", [workdir], chunks_of(stream))
    return Snapshot(archive, writer.members, [], writer.cut)


def changes_between(start: Snapshot, end: Snapshot) -> dict[str, list[str]]:
    """Return the paths that were `created`, `modified` and `deleted`, ignoring folders."""
    before, after = (
        {path: member for path, member in snapshot.members.items() if member.kind != "folder"}
        for snapshot in (start, end)
    )
    modified = []
    if start.archive and end.archive:
        with start.archive.open("rb") as old, end.archive.open("rb") as new:
            for path in sorted(before.keys() & after.keys(), key=lambda path: after[path].offset):
                was, now = before[path], after[path]
                same = (was.kind, was.size, was.text) == (now.kind, now.size, now.text)
                old.seek(was.offset)
                new.seek(now.offset)
                sizes = (min(_CHUNK, now.size - done) for done in range(0, now.size, _CHUNK))
                if not same or any(old.read(size) != new.read(size) for size in sizes):
                    modified.append(path)
    return {
        "created": sorted(after.keys() - before.keys()),
        "modified": sorted(modified),
        "deleted": [] if end.cut else sorted(before.keys() - after.keys()),
    }
