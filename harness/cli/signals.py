"""Turns Ctrl-C and SIGTERM into an orderly cancellation."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

import typer

from harness.cli.common import INTERRUPTED, say

T = TypeVar("T")


def until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """Run `work`. The first signal cancels it, and later ones are ignored while it cleans up."""

    async def main() -> T:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)

        def cancel_once() -> None:
            if not task.cancelling():
                task.cancel()

        for name in (signal.SIGINT, signal.SIGTERM):
            signal.signal(name, lambda *_: loop.call_soon_threadsafe(cancel_once))
        return await task

    try:
        return asyncio.run(main())
    except asyncio.CancelledError:
        say("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
