"""The functions that run on a worker. A worker has its own sandbox and gateway for each run."""

import asyncio
import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import AsyncIterator, Coroutine
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from distributed import get_client, get_worker

from harness import __version__
from harness.cluster.ledger import RemoteAccount
from harness.cluster.payloads import RunSpec, pack, unpack
from harness.diagnostics import Diagnostic
from harness.errors import BenchError
from harness.gateway.net.allowlist import AllowedHosts
from harness.results.model import Slot
from harness.runs.local_runner import LocalRunner
from harness.runs.observer import Observer
from harness.runs.options import Options
from harness.runs.planning.matrix import TrialMatrix, make_matrix
from harness.runs.planning.plan import Plan
from harness.runs.runner import RunnerInfo
from harness.runs.trial.context import open_context
from harness.sandboxes.base import SCRATCH_PREFIX
from harness.suites.model.suite import Suite
from harness.tasks.generate import TaskOptions
from harness.tasks.read import read_task
from harness.utils.threads import in_thread

T = TypeVar("T")
# A client that was killed never says that its run is over, so an idle run is closed.
_IDLE_SEC = 120


def find_matrix(suite: Suite, options: Options, dry: bool) -> TrialMatrix:
    return make_matrix(suite, options, os.environ, dry=dry)[0]


def prepare(spec: RunSpec, slot: Slot, task: bytes) -> RunnerInfo:
    async def ready(account: RemoteAccount | None) -> RunnerInfo:
        async with _worker_run(spec, account).serving(slot, task) as runner:
            return runner.info

    return _on_our_loop(ready(_account(spec)))


def try_script(spec: RunSpec, slot: Slot, task: bytes, index: int) -> list[Diagnostic]:
    async def run(account: RemoteAccount | None) -> list[Diagnostic]:
        async with _worker_run(spec, account).serving(slot, task) as runner:
            return await runner.try_script(slot, index)

    return _on_our_loop(run(_account(spec)))


def run_trial(spec: RunSpec, slot: Slot, task: bytes, earlier: bytes | None) -> bytes:
    """Run one trial, and return its folder as a tar archive."""

    async def run(account: RemoteAccount | None) -> bytes:
        hosted = _worker_run(spec, account)
        async with hosted.serving(slot, task) as runner:
            with hosted.plan.store.drafting() as source:
                if earlier:
                    unpack(earlier, source.folder)
                result = await runner.run(slot, source.folder if earlier else None, lambda: None)
            folder = hosted.plan.store.trial(result).folder
            try:
                return await in_thread(lambda: pack(folder))
            finally:
                shutil.rmtree(folder)

    return _on_our_loop(run(_account(spec)))


async def end_run(run: str) -> None:
    """Stop a run's trials on this worker, since Dask cannot stop a task that has begun."""

    async def close() -> None:
        if hosted := _runs.get(run):
            await hosted.close()

    await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(close(), _loop()))


def _account(spec: RunSpec) -> RemoteAccount | None:
    options = spec.options
    if not (options.max_cost or options.max_tokens):
        return None
    return RemoteAccount(get_client(), spec.manifest.id, get_worker().address, options.max_cost)


_starting = threading.Lock()


def _loop() -> asyncio.AbstractEventLoop:
    with _starting:
        return _start_loop()


@cache
def _start_loop() -> asyncio.AbstractEventLoop:
    """Start an event loop for trials, so that they cannot delay Dask's heartbeat."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _on_our_loop(work: Coroutine[Any, Any, T]) -> T:
    return asyncio.run_coroutine_threadsafe(work, _loop()).result()


class _WorkerRun:
    def __init__(self, spec: RunSpec, account: RemoteAccount | None) -> None:
        manifest = spec.manifest
        if manifest.harness_version != __version__:
            raise BenchError(f"it has skill-lift {__version__}, not {manifest.harness_version}")
        matrix, keys = make_matrix(spec.suite, spec.options, os.environ)
        wanted = {(t.agent, t.agent_version, t.model) for t in manifest.targets}
        found = {(t.agent, t.agent_version, t.model) for t in matrix.targets}
        judges = {judge.model if judge else None for judge in (matrix.judge, manifest.judge)}
        if found != wanted or len(judges) > 1:
            raise BenchError("its credentials select another agent, model or judge. Name all three")
        self._stack = contextlib.AsyncExitStack()
        scratch = tempfile.TemporaryDirectory(prefix=f"{SCRATCH_PREFIX}{os.getpid()}-")
        jobs_dir = Path(self._stack.enter_context(scratch))
        options = spec.options.model_copy(update={"jobs_dir": jobs_dir})
        tasks, hosts = TaskOptions(network=spec.network), AllowedHosts(options.allow_hosts)
        self.plan = Plan(spec.suite, options, tasks, manifest, keys, hosts, account, {})
        self._runner: LocalRunner | None = None
        self._opening = asyncio.Lock()
        self._users: set[asyncio.Task[Any] | None] = set()
        self._expiry: asyncio.Task[None] | None = None

    @contextlib.asynccontextmanager
    async def serving(self, slot: Slot, task: bytes) -> AsyncIterator[LocalRunner]:
        self._users.add(user := asyncio.current_task())
        if self._expiry:
            self._expiry.cancel()
        try:
            folder = self.plan.store.task(slot.task_name, slot.arm)
            if not folder.exists():
                unpack(task, folder)
            async with self._opening:
                if not self._runner:
                    opening = open_context(self.plan, read_task(folder), Observer())
                    context = await self._stack.enter_async_context(opening)
                    self._runner = LocalRunner(context)
            yield self._runner
        finally:
            self._users.discard(user)
            if not self._users and self.plan.manifest.id in _runs:
                self._expiry = asyncio.create_task(self._expire())

    async def _expire(self) -> None:
        await asyncio.sleep(_IDLE_SEC)
        self._expiry = None
        await self.close()

    async def close(self) -> None:
        del _runs[self.plan.manifest.id]
        tasks = [task for task in (*self._users, self._expiry) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._stack.aclose()


# The open runs, by id. Only our own event loop uses this, so it needs no lock.
_runs: dict[str, _WorkerRun] = {}


def _worker_run(spec: RunSpec, account: RemoteAccount | None) -> _WorkerRun:
    if spec.manifest.id not in _runs:
        _runs[spec.manifest.id] = _WorkerRun(spec, account)
    return _runs[spec.manifest.id]
