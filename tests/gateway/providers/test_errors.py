import json
import time

import pytest

from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record, record_call
from harness.gateway.metering.tokens import Tokens, price
from harness.gateway.providers import retry
from harness.gateway.providers.errors import failure_of
from harness.gateway.providers.routes import anthropic_route, gemini_route
from harness.gateway.serve.reply_parser import ReplyParser

REJECTED = {"anthropic-ratelimit-unified-status": "rejected"}


@pytest.mark.parametrize(
    ("status", "body", "headers", "fault", "wait"),
    [
        (429, '{"retryDelay": "40s", "quotaId": "RequestsPerMinute"}', {}, Fault.TRANSIENT, 40),
        (429, "Please try again in 1m12.5s.", {}, Fault.TRANSIENT, 72.5),
        (429, "Please try again in 250ms.", {}, Fault.TRANSIENT, 0.25),
        (429, "Please try again in 7h12m.", {}, Fault.FATAL, None),
        (429, "Quota exceeded for metric: a/b, limit: 0, retry in 5s", {}, Fault.FATAL, None),
        (429, "Quota exceeded for metric: a/b, limit: 10. Retry in 5s", {}, Fault.TRANSIENT, 5),
        (429, "", REJECTED, Fault.FATAL, None),
        (429, "", REJECTED | {"retry-after": "30"}, Fault.TRANSIENT, 30),
        (429, "project_spend_limit_exceeded", {}, Fault.FATAL, None),
        (429, "Your project has exceeded its monthly spending cap.", {}, Fault.FATAL, None),
        (429, "Your prepayment credits are depleted.", {}, Fault.FATAL, None),
        (400, "This organization has been disabled.", {}, Fault.FATAL, None),
        (429, "Rate limit exceeded: free-models-per-day.", {}, Fault.FATAL, None),
        (429, "tokens per day (TPD): Please try again in 20s.", {}, Fault.TRANSIENT, 20),
        (403, "Your input was flagged", {}, Fault.REFUSED, None),
        (400, "prompt is too long: 407 tokens over", {}, Fault.REFUSED, None),
    ],
)
def test_an_error_is_read_for_what_it_means(status, body, headers, fault, wait):
    failure = failure_of(status, body, "It failed.", "KEY", headers)
    assert (failure.fault, failure.retry_after) == (fault, wait)


def test_a_model_that_the_agent_can_do_without_stops_nothing():
    assert failure_of(403, "permission_error", "", "KEY", essential=False).fault is Fault.REFUSED


async def test_the_wait_does_not_begin_anew_when_the_agent_asks_again():
    tries, record = [], Record(failing_since=time.monotonic() - retry.MAX_OUTAGE_SEC + 5)

    async def attempt():
        tries.append(1)
        raise ProviderFailure(Fault.TRANSIENT, "busy", 60)

    with pytest.raises(ProviderFailure):
        await retry.with_retries(attempt, record)
    assert tries == [1]


def test_every_iteration_is_counted_at_its_own_models_price():
    parts = [
        {"type": "compaction", "input_tokens": 180_000, "output_tokens": 3500},
        {
            "type": "advisor_message",
            "model": "claude-opus-5-5",
            "input_tokens": 900,
            "output_tokens": 100,
        },
        {"type": "message", "input_tokens": 23_000, "output_tokens": 1000},
    ]
    route = anthropic_route("sonnet", {"ANTHROPIC_API_KEY": "key"})
    meter = ReplyParser(call := Call(route.model), route, streamed=False)
    meter.feed(
        json.dumps({"model": route.model, "usage": parts[2] | {"iterations": parts}}).encode()
    )
    meter.end()
    own = price(route.model, Tokens(input=180_000, output=3500)) + price(
        route.model, Tokens(input=23_000, output=1000)
    )
    assert (call.tokens, call.served_by) == (
        Tokens(input=203_900, output=4600),
        [route.model, "claude-opus-5-5"],
    )
    assert call.list_price == pytest.approx(
        own + price("claude-opus-5-5", Tokens(input=900, output=100))
    )


def test_openrouters_daily_limit_says_when_it_resets():
    body = f'free-models-per-day "X-RateLimit-Reset": "{int(time.time() + 14_400)}000"'
    assert "The limit of KEY resets at" in str(failure_of(429, body, "It failed.", "KEY"))


@pytest.mark.parametrize(
    ("reason", "declined"),
    [("RECITATION", True), ("OTHER", True), ("STOP", False), ("MALFORMED_FUNCTION_CALL", False)],
)
def test_an_answer_that_gemini_holds_back_is_a_refusal(reason, declined):
    meter = ReplyParser(
        call := Call("m"), gemini_route("flash", {"GEMINI_API_KEY": "k"}), streamed=True
    )
    meter.feed(f"data: {json.dumps({'candidates': [{'finishReason': reason}]})}\n".encode())
    assert (call.answered, call.declined) == (True, declined)


async def test_a_wait_that_a_stream_asked_for_is_kept_though_the_agent_asks_at_once():
    record, began = Record(), time.monotonic()
    record.note_interruption(began, ProviderFailure(Fault.TRANSIENT, "limited", 0.3))
    async with record_call(record, "m", 1):
        assert time.monotonic() - began >= 0.3
    assert record.waiting.seconds >= 0.3
