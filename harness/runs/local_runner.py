from collections.abc import Callable
from pathlib import Path

from harness.diagnostics import Diagnostic
from harness.results.model import Slot, TrialResult
from harness.runs.trial.context import RunContext
from harness.runs.trial.run import run_trial
from harness.runs.trial.script_preflight import try_script


class LocalRunner:
    def __init__(self, context: RunContext, expected_trials: int = 0) -> None:
        self.info, self._context, self._left = context.info, context, expected_trials

    async def try_script(self, slot: Slot, index: int) -> list[Diagnostic]:
        return await try_script(self._context, slot, index)

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        result = await run_trial(slot, self._context, earlier, on_start)
        self._left -= 1
        if 0 < self._left <= self._context.throttle.running:
            await self._context.sandbox.wind_down()
        return result
