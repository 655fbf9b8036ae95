"""Runs trials in this process."""

from collections.abc import Callable
from pathlib import Path

from harness.results.model import SandboxInfo, Slot, TrialResult
from harness.runs.runner import RunnerInfo
from harness.runs.trial.context import RunContext
from harness.runs.trial.run import run_trial


class LocalRunner:
    def __init__(self, context: RunContext, *, network: bool, trials: int = 0) -> None:
        """`trials` is how many will come, where that is known."""
        self._context, self._left = context, trials
        sandbox = context.sandbox
        described = SandboxInfo(
            name=sandbox.name, version=sandbox.version(), network=network, image=context.image.id
        )
        self.info = RunnerInfo(
            described,
            context.conditions,
            context.throttle.ceiling,
            context.judge_check,
            context.warnings,
        )

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        result = await run_trial(slot, self._context, earlier, on_start)
        self._left -= 1
        if 0 < self._left <= self._context.throttle.running:
            await self._context.sandbox.wind_down()
        return result
