"""Store a trial's whole workspace for grading, and copy out its deliverables for people to read."""

import json
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from harness.grading.verifier.evidence.collect import text_of_case
from harness.grading.verifier.evidence.deliverables import classify_files
from harness.results.store import TrialPaths
from harness.runs.workspace.snapshot import Snapshot, changes_between, snapshot_of_files
from harness.sandboxes.archive import Member
from harness.tasks.read import Task
from harness.utils.files import files_under, write_atomically, write_json

_MAX_FILES = 200
_MAX_FILE_BYTES = 16 * 2**20
_MAX_TOTAL_BYTES = 32 * 2**20
_MAX_LISTED = 1000


def store_workspace(start: Snapshot, end: Snapshot, task: Task, paths: TrialPaths) -> None:
    """Write the index, the changes and the deliverables. The archive and trajectory must exist."""
    changes = changes_between(start, end)
    _write_index(end, changes, task.workdir, paths)
    names = {
        kind: [path.removeprefix(f"{task.workdir}/") for path in found]
        for kind, found in changes.items()
    }
    written = classify_files(
        names["created"] + names["modified"],
        task.workdir,
        text_of_case(task.grading()),
        json.loads(paths.trajectory.read_bytes()),
    )
    left_out = list(_copy_out(written.deliverables + written.generated, end, task.workdir, paths))
    listed = {kind: [n for n in found if n not in written.bulk] for kind, found in names.items()}
    listed |= {"bulk": list(written.bulk_summary().values()), "left_out": left_out}
    write_json(paths.changes, {kind: _truncated(found) for kind, found in listed.items()})


def _write_index(end: Snapshot, changes: dict[str, Any], workdir: str, paths: TrialPaths) -> None:
    facts = {"workdir": workdir, "places": end.places, "cut": end.cut, "loss": end.loss}
    facts["installed"] = end.installed
    write_atomically(paths.index, json.dumps(facts | changes | {"members": end.members}))


def _truncated(names: list[str]) -> list[str]:
    rest = len(names) - _MAX_LISTED
    more = f"and {rest:,} more, which workspace.json lists"
    return [*names[:_MAX_LISTED], more] if rest > 0 else names


def _copy_out(names: list[str], end: Snapshot, workdir: str, paths: TrialPaths) -> Iterator[str]:
    """Copy regular files into the trial's `files` folder, and yield a note for each one omitted."""
    paths.files.mkdir(exist_ok=True)
    count = total = 0
    with paths.archive.open("rb") as archive:
        for name in names:
            member = end.members[name if name.startswith("/") else f"{workdir}/{name}"]
            room = min(_MAX_FILE_BYTES, _MAX_TOTAL_BYTES - total)
            if member.kind != "file":
                yield f"{name}: {_why_not_copied(member)}"
            elif count >= _MAX_FILES or member.size > room:
                yield f"{name}: only in workspace.tar, to keep this folder small"
            else:
                archive.seek(member.offset)
                if _write_copy(paths, name, archive.read(member.size)):
                    count, total = count + 1, total + member.size
                else:
                    yield f"{name}: only in workspace.tar, since this machine cannot have that name"


def _why_not_copied(member: Member) -> str:
    kinds = {"link": f"a link to {member.text}", "lost": f"not kept, since {member.text}"}
    return kinds.get(member.kind, "not a regular file")


def _write_copy(paths: TrialPaths, name: str, data: bytes) -> bool:
    parts = PurePosixPath(name).parts
    # These limits are below every system's, to leave room for the parent folder's path.
    short = len(os.fsencode(name)) < 700 and all(len(os.fsencode(part)) < 250 for part in parts)
    if not short or len(parts) > 64 or "\\" in name or not name.isprintable() or ".git" in parts:
        return False
    try:
        (path := paths.copy_of(name)).parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as copy:
            copy.write(data)
    except (FileExistsError, NotADirectoryError, UnicodeError):
        return False
    return True


def rebuild_workspace(task: Task, set_up: Path, old: TrialPaths, new: TrialPaths) -> None:
    """Rebuild the workspace of a release 0.1 trial, which kept only the files that changed."""
    changes = json.loads(old.changes.read_bytes())
    start, deleted = dict(files_under(set_up)) or task.fixtures, set(changes["deleted"])
    files = {name: path for name, path in start.items() if name not in deleted}
    end = snapshot_of_files(files | dict(files_under(old.files)), task.workdir, new.archive)
    old_release = "skill-lift 0.1 stored this trial, and kept only a part of its workspace"
    lost = [note.rpartition(": ") for note in changes["left_out"]]
    for name, _, _ in lost:
        end.members[f"{task.workdir}/{name}"] = Member("lost", text=old_release)
    # That release listed at most 50 lost files, and stored each reason only as fixed text.
    more = len(lost) >= 50 or any(why.startswith("past") for _, _, why in lost)
    if more or (task.setup and not set_up.exists()):
        end = Snapshot(end.archive, end.members, [], old_release)
    changes["created"] += [name for name, _, _ in lost]
    changes["deleted"] = [] if end.cut else changes["deleted"]
    kinds = ("created", "modified", "deleted")
    paths = {kind: [f"{task.workdir}/{name}" for name in changes[kind]] for kind in kinds}
    _write_index(end, paths, task.workdir, new)
