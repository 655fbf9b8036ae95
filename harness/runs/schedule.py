"""Runs many pieces of work, a few at a time and in order."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


async def run_all(
    items: Iterable[T], work: Callable[[T], Awaitable[Iterable[T] | None]], concurrency: int
) -> None:
    """A piece may give further ones, which go last.

    If one raises, the others are cancelled and waited for, and its error is raised.
    """
    waiting, workers = deque(items), 0

    async def worker() -> None:
        nonlocal workers
        while waiting:
            if more := await work(waiting.popleft()):
                waiting.extend(more)
                hire()
        workers -= 1

    def hire() -> None:
        nonlocal workers
        for _ in range(min(concurrency - workers, len(waiting))):
            workers += 1
            group.create_task(worker())

    try:
        async with asyncio.TaskGroup() as group:
            hire()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
