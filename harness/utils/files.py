"""Write, copy, list and hash files on the host."""

import hashlib
import json
import os
import secrets
import shutil
import tarfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

# Marks a folder of results or tasks, so that it is never installed as part of a skill.
OUTPUT_MARKER = ".skill-lift"


def mark_as_output(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / OUTPUT_MARKER).write_bytes(b"Written by skill-lift. Agents never see this folder.\n")


def make_jobs_dir(folder: Path) -> None:
    """Create an output folder that git ignores. If the folder exists, leave it unchanged."""
    if not folder.exists():
        mark_as_output(folder)
        (folder / ".gitignore").write_bytes(b"*\n")


def write_atomically(path: Path, data: str | bytes) -> None:
    """Write a file so that readers see either the old or the new content, never a partial file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        temporary.write_bytes(data.encode("utf-8", "replace") if isinstance(data, str) else data)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def files_under(folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield the relative and the full path of every file under `folder`, in a stable order."""
    # `os.walk` is much faster than `rglob` when there are tens of thousands of files.
    for parent, folders, names in os.walk(folder):
        folders.sort()
        inside = Path(parent)
        prefix = "".join(f"{part}/" for part in inside.relative_to(folder).parts)
        for name in sorted(names):
            if (path := inside / name).is_file():
                yield prefix + name, path


def is_executable(path: Path) -> bool:
    return bool(path.stat().st_mode & 0o100)


def place(source: Path | bytes, target: Path) -> None:
    """Write bytes or copy a file to `target`. Of the permissions, keep only the executable bit."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source if isinstance(source, bytes) else source.read_bytes())
    target.chmod(0o755 if isinstance(source, Path) and is_executable(source) else 0o644)


def place_all(sources: Mapping[str, Path | bytes], folder: Path) -> None:
    for name, source in sources.items():
        place(source, folder / name)


def unpack_files(members: tarfile.TarFile, folder: Path) -> None:
    """Extract the regular files in an archive's top folder, preserving only the executable bit."""
    for member in members:
        path = folder.joinpath(*member.name.split("/")[1:])
        if member.isfile() and ".." not in path.parts and (source := members.extractfile(member)):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as copy:
                shutil.copyfileobj(source, copy, 2**20)
            path.chmod(0o755 if member.mode & 0o100 else 0o644)


def share(source: Path | str, target: Path | str) -> None:
    """Hard-link a file to save space, or copy it if that fails. Neither path may be modified."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def digest(source: Path | bytes) -> str:
    if isinstance(source, bytes):
        return hashlib.sha256(source).hexdigest()
    with source.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def tree_digest(entries: Iterable[tuple[str, Path | bytes]]) -> str:
    """Return a hash of the names, contents and executable bits of a set of files."""
    rows = sorted(
        (name, digest(source), isinstance(source, Path) and is_executable(source))
        for name, source in entries
    )
    return digest(json.dumps(rows).encode())
