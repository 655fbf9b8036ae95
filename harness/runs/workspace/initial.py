"""Build the workspace that an agent starts in. It is built once for all of a case's trials."""

import asyncio
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.errors import SandboxError
from harness.results.store import RunPaths
from harness.runs.workspace.snapshot import Snapshot, snapshot_of_files, take_snapshot
from harness.sandboxes.archive import Member
from harness.sandboxes.base import Image, Job, Process, Sandbox, TooSlow, run_to_end
from harness.tasks.outside_paths import writable_folders
from harness.tasks.read import Task
from harness.utils.files import write_atomically
from harness.utils.threads import in_thread

_SETUP_SEC = 300
# With this many fixtures, sending one archive is faster than sending each file.
_MANY_FIXTURES = 200


class SetupFailed(SandboxError):
    """The case's own set-up failed, so a retry would not help and other cases are unaffected."""


class InitialWorkspaces:
    def __init__(self, sandbox: Sandbox, image: Image, store: RunPaths, scratch: Path) -> None:
        self._sandbox, self._image, self._store, self._scratch = sandbox, image, store, scratch
        self._locks: dict[str, asyncio.Lock] = {}
        self._made: dict[str, Snapshot | str] = {}

    async def of(self, task: Task) -> Snapshot:
        async with self._locks.setdefault(task.case, asyncio.Lock()):
            if task.case not in self._made:
                try:
                    self._made[task.case] = await self._make(task)
                except SetupFailed as failure:
                    self._made[task.case] = f"case {task.case}: {failure}"
        if isinstance(made := self._made[task.case], str):
            raise SetupFailed(made)
        return made

    async def added_to(self, job: Job, task: Task) -> Job:
        """Return the job with the task's initial workspace added."""
        start = await self.of(task)
        job = replace(job, folders=[*job.folders, *writable_folders(task.places)])
        job = replace(job, collects_more=bool(task.places))
        if task.setup or len(task.fixtures) >= _MANY_FIXTURES:
            return replace(job, archive=start.archive)
        return replace(job, files={**task.workspace(), **job.files})

    async def _make(self, task: Task) -> Snapshot:
        archive = self._scratch / f"{task.case}.tar"
        if task.setup:
            return await self._set_up(task)
        if task.places or self._image.has_files:
            # Only a sandbox can say what the image has there.
            return await self._snapshot_after(["true"], task, archive)
        if not task.fixtures:
            return Snapshot()
        return await in_thread(partial(snapshot_of_files, task.fixtures, task.workdir, archive))

    async def _set_up(self, task: Task) -> Snapshot:
        """Run the set-up script and store its files, so that a resumed run starts from them too."""
        archive = self._store.set_up(task.case).with_name(f"{task.case}.tar")
        listing = archive.with_suffix(".json")
        if listing.exists() and archive.exists():
            members = json.loads(listing.read_bytes())
            return Snapshot(archive, {path: Member(*member) for path, member in members.items()})
        made = await self._snapshot_after(["bash", "/tmp/setup.sh"], task, archive)
        if made.loss:
            raise SetupFailed(f"the set-up script left too much: {made.loss}")
        write_atomically(listing, json.dumps(made.members))
        return made

    async def _snapshot_after(self, command: list[str], task: Task, archive: Path) -> Snapshot:
        taken = []

        async def take(process: Process) -> None:
            taken.append(await take_snapshot(process, task.workdir, task.places, archive))

        job = Job(
            self._image,
            command,
            task.workdir,
            task.env,
            files=task.workspace() | ({"/tmp/setup.sh": task.setup} if task.setup else {}),
            folders=writable_folders(task.places),
            collects_more=True,
            limits=task.limits,
        )
        try:
            ended, output = await run_to_end(
                self._sandbox, job, "the set-up script", _SETUP_SEC, take
            )
        except TooSlow as error:
            raise SetupFailed(str(error)) from error
        if ended.code:
            why = f"it reached the {ended.limit} limit" if ended.limit else output.tail()
            raise SetupFailed(f"the set-up script failed with exit code {ended.code}: {why}")
        return taken[0]
