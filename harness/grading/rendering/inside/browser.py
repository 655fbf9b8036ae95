"""Start Chromium, and control one tab through the DevTools protocol on a pair of pipes."""

from __future__ import annotations

import contextlib
import json
import math
import os
import select
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .outcome import Failed
from .programs import CHROMIUM, Deadline, last_line, started

Json = dict[str, Any]
_OPTIONS = (
    "--headless",
    "--remote-debugging-pipe",
    # Chromium's own sandbox cannot start inside ours.
    "--no-sandbox",
    "--no-zygote",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    # This keeps frames in the tab's process, where their requests can be observed.
    "--disable-site-isolation-trials",
    "--enable-unsafe-swiftshader",
    "--force-color-profile=srgb",
    "--hide-scrollbars",
    "--mute-audio",
)


class Tab:
    def __init__(self, process: subprocess.Popen[bytes], log: Path, deadline: Deadline) -> None:
        assert process.stdin
        assert process.stdout
        self._input, self._output = process.stdin, process.stdout
        self._log, self._deadline = log, deadline
        self._received, self._last_id = bytearray(), 0
        self._session: Json = {}
        self.on_event: Callable[[str, Json], None] = lambda name, details: None
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def send(self, method: str, **params: Any) -> int:
        """Send a command without waiting for its result, and return its id."""
        self._last_id += 1
        message = {"id": self._last_id, "method": method, "params": params, **self._session}
        # If Chromium has ended, the next read reports why.
        with contextlib.suppress(BrokenPipeError):
            self._input.write(json.dumps(message).encode() + b"\0")
            self._input.flush()
        return self._last_id

    def call(self, method: str, *, patience: float = math.inf, **params: Any) -> Json:
        """Return a command's result. Raise Refused if it fails or takes over `patience` seconds."""
        sent, end = self.send(method, **params), time.monotonic() + patience
        while (left := end - time.monotonic()) > 0:
            message = self._receive(min(left, self._deadline.remaining()))
            if message.get("id") == sent and "error" in message:
                raise Refused(f"Chromium refused {method} ({message['error'].get('message')})")
            if message.get("id") == sent:
                return dict(message["result"])
        raise Refused(f"Chromium did not answer {method}")

    def evaluate(self, expression: str) -> Any:
        reply = self.call(
            "Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True
        )
        return reply["result"].get("value")

    def listen(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._receive(min(left, self._deadline.remaining()))

    def _receive(self, seconds: float) -> Json:
        """Return the next message, or an empty one if none is complete yet."""
        if b"\0" not in self._received and select.select([self._output], [], [], seconds)[0]:
            data = os.read(self._output.fileno(), 2**20)
            if not data:
                raise Failed(f"Chromium ended early ({last_line(self._log.read_bytes())})")
            self._received += data
        if (end := self._received.find(b"\0")) < 0:
            return {}
        message: Json = json.loads(self._received[:end].decode("utf-8", "replace"))
        del self._received[: end + 1]
        if message.get("method") == "Inspector.targetCrashed":
            raise Failed("Chromium crashed while it drew the page")
        if "method" in message:
            self.on_event(message["method"], message.get("params", {}))
        return message


class Refused(Failed):
    """Chromium did not carry out a command, as happens while a page is being replaced."""


@contextlib.contextmanager
def open_tab(scratch: Path, deadline: Deadline) -> Iterator[Tab]:
    # Chromium reads commands from descriptor 3, and answers on descriptor 4.
    command = ["/bin/sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", CHROMIUM.require()]
    command += [*_OPTIONS, f"--user-data-dir={scratch / 'profile'}"]
    log, pipe = scratch / "chromium.log", subprocess.PIPE
    with contextlib.ExitStack() as stack:
        errors = stack.enter_context(log.open("wb"))
        process = stack.enter_context(started(command, stdin=pipe, stdout=pipe, stderr=errors))
        yield Tab(process, log, deadline)
