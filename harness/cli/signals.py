"""Ctrl-C and SIGTERM."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

import typer

from harness.cli.common import INTERRUPTED, say

T = TypeVar("T")


def until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """Ctrl-C and SIGTERM cancel the work once, and it is then left to clean up."""

    async def main() -> T:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def stop(*_: object) -> None:
            loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())

        for name in (signal.SIGINT, signal.SIGTERM):
            signal.signal(name, stop)
        return await task

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        say("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
