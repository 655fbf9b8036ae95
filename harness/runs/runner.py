"""Where trials run: in this process, or on a cluster."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from harness.results.model import JudgeCheck, SandboxInfo, Slot, TrialResult
from harness.runs.options import Options
from harness.runs.planning.matrix import TrialMatrix
from harness.suites.model.suite import Suite

if TYPE_CHECKING:
    from harness.runs.planning.plan import Plan
    from harness.runs.planning.reuse_baseline import Conditions


@dataclass(frozen=True)
class RunnerInfo:
    sandbox: SandboxInfo
    conditions: "Conditions"
    agents_at_most: int
    judge_check: JudgeCheck | None
    warnings: list[str]


class TrialRunner(Protocol):
    info: RunnerInfo

    async def run(
        self, slot: Slot, earlier: Path | None, on_start: Callable[[], None]
    ) -> TrialResult:
        """Stores the trial in the plan's run, and returns its result."""


class Cluster(Protocol):
    """Other machines, which have the credentials and run the trials."""

    def matrix(self, suite: Suite, options: Options, *, dry: bool) -> TrialMatrix: ...

    def open(self, plan: "Plan") -> AbstractAsyncContextManager[TrialRunner]: ...
