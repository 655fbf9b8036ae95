"""A run's budget, kept on the scheduler so that it holds across workers."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

from distributed import Client

from harness.gateway.metering.budget import Budget, OverBudget, Spend


@dataclass
class _Ledger:
    budget: Budget
    held: list[tuple[str, Spend]] = field(default_factory=list)
    """Each reservation, with the worker that made it."""


# The scheduler's ledgers, by run id.
_ledgers: dict[str, _Ledger] = {}


def open_ledger(run: str, budget: Budget) -> None:
    _ledgers[run] = _Ledger(budget)


def close_ledger(run: str) -> Spend:
    ledger = _ledgers.pop(run)
    return sum((estimate for _, estimate in ledger.held), ledger.budget.spent)


async def _reserve(run: str, worker: str, estimate: Spend, dask_scheduler: Any) -> bool | str:
    """Reserve `estimate`, and return whether that worked, or the reason why the run must stop."""
    if not (ledger := _ledgers.get(run)):
        return "the run has ended"
    # What a lost worker had reserved was most likely spent.
    for holder, amount in list(ledger.held):
        if holder not in dask_scheduler.workers:
            await _settle(run, holder, amount, amount)
    try:
        granted = await ledger.budget.reserve(estimate)
    except OverBudget as reached:
        return str(reached)
    if granted:
        ledger.held.append((worker, estimate))
    return granted


async def _settle(run: str, worker: str, estimate: Spend, actual: Spend) -> None:
    if (ledger := _ledgers.get(run)) and (worker, estimate) in ledger.held:
        ledger.held.remove((worker, estimate))
        await ledger.budget.settle(estimate, actual)


class RemoteAccount:
    """Reserves and records a worker's spending in the run's budget, which the scheduler keeps."""

    def __init__(self, client: Client, run: str, worker: str, max_cost: float | None) -> None:
        self._client, self._who = client, (run, worker)
        self.max_cost = max_cost

    async def reserve(self, estimate: Spend) -> bool:
        answer = await self._on_scheduler(_reserve, estimate)
        if isinstance(answer, str):
            raise OverBudget(answer)
        return bool(answer)

    async def settle(self, estimate: Spend, actual: Spend) -> None:
        await self._on_scheduler(_settle, estimate, actual)

    async def _on_scheduler(self, function: Any, *amounts: Spend) -> Any:
        call = self._client.run_on_scheduler
        return await asyncio.to_thread(call, function, *self._who, *amounts)
