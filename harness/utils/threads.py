"""Run blocking work outside the event loop, and protect work from cancellation."""

import asyncio
import contextlib
import contextvars
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


async def in_thread(call: Callable[[], T], *, abandon: bool = False) -> T:
    """Run `call` in a new thread, so that concurrency is not limited by the size of a pool.

    On cancellation, wait for the call to finish so that cleanup does not race with it. Pass
    `abandon` to skip that wait for long work that is safe to drop, such as a download.
    """
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True).start()
    waiting = asyncio.wrap_future(outcome)
    return await (waiting if abandon else uninterrupted(waiting))


async def uninterrupted(work: Awaitable[T]) -> T:
    """Await `work`, and delay any cancellation of the caller until the work has finished."""
    running = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        with contextlib.suppress(Exception):
            await running
        raise


class BackgroundTasks:
    """Blocking calls that only have to finish before shutdown, such as deleting a large folder."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def start(self, call: Callable[[], None]) -> None:
        self._running.add(task := asyncio.create_task(in_thread(call)))
        task.add_done_callback(self._running.discard)

    async def finish(self) -> None:
        await uninterrupted(asyncio.gather(*self._running))
