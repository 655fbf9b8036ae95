"""Adds up spans of time that may overlap, and counts each moment once."""

import time


class Stopwatch:
    def __init__(self) -> None:
        self._open = 0
        self._since = self._total = 0.0

    def start(self, since: float) -> None:
        if not self._open:
            self._since = since
        self._open += 1

    def stop(self) -> None:
        if self._open == 1:
            self._total = self.seconds
        self._open -= 1

    @property
    def running(self) -> bool:
        return bool(self._open)

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._since if self._open else 0)
