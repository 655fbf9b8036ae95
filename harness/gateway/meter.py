"""Reads a provider's reply as it passes: its tokens, and whether it came to a proper end."""

import json
from typing import Any

from harness.gateway.record import Call, Fault, ProviderFailure, fault_of
from harness.gateway.usage import price, read_usage

_ENDS = ("message_stop", "response.completed", "response.incomplete")
_ERRORS = ("error", "response.failed")
# Most events are text deltas, which need not be parsed.
_WORTH_READING = (
    b"usage",
    b"error",
    b"Reason",
    b"message_stop",
    b'"response.c',
    b'"response.inc',
    b'"response.fa',
)


class Meter:
    def __init__(self, call: Call, wire: str, *, streamed: bool) -> None:
        self._call = call
        self._wire = wire
        self._streamed = streamed
        self._pending = bytearray()
        self._usage: dict[str, Any] = {}

    def feed(self, chunk: bytes) -> None:
        self._pending += chunk
        if self._streamed and b"\n" in chunk:
            *lines, self._pending = self._pending.split(b"\n")
            for line in lines:
                self._read_line(line)

    def end(self) -> None:
        """The provider has closed the reply."""
        call = self._call
        if self._streamed:
            self._read_line(self._pending)
        elif body := _object(self._pending):
            self._read(body)
            call.answered = not call.failure
        if not call.answered and not call.failure:
            call.failure = ProviderFailure(Fault.TRANSIENT, "the provider's reply was cut short")

    def _read_line(self, line: bytearray) -> None:
        if line.startswith(b"data:") and any(word in line for word in _WORTH_READING):
            self._read(_object(line[5:]))

    def _read(self, event: dict[str, Any]) -> None:
        call = self._call
        inner = event.get("message") or event.get("response")
        for holder in (event, inner if isinstance(inner, dict) else {}):
            if isinstance(usage := holder.get("usage") or holder.get("usageMetadata"), dict):
                self._count({key: value for key, value in usage.items() if value})
        untyped = not self._streamed or self._wire == "gemini"
        if event.get("type") in _ERRORS or (untyped and event.get("error")):
            cause = json.dumps(
                event.get("error") or (inner.get("error") if isinstance(inner, dict) else inner)
            )
            call.failure = ProviderFailure(
                fault_of(500, cause), f"the provider failed: {cause[:300]}"
            )
        elif event.get("type") in _ENDS or _ends_for_gemini(event):
            call.answered = not call.failure

    def _count(self, usage: dict[str, Any]) -> None:
        self._usage |= usage
        call = self._call
        call.tokens = read_usage(self._usage, self._wire)
        written = self._usage.get("cache_creation")
        for_an_hour = (
            written.get("ephemeral_1h_input_tokens", 0) if isinstance(written, dict) else 0
        )
        call.list_price = price(call.model, call.tokens, long_cache_write=for_an_hour or 0)


def _ends_for_gemini(event: dict[str, Any]) -> bool:
    candidates = event.get("candidates")
    holders = [*(candidates if isinstance(candidates, list) else []), event.get("promptFeedback")]
    return any(
        isinstance(holder, dict) and (holder.get("finishReason") or holder.get("blockReason"))
        for holder in holders
    )


def _object(data: bytearray) -> dict[str, Any]:
    try:
        value = json.loads(data)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
