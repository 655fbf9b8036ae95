"""Where trials run: in this process, or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from harness.results.model import SandboxInfo, Slot, TrialResult
from harness.runs.reuse import Conditions
from harness.runs.rig import Rig
from harness.runs.trial import run_trial


@dataclass(frozen=True)
class Readiness:
    sandbox: SandboxInfo
    conditions: Conditions
    agents_at_most: int


class Runner(Protocol):
    ready: Readiness

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        """Stores the trial in the plan's run, and returns its result."""


class LocalRunner:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._left = len(rig.plan.pending)
        sandbox, plan = rig.sandbox, rig.plan
        info = SandboxInfo(
            name=sandbox.name,
            version=sandbox.version(),
            network=plan.tasks.network,
            image=rig.image.id,
        )
        self.ready = Readiness(info, rig.conditions, rig.throttle.ceiling)

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        result = await run_trial(slot, self._rig, earlier, on_start)
        self._left -= 1
        if 0 < self._left <= self._rig.throttle.running:
            await self._rig.sandbox.wind_down()
        return result
