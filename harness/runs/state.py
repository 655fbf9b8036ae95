"""Everything that changes while a plan is carried out."""

from harness.diagnostics import Diagnostic
from harness.errors import BenchError
from harness.gateway.metering.spending import Spent
from harness.results.model import SandboxInfo, Slot, StopReason, TrialResult, set_diagnostics
from harness.results.store import load_run, now
from harness.runs.planning.plan import Plan
from harness.runs.planning.reuse_baseline import find_reusable
from harness.runs.planning.rounds import next_round, with_slots
from harness.runs.runner import RunnerInfo


class RunState:
    """A run in progress. It works on a copy of the plan's manifest, and alone saves that copy."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        # `spent` stays unset until the end, so that a killed run adds up its stored trials.
        self.manifest = plan.manifest.model_copy(update={"spent": None}, deep=True)
        self.earlier = dict(plan.earlier)
        """The stored trial folders to copy instead of running the agent, keyed by `Slot.dir`."""
        self.is_new = not plan.store.manifest.exists()
        self.spent = Spent() if self.is_new else load_run(plan.store.folder).spent
        self._ended: dict[str, TrialResult] = {}

    def add_diagnostics(self, found: list[Diagnostic]) -> None:
        set_diagnostics(self.manifest, [*self.manifest.diagnostics, *found])

    def record_runner(self, info: RunnerInfo) -> None:
        """Record what the runner found, and choose baselines to reuse for the pending trials."""
        self.manifest.notes += info.notes
        self.add_diagnostics(info.diagnostics)
        if self.manifest.judge:
            self.manifest.judge.check = info.judge_check
        # The manifest names the sandbox in which the agents ran.
        if info.conditions.agents:
            self._record_sandbox(info.sandbox)
        self._reuse_baselines(self.plan.pending, info)

    def _record_sandbox(self, sandbox: SandboxInfo) -> None:
        before = self.manifest.sandbox or sandbox
        # Each worker of a cluster builds the image itself, so the image's id differs there.
        if before.name != sandbox.name or (before.image != sandbox.image and not self.plan.cluster):
            raise BenchError(
                f"The sandbox or its image has changed since run {self.manifest.id}, which used "
                f"{before.name}. Leave out --resume to start a new run."
            )
        self.manifest.sandbox = sandbox

    def _reuse_baselines(self, slots: list[Slot], info: RunnerInfo) -> None:
        empty = [slot for slot in slots if slot.dir not in self.earlier]
        if empty and not self.manifest.fresh:
            runnable = [s for s in self.manifest.trials if s.dir not in self.plan.skipped]
            self.earlier |= find_reusable(self.plan.store, info.conditions, runnable, empty)

    def begin(self) -> None:
        """Save the manifest before the first trial starts."""
        if self.plan.rounds:
            pending = {slot.dir for slot in self.plan.pending}
            stored = load_run(self.plan.store.folder, self.manifest).trials
            self._ended = {trial.dir: trial for trial in stored if trial.dir not in pending}
        self.plan.store.save(self.manifest)

    def record_trial(self, result: TrialResult, info: RunnerInfo) -> list[Slot]:
        """Record a trial that has ended. If that starts another round, return the new slots."""
        if not self.plan.rounds:
            return []
        self._ended[result.dir] = result
        added = next_round(self.manifest, self._ended, result.agent, result.model)
        if added:
            self.manifest = with_slots(self.manifest, added)
            self.plan.store.save(self.manifest)
            self._reuse_baselines(added, info)
        return added

    def stop(self, reason: StopReason, message: str) -> None:
        """Record why the run ends early, unless an earlier cause is already recorded."""
        if not self.manifest.stop_reason:
            self.manifest.stop_reason, self.manifest.stopped = reason, message

    def finish(self) -> None:
        self.manifest.finished = now()
        # A cluster's calls do not pass through this process, so only its trials are counted.
        self.manifest.spent = None if self.plan.cluster else self.spent
        self.plan.store.save(self.manifest)
