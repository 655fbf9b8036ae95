"""The client side of a cluster. Only the client stores results, so each trial counts once."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker

from harness.cluster import ledger, payloads, worker
from harness.diagnostics import Diagnostic
from harness.errors import BenchError
from harness.gateway.metering.budget import Budget
from harness.results.endings import Ending
from harness.results.model import Slot, TrialResult
from harness.results.store import load_trial, not_run
from harness.runs.options import Options
from harness.runs.planning.matrix import TrialMatrix
from harness.runs.planning.plan import Plan
from harness.runs.runner import RunnerInfo
from harness.suites.model.suite import Suite

_CONNECT_SEC = 15
_FIRST_WORKER_SEC = 60


@contextlib.contextmanager
def _explaining_failures(address: str | None) -> Iterator[None]:
    # Dask also logs the errors that it raises, which would show them twice.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        yield
    except BenchError as error:
        raise BenchError(f"A worker of {address} cannot run this: {error}") from error
    except (OSError, ValueError, TypeError, RuntimeError, KilledWorker) as error:
        raise BenchError(
            f"--scheduler {address}: {error}. Check the address, that a worker has joined, and for "
            "tls:// the DASK_DISTRIBUTED__COMM__TLS__* variables."
        ) from error


class ClusterRunner:
    info: RunnerInfo

    def __init__(self, client: Client, plan: Plan) -> None:
        self._client, self._plan = client, plan
        self._spec = payloads.run_spec(plan.suite, plan.options, plan.manifest, plan.tasks.network)

    def _submit(self, function: Callable[..., Any], slot: Slot, *more: Any, **placing: Any) -> Any:
        task = payloads.pack(self._plan.store.task(slot.task_name, slot.arm))
        return self._client.submit(function, self._spec, slot, task, *more, pure=False, **placing)

    async def prepare(self) -> None:
        """Make every worker check its sandbox and credentials before any trial starts."""
        threads = await self._client.nthreads()
        first = self._plan.pending[0]
        futures = [
            self._submit(worker.prepare, first, workers=[name], allow_other_workers=True)
            for name in threads
        ]
        found: list[RunnerInfo] = await self._client.gather(futures)
        kinds = sorted({ready.sandbox.name for ready in found})
        if len(kinds) != 1:
            raise BenchError(f"the workers use {' and '.join(kinds)}. Choose with --sandbox")
        self.info = replace(found[0], max_agents=sum(threads.values()), notes=[])

    async def try_script(self, slot: Slot, index: int) -> list[Diagnostic]:
        with _explaining_failures(self._plan.options.scheduler):
            found: list[Diagnostic] = await self._submit(worker.try_script, slot, index)
        return found

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        on_start()
        store = self._plan.store
        with store.drafting() as paths:
            try:
                # If its worker is lost, Dask gives the task to another.
                packed = payloads.pack(earlier) if earlier else None
                future = self._submit(worker.run_trial, slot, packed)
                payloads.unpack(await future, paths.folder)
                result = load_trial(paths)
            except (BenchError, KilledWorker, CancelledError, OSError) as error:
                if earlier and earlier == store.trial(slot).folder:
                    raise ConnectionError(f"the cluster failed: {error}") from error
                result = not_run(slot, f"the cluster failed: {error}", Ending.SANDBOX_FAILED)
                result.status = "error"
            store.keep(paths, result)
        return result


class DaskCluster:
    def matrix(self, suite: Suite, options: Options, *, dry: bool) -> TrialMatrix:
        """Ask a worker to choose the models, judge and trials, as only workers have credentials."""
        with (
            _explaining_failures(options.scheduler),
            Client(options.scheduler, timeout=_CONNECT_SEC, set_as_default=False) as client,
        ):
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SEC)
            matrix: TrialMatrix = client.submit(
                worker.find_matrix, payloads.without_files(suite), options, dry, pure=False
            ).result()
            return matrix

    @contextlib.asynccontextmanager
    async def open(self, plan: Plan) -> AsyncIterator[ClusterRunner]:
        address, run = plan.options.scheduler, plan.manifest.id
        async with contextlib.AsyncExitStack() as stack:
            with _explaining_failures(address):
                connecting = Client(
                    address, asynchronous=True, timeout=_CONNECT_SEC, set_as_default=False
                )
                client = await stack.enter_async_context(connecting)
                if isinstance(budget := plan.budget, Budget):
                    await client.run_on_scheduler(ledger.open_ledger, run, budget)
                stack.push_async_callback(_end, client, plan)
                runner = ClusterRunner(client, plan)
                await runner.prepare()
            yield runner


async def _end(client: Client, plan: Plan) -> None:
    # If the cluster is gone, the workers' sandboxes end by themselves.
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        async with asyncio.timeout(8):
            await client.cancel(list(client.futures))
            await client.run(worker.end_run, plan.manifest.id, on_error="ignore")
            if isinstance(budget := plan.budget, Budget):
                budget.spent = await client.run_on_scheduler(ledger.close_ledger, plan.manifest.id)
