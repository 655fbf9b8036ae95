"""Run work items in order, with limited concurrency."""

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from harness.results.model import Slot

T = TypeVar("T")


async def run_all(
    items: Iterable[T], work: Callable[[T], Awaitable[Iterable[T] | None]], concurrency: int
) -> None:
    """Call `work` on each item. Any items that `work` returns join the end of the queue.

    If a call raises, the other calls are cancelled and awaited, and its error is raised.
    """
    waiting, workers = deque(items), 0

    async def worker() -> None:
        nonlocal workers
        while waiting:
            if more := await work(waiting.popleft()):
                waiting.extend(more)
                start_workers()
        workers -= 1

    def start_workers() -> None:
        nonlocal workers
        for _ in range(min(concurrency - workers, len(waiting))):
            workers += 1
            group.create_task(worker())

    try:
        async with asyncio.TaskGroup() as group:
            start_workers()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


def longer_arm_first(slots: list[Slot], at_once: int) -> list[Slot]:
    """Reorder the last `at_once` slots, so that two with-skill trials start per baseline trial.

    Trials with the skill take more turns, so the run ends sooner if they do not start last.
    """
    split, numbers = max(0, len(slots) - at_once), Counter[str]()

    def place(slot: Slot) -> int:
        numbers[slot.arm] += 1
        return (numbers[slot.arm] - 1) * (2 if slot.arm == "baseline" else 1)

    return [*slots[:split], *sorted(slots[split:], key=place)]
