"""Limits the time for matching a pattern or reading a document, because some never finish."""

from __future__ import annotations

import signal
import sys
import threading
from pathlib import Path
from typing import Any, Callable, TypeVar

from .errors import Ungradable

MATCH_SECONDS = 10.0
T = TypeVar("T")


def within_time(
    seconds: float, function: Callable[..., T], *arguments: Any, too_slow: str = ""
) -> T:
    """Call a module-level function, and raise Ungradable after `seconds` of processor time."""
    too_slow = too_slow or (
        f"a pattern took over {seconds:g} s to match. Avoid a repeat inside a repeat, as in (a+)+"
    )
    # Only the main thread gets signals, and a running match blocks every other thread.
    if threading.current_thread() is not threading.main_thread() or sys.platform == "win32":
        return _call_in_subprocess(seconds, function, arguments, too_slow)

    def expire(*_: object) -> None:
        raise Ungradable(too_slow)

    previous = signal.signal(signal.SIGVTALRM, expire)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        return function(*arguments)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def _call_in_subprocess(seconds: float, function: Callable[..., T], args: Any, too_slow: str) -> T:
    import pickle
    import subprocess

    paths = [str(Path(__file__).parents[__name__.count(".")]), *filter(None, sys.path)]
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as timed; timed._serve()"
    try:
        done = subprocess.run(
            [sys.executable, "-I", "-S", "-B", "-c", start, *paths],
            input=pickle.dumps((seconds, function, args)),
            capture_output=True,
            timeout=seconds + 30,
            check=True,
        )
    except subprocess.TimeoutExpired as error:
        raise Ungradable(too_slow) from error
    except (OSError, subprocess.CalledProcessError) as error:
        raise Ungradable("the process that matches patterns failed") from error
    outcome: T | Ungradable = pickle.loads(done.stdout)
    if isinstance(outcome, Ungradable):
        raise outcome
    return outcome


def _serve() -> None:
    import pickle

    seconds, function, arguments = pickle.load(sys.stdin.buffer)
    try:
        timed = sys.platform != "win32"
        outcome = within_time(seconds, function, *arguments) if timed else function(*arguments)
    except Ungradable as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)
