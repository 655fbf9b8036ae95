import asyncio

import pytest

from harness.gateway.metering.budget import Budget
from harness.gateway.metering.record import Fault, ProviderFailure, Record, record_call
from harness.gateway.metering.tokens import Tokens


async def call(budget, tokens=3000, model="m"):
    async with record_call(Record(budget=budget), model, 4000) as made:
        await asyncio.sleep(0.01)
        made.tokens = Tokens(input=tokens)


async def test_many_calls_at_once_pass_the_limit_by_one_call_at_most():
    budget = Budget(max_tokens=10_000)
    ends = await asyncio.gather(*(call(budget) for _ in range(50)), return_exceptions=True)
    assert (ends.count(None), budget.spent.tokens) == (4, 12_000)
    assert {end.fault for end in ends if end} == {Fault.BUDGET}


async def test_a_high_estimate_delays_a_call_and_does_not_refuse_it():
    budget = Budget(max_tokens=1000)
    await asyncio.gather(*(call(budget, tokens=10) for _ in range(5)))
    assert budget.spent.tokens == 50


async def test_a_call_that_is_cut_off_costs_its_estimate():
    budget = Budget(max_tokens=10_000)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(call(budget), 0.001)
    assert budget.spent.tokens == 3000


async def test_an_agent_cannot_get_round_a_cost_limit_with_an_unpriced_model():
    with pytest.raises(ProviderFailure, match="price is unknown"):
        await call(Budget(max_cost=1), model="no-such-model")
