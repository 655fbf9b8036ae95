"""The interface of whatever runs trials: this process, or a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from harness.diagnostics import Diagnostic
from harness.results.model import JudgeCheck, SandboxInfo, Slot, TrialResult
from harness.runs.conditions import Conditions


@dataclass(frozen=True)
class RunnerInfo:
    """What a runner found out while it prepared the sandbox and the judge."""

    sandbox: SandboxInfo
    conditions: Conditions
    max_agents: int
    judge_check: JudgeCheck | None
    notes: list[str]
    diagnostics: list[Diagnostic]


class TrialRunner(Protocol):
    info: RunnerInfo

    async def try_script(self, slot: Slot, index: int) -> list[Diagnostic]:
        """Run one of the slot's script checks on the untouched workspace, to find its problems."""

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        """Run and store one trial. If `earlier` names a stored trial, use its work instead."""
