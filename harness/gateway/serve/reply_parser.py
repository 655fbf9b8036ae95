"""Parse a provider's reply while it streams, to count tokens and detect errors and refusals."""

import json
import re
from typing import Any

from harness.gateway.metering.record import Call, Fault, ProviderFailure
from harness.gateway.metering.tokens import Tokens, price_as_served, read_usage
from harness.gateway.providers.errors import failure_of, status_named_in
from harness.gateway.providers.routes import Route
from harness.redaction import Redactor

_ENDS = ("message_stop", "response.completed", "response.incomplete")
_ERRORS = ("error", "response.failed")
# Any other finish reason, such as SAFETY or RECITATION, means that Gemini blocked the answer.
_GEMINI_NOT_BLOCKED = re.compile(r"STOP|MAX_TOKENS|MALFORMED_\w+|\w+_TOOL_CALLS?|\w+_UNSPECIFIED")
# Most events are text deltas, which need not be parsed.
_WORTH_PARSING = re.compile(
    rb'usage|error|Reason|message_stop|stop_reason|"response\.(?:c|inc|fa|refusal)'
)


class ReplyParser:
    def __init__(self, call: Call, route: Route, *, streamed: bool) -> None:
        self._call = call
        self._route, self._wire = route, route.wire
        self._streamed = streamed
        self._pending = bytearray()
        self._usage: dict[str, Any] = {}

    def feed(self, chunk: bytes) -> None:
        if self._call.on_reply_chunk:
            self._call.on_reply_chunk()
        self._pending += chunk
        if self._streamed and b"\n" in chunk:
            *lines, self._pending = self._pending.split(b"\n")
            for line in lines:
                self._read_line(line)

    def end(self) -> None:
        """Parse the rest of a closed reply, and mark the call as failed if it is incomplete."""
        call = self._call
        if self._streamed:
            self._read_line(self._pending)
        elif body := _parse_object(self._pending):
            self._read(body)
            call.answered = not call.failure
        if not call.answered and not call.failure:
            call.failure = ProviderFailure(Fault.TRANSIENT, "the provider's reply was cut short")

    def _read_line(self, line: bytearray) -> None:
        if line.startswith(b"data:") and _WORTH_PARSING.search(line):
            self._read(_parse_object(line[5:]))

    def _read(self, event: dict[str, Any]) -> None:
        call = self._call
        inner = event.get("message") or event.get("response")
        for holder in (event, inner if isinstance(inner, dict) else {}):
            model = holder.get("model") or holder.get("modelVersion")
            # A translated stream names the requested model, even if another model answered.
            if isinstance(model, str) and not (self._route.bridge and self._streamed):
                call.served_by[:1] = [model]
            if isinstance(usage := holder.get("usage") or holder.get("usageMetadata"), dict):
                self._count({key: value for key, value in usage.items() if value})
        reply = inner if isinstance(inner, dict) else event
        call.filtered |= _field(reply.get("incomplete_details"), "reason") == "content_filter"
        call.declined |= call.filtered or _is_refusal(event, reply)
        untyped = not self._streamed or self._wire == "gemini"
        if event.get("type") in _ERRORS or (untyped and event.get("error")):
            error = event.get("error") or (inner.get("error") if isinstance(inner, dict) else event)
            text = Redactor([self._route.credential.secret]).redact_text(json.dumps(error))
            code = error.get("code") if isinstance(error, dict) else None
            status = code if isinstance(code, int) and 400 <= code < 600 else status_named_in(text)
            cause = f"the provider failed: {text[:300]}"
            call.failure = failure_of(status, text, cause, self._route.source)
        elif event.get("type") in _ENDS or _gemini_finish_reasons(event):
            call.answered = not call.failure

    def _count(self, usage: dict[str, Any]) -> None:
        self._usage |= usage
        call = self._call
        # The top-level usage omits compaction, advisor calls and any model that declined.
        listed = self._usage.get("iterations")
        parts = [p for p in listed if isinstance(p, dict)] if isinstance(listed, list) else []
        parts = parts or [self._usage]
        call.tokens = sum((read_usage(part, self._wire) for part in parts), Tokens())
        prices = list(map(self._price, parts))
        call.list_price = None if None in prices else sum(usd or 0.0 for usd in prices)
        others = [part["model"] for part in parts if isinstance(part.get("model"), str)]
        call.served_by = list(dict.fromkeys([*(call.served_by or [call.model]), *others]))

    def _price(self, usage: dict[str, Any]) -> float | None:
        written, tokens = usage.get("cache_creation"), read_usage(usage, self._wire)
        for_an_hour = written.get("ephemeral_1h_input_tokens") if isinstance(written, dict) else 0
        served = [str(model) for model in (usage.get("model"), *self._call.served_by[:1]) if model]
        return price_as_served(self._call.model, served, tokens, long_cache_write=for_an_hour or 0)


def _is_refusal(event: dict[str, Any], reply: dict[str, Any]) -> bool:
    parts = (part for item in _list(reply, "output") for part in _list(item, "content"))
    return (
        "refusal" in (event.get("stop_reason"), _field(event.get("delta"), "stop_reason"))
        or event.get("type") == "response.refusal.done"
        or any(_field(part, "type") == "refusal" for part in parts)
        or any(not _GEMINI_NOT_BLOCKED.fullmatch(str(why)) for why in _gemini_finish_reasons(event))
    )


def _gemini_finish_reasons(event: dict[str, Any]) -> list[Any]:
    reasons = [_field(candidate, "finishReason") for candidate in _list(event, "candidates")]
    return list(filter(None, [*reasons, _field(event.get("promptFeedback"), "blockReason")]))


def _field(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, dict) else None


def _list(holder: Any, name: str) -> list[Any]:
    return value if isinstance(value := _field(holder, name), list) else []


def _parse_object(data: bytearray) -> dict[str, Any]:
    try:
        value = json.loads(data)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
