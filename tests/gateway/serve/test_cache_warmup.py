import asyncio

import pytest

from harness.gateway.metering.record import Record
from harness.gateway.serve import cache_warmup
from harness.gateway.serve.cache_warmup import CacheWarmup, prefix_of

LONG = "x" * 5000


async def call(gate, key, log, name, *, answers=True, record=None):
    async with gate.turn(key, record or Record()) as answered:
        log.append(f"{name} asks")
        await asyncio.sleep(0.05)
        log.append(f"{name} {'hears' if answers else 'fails'}")
        if answers:
            answered()
            await asyncio.sleep(0.2)
            log.append(f"{name} ends")


async def test_the_rest_go_together_once_the_first_reply_begins():
    gate, log, record = CacheWarmup(), [], Record()
    await asyncio.gather(*(call(gate, 1, log, name, record=record) for name in "abc"))
    assert log[:4] == ["a asks", "a hears", "b asks", "c asks"]
    assert record.waiting.seconds >= 0.04


@pytest.mark.parametrize("keys", [(1, 2), (None, None)])
async def test_other_prefixes_and_short_ones_do_not_wait(keys):
    gate, log = CacheWarmup(), []
    await asyncio.gather(call(gate, keys[0], log, "a"), call(gate, keys[1], log, "b"))
    assert log[:2] == ["a asks", "b asks"]


async def test_if_the_first_fails_one_other_takes_its_place():
    gate, log = CacheWarmup(), []
    await asyncio.gather(*(call(gate, 1, log, name, answers=name != "a") for name in "abc"))
    assert log[:5] == ["a asks", "a fails", "b asks", "b hears", "c asks"]


async def test_nobody_waits_for_ever(monkeypatch):
    monkeypatch.setattr(cache_warmup, "LONGEST_WAIT_SEC", 0.01)
    gate, log = CacheWarmup(), []
    await asyncio.gather(*(call(gate, 1, log, name) for name in "ab"))
    assert log[:2] == ["a asks", "b asks"]


def test_a_prefix_leaves_out_what_differs_between_trials():
    def claude(prompt):
        system = [{"text": f"x-anthropic-billing-header: {prompt}"}, {"text": LONG}]
        return {"system": system, "messages": [{"role": "user", "content": prompt}]}

    def codex(prompt, standing=LONG):
        first = {"id": prompt, "role": "developer", "content": standing}
        return {"input": [first, {"role": "user", "content": prompt}]}

    assert prefix_of("m", claude("a")) == prefix_of("m", claude("b")) != prefix_of("n", claude("a"))
    assert prefix_of("m", codex("a")) == prefix_of("m", codex("b"))
    assert prefix_of("m", codex("a")) != prefix_of("m", codex("a", LONG * 2))
    assert prefix_of("m", codex(LONG, "Be brief.")) is None
