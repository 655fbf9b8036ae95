"""Render a trial's office files and web pages, so that they are graded as a person sees them."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.errors import SandboxError
from harness.grading.rendering.folder import RenderingsFolder
from harness.grading.rendering.inside.outcome import Request
from harness.grading.rendering.inside.page_requests import SavedFiles
from harness.grading.rendering.job import Allowance, Reply, WorkspaceCopy, run_renderer
from harness.grading.rendering.needs import MAX_FILE_BYTES, files_to_render, may_read_files
from harness.grading.verifier.evidence.workspace import Workspace
from harness.redaction import MARK_START
from harness.results.store import TrialPaths
from harness.runs.trial.context import RunContext
from harness.tasks.outside_paths import writable_folders
from harness.tasks.read import Task
from harness.utils.threads import in_thread

MAX_FILES = 30
_ALLOWANCE = Allowance()


async def render_files(
    context: RunContext, task: Task, paths: TrialPaths, stored: TrialPaths, *, for_judge: bool
) -> dict[str, Path | bytes]:
    """Fill `paths.renderings`, and return its files by their names in that folder."""
    case = task.grading()
    if not may_read_files(case, for_judge=for_judge):
        return {}
    index = await in_thread(lambda: json.loads(stored.index.read_bytes()))
    space = await in_thread(lambda: Workspace(index, partial(_read_member, stored.archive)))
    choose = partial(files_to_render, case, space, paths.trajectory, for_judge=for_judge)
    folder, replies, due = RenderingsFolder(paths.renderings), {}, {}
    for position, (name, request) in enumerate((await in_thread(choose)).items()):
        if folder.has(name, request):
            continue
        if problem := _why_left_out(space, name, position, stored.archive):
            replies[name] = Reply.failure(problem)
        else:
            due[name] = request
    if due:
        saved = SavedFiles(space.workdir, complete=not index["loss"])
        copy = WorkspaceCopy(stored.archive, saved, writable_folders(task.places))
        made = await _render(context, copy, list(due.values()), folder.size)
        replies |= dict(zip(due, made, strict=True))

    def store() -> dict[str, Path | bytes]:
        for name, reply in replies.items():
            if reply.status == "damaged" and _was_redacted(space, name):
                reply = Reply.failure("it cannot be opened, since a secret was removed from it")
            folder.add(name, reply, context.plan.secrets)
        return folder.save()

    return await in_thread(store)


async def _render(
    context: RunContext, copy: WorkspaceCopy, requests: list[Request], used_bytes: int
) -> list[Reply]:
    try:
        image = await context.rendering_image.get()
    except SandboxError as error:
        return [Reply.failure(str(error)) for _ in requests]
    allowance = replace(_ALLOWANCE, total_bytes=_ALLOWANCE.total_bytes - used_bytes)
    async with context.rendering_slots:
        return await run_renderer(context.sandbox, image, copy, requests, allowance)


def _why_left_out(space: Workspace, name: str, position: int, archive: Path) -> str | None:
    if not archive.exists():
        return "workspace.tar is gone"
    if position >= MAX_FILES:
        return f"only {MAX_FILES} files of a trial are rendered. Name this one in an item's `focus`"
    if (node := space.find(name)) and node.size > MAX_FILE_BYTES:
        return f"it is larger than {MAX_FILE_BYTES >> 20} MiB"
    return None


def _was_redacted(space: Workspace, name: str) -> bool:
    """Return whether redaction changed the file, which breaks the checksums of a zip archive."""
    node = space.find(name)
    return node is not None and MARK_START.encode() in space.read(node, MAX_FILE_BYTES)


def _read_member(archive: Path, offset: int, size: int) -> bytes:
    with archive.open("rb") as stream:
        stream.seek(offset)
        return stream.read(size)
