"""Test the judge on examples with known answers (controls), before any agent is paid for."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from pydantic import ValidationError

from harness.errors import BenchError
from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.gateway.providers import litellm_client
from harness.gateway.serve.server import Complete
from harness.grading.choose_judge import Judge
from harness.grading.judge_controls import CONTROLS, ITEM, Control, fault_on
from harness.grading.verifier.judge.prompt import INSTRUCTIONS
from harness.results.model import JudgeCheck
from harness.results.store import now
from harness.utils.disk_cache import recall, remember
from harness.utils.threads import in_thread

# A cached check expires, because a provider may point the same name at another model.
MAX_AGE = timedelta(days=30)


async def check_judge(
    judge: Judge, complete: Complete, record: Record, on_step: Callable[[str], None], *, again: bool
) -> JudgeCheck:
    """Test the judge, and raise BenchError if it cannot be used at all.

    A cached result costs one call, to check the key. With `again`, a cached failure is ignored.
    """
    model = judge.model
    key = f"judge {model.name} {model.api_base} {INSTRUCTIONS} {ITEM} {CONTROLS}"
    if (cached := _cached_check(key)) and cached.failed and again:
        cached = None
    on_step("Trying the judge's credential" if cached else "Trying the judge on known answers")
    check = JudgeCheck(checked_at=now(), controls=len(CONTROLS))
    try:
        # One control goes first, so that a rejected key costs only one call.
        check.failed += await try_controls(CONTROLS[:1], model, complete, record)
        if cached and not record.scripted:
            return cached
        check.failed += await try_controls(CONTROLS[1:], model, complete, record)
    except ProviderFailure as failure:
        if failure.fault in (Fault.FATAL, Fault.REFUSED):
            raise BenchError(
                f"The judge ({judge.reason}, with {model.source}) cannot be used, so no agent was "
                f"started: {failure} --judge names another."
            ) from None
        # After an outage the agents' work is kept, and --resume has only to grade it.
        return cached or check.model_copy(update={"error": str(failure)})
    check.scripted = record.scripted
    if not check.scripted:
        remember(key, check.model_dump())
    return check


def _cached_check(key: str) -> JudgeCheck | None:
    try:
        cached = JudgeCheck.model_validate(recall(key))
        fresh = datetime.now(UTC) - datetime.fromisoformat(cached.checked_at) < MAX_AGE
    except (ValidationError, ValueError, TypeError):
        return None
    return cached if fresh else None


async def try_controls(
    controls: Sequence[Control], model: litellm_client.Model, complete: Complete, record: Record
) -> list[str]:
    """Return a description of each mistake that the judge makes, or raise ProviderFailure."""
    loop, asking = asyncio.get_running_loop(), []

    async def answer(request: dict[str, Any]) -> str:
        asking.append(asyncio.current_task())
        reply = await complete(model, request, record)
        return "".join(choice["message"]["content"] or "" for choice in reply["choices"][:1])

    def ask(request: dict[str, Any]) -> str:
        return asyncio.run_coroutine_threadsafe(answer(request), loop).result()

    try:
        # Run these in sequence, because a small local server answers one request at a time.
        faults = [await in_thread(partial(fault_on, c, ask), abandon=True) for c in controls]
    finally:
        tasks = [task for task in asking if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return list(filter(None, faults))
