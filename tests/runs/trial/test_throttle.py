import asyncio

from harness.runs.schedule import run_all
from harness.runs.trial.throttle import AUTO_CEILING, Throttle


async def most_at_once(throttle, count=100, during=lambda: None):
    seen, order = [], []

    async def work(number):
        async with throttle.admission() as turn:
            await turn.begin()
            order.append(number)
            seen.append(throttle.running)
            during()
            # Counted in steps of the loop, since a busy machine may admit few in any given time.
            for _ in range(1000):
                await asyncio.sleep(0)

    await run_all(range(count), work, count)
    assert order == list(range(count))
    return max(seen)


async def test_a_fixed_number_is_kept():
    assert await most_at_once(Throttle(7, 2, 512, lambda: 0)) == 7


async def test_auto_runs_few_busy_agents_and_many_waiting_ones():
    assert await most_at_once(Throttle(None, 8, 64_000, lambda: 0)) == 9
    waiting = Throttle(None, 2, 64_000, lambda: waiting.running)
    assert await most_at_once(waiting) == AUTO_CEILING


async def test_auto_stays_within_memory():
    small = Throttle(None, 2, 2000, lambda: small.running)
    assert await most_at_once(small) == 5


async def test_strain_halves_the_limit_once_and_calm_trials_restore_it():
    throttle = Throttle(8, 2, 512, lambda: 0)
    await most_at_once(
        throttle, 8, lambda: throttle.running == 8 and (throttle.back_off(), throttle.back_off())
    )
    assert throttle.limit <= 5
    assert await most_at_once(throttle, 4) == 4
    await most_at_once(throttle)
    assert throttle.limit == 8


async def test_a_turn_that_is_given_up_before_it_begins_frees_its_place():
    throttle = Throttle(1, 2, 512, lambda: 0)
    async with throttle.admission() as first:
        await first.begin()
        for _ in range(5):
            async with throttle.admission():
                await asyncio.sleep(0)
    assert await asyncio.wait_for(most_at_once(throttle, 3), 5) == 1
    assert throttle.running == 0
