import json

import pytest

from harness import api
from harness.gateway.metering import model_catalogue, tokens
from harness.gateway.metering.record import Call, Fault, Record
from harness.gateway.metering.tokens import Tokens, price, read_usage
from harness.gateway.providers.credentials import ApiKey
from harness.gateway.providers.routes import Route
from harness.gateway.serve.reply_parser import ReplyParser

PRICES = {
    "input_cost_per_token": 1.0,
    "input_cost_per_token_above_200k_tokens": 2.0,
    "cache_read_input_token_cost": 0.1,
    "cache_creation_input_token_cost": 1.25,
    "cache_creation_input_token_cost_above_1hr": 2.0,
    "output_cost_per_token": 5.0,
}


@pytest.fixture
def known_prices(monkeypatch):
    monkeypatch.setattr(tokens, "facts", lambda model: PRICES)


def metered(wire, events, size=7):
    call = Call("m")
    meter = ReplyParser(call, Route("p", wire, "m", "", ApiKey("a-key"), "KEY"), streamed=True)
    data = "".join(f"event: x\r\ndata: {json.dumps(event)}\r\n\r\n" for event in events).encode()
    for start in range(0, len(data), size):
        meter.feed(data[start : start + size])
    meter.end()
    return call


def test_messages_usage_includes_the_cache_and_the_final_count(known_prices):
    first = {
        "input_tokens": 10,
        "cache_read_input_tokens": 100,
        "cache_creation_input_tokens": 40,
        "cache_creation": {"ephemeral_1h_input_tokens": 20},
        "output_tokens": 1,
    }
    events = [
        {"type": "message_start", "message": {"usage": first}},
        {"type": "message_delta", "usage": {"output_tokens": 8, "input_tokens": None}},
        {"type": "message_stop"},
    ]
    call = metered("messages", events)
    assert call.answered
    assert call.tokens == Tokens(input=150, cache_read=100, cache_write=40, output=8)
    assert call.cost_usd == pytest.approx(10 + 10 + 25 + 40 + 40)


def test_responses_usage_already_includes_the_cache(known_prices):
    counts = {
        "input_tokens": 110,
        "input_tokens_details": {"cached_tokens": 100},
        "output_tokens": 2,
    }
    call = metered("responses", [{"type": "response.completed", "response": {"usage": counts}}])
    assert (call.tokens.total, call.cost_usd) == (112, pytest.approx(10 + 10 + 10))


@pytest.mark.parametrize(
    ("events", "fault"),
    [
        ([{"type": "message_start", "message": {}}], Fault.TRANSIENT),
        ([{"type": "error", "error": {"type": "overloaded_error"}}], Fault.TRANSIENT),
        (
            [{"type": "response.failed", "response": {"error": {"code": "insufficient_quota"}}}],
            Fault.FATAL,
        ),
    ],
)
def test_a_stream_that_fails_or_stops_early_is_a_failure(events, fault):
    call = metered("messages", events)
    assert (call.answered, call.failure.fault) == (False, fault)


def test_a_model_that_writes_about_errors_has_not_failed():
    delta = {"type": "content_block_delta", "delta": {"text": '{"type": "error"} usage'}}
    assert metered("messages", [delta, {"type": "message_stop"}]).failure is None


def test_a_long_input_is_priced_at_its_tier(known_prices):
    assert price("m", Tokens(input=200_000)) == 200_000
    assert price("m", Tokens(input=200_001)) == 400_002


def test_prices_come_from_litellms_table():
    assert 0 < price("claude-opus-5-5", Tokens(input=1000, output=1000)) < 1
    assert price("anthropic/claude-opus-5-5", Tokens(input=9)) == price(
        "claude-opus-5-5", Tokens(input=9)
    )
    assert price("no-such-model", Tokens(input=1000)) is None


def test_one_unknown_price_makes_the_total_unknown():
    known = Call("a", answered=True, tokens=Tokens(input=1), list_price=0.5)
    assert Record([known, known]).cost_usd == 1.0
    assert Record([known, Call("b", answered=True, tokens=Tokens(input=1))]).cost_usd is None


def test_geminis_thoughts_count_as_output():
    counts = {
        "promptTokenCount": 100,
        "cachedContentTokenCount": 60,
        "candidatesTokenCount": 5,
        "thoughtsTokenCount": 20,
    }
    assert read_usage(counts, "gemini") == Tokens(input=100, cache_read=60, output=25)


def test_a_missing_price_table_stops_a_run_before_it_starts(monkeypatch, make_skill):
    monkeypatch.setattr(model_catalogue, "_MODELS", "moved.json")
    model_catalogue.facts.cache_clear()
    model_catalogue._models.cache_clear()
    with pytest.raises(api.BenchError, match=r"LiteLLM's table .*moved\.json cannot be read"):
        api.plan(api.load_suite(make_skill()), environ={"ANTHROPIC_API_KEY": "none"})
