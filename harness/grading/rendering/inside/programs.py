"""Find the programs that render files, and run them with a time limit."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .outcome import Failed


class Program(NamedTuple):
    title: str
    commands: tuple[str, ...]
    debian_packages: str

    def locate(self, path: str | None = None) -> str | None:
        return next(filter(None, (shutil.which(name, path=path) for name in self.commands)), None)

    def require(self) -> str:
        if found := self.locate():
            return found
        raise Failed(f"{self.title} is not installed. {self.advice}")

    @property
    def advice(self) -> str:
        return (
            f"Install it (on Debian: `sudo apt-get install {self.debian_packages}`) or use "
            "--sandbox docker, and then run `bench regrade`"
        )


LIBREOFFICE = Program(
    "LibreOffice",
    ("soffice", "libreoffice"),
    "libreoffice-calc libreoffice-impress libreoffice-math libreoffice-writer "
    "fonts-crosextra-carlito fonts-liberation fonts-wqy-microhei",
)
# The binaries come first, because a distribution's wrapper script needs its settings in /etc.
CHROMIUM = Program(
    "Chromium",
    (
        "/usr/lib/chromium/chromium-headless-shell",
        "/usr/lib/chromium/chromium",
        "/usr/lib64/chromium-browser/chromium-browser",
        "chrome",
        "chromium",
    ),
    "chromium",
)
POPPLER = Program("Poppler", ("pdftoppm",), "poppler-utils")
PROGRAMS = (LIBREOFFICE, CHROMIUM, POPPLER)


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds, self._end = seconds, time.monotonic() + seconds

    def remaining(self) -> float:
        """Return the seconds that are left, or raise Failed if there are none."""
        if (left := self._end - time.monotonic()) > 0:
            return left
        raise Failed(
            f"rendering took over {self._seconds:g} s. If the machine was busy, run `bench regrade`"
        )


@contextlib.contextmanager
def started(command: Sequence[str | Path], **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program, and afterwards kill it together with the processes that it started."""
    with subprocess.Popen(command, start_new_session=True, **streams) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def run(
    command: Sequence[str | Path], deadline: Deadline, **variables: str
) -> subprocess.CompletedProcess[bytes]:
    pipe, env = subprocess.PIPE, {**os.environ, **variables}
    with started(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=env) as process:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                printed = process.communicate(timeout=deadline.remaining())
                return subprocess.CompletedProcess(command, process.returncode, *printed)


def last_line(printed: bytes) -> str:
    lines = printed.decode("utf-8", "replace").strip().splitlines()
    return lines[-1][:300].rstrip(".") if lines else "it printed nothing"
