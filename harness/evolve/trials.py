"""Score candidates with real trials, within the limits and without repeating a trial."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from harness.errors import BenchError
from harness.evolve.candidate import with_text
from harness.evolve.config import SearchConfig, kind_of
from harness.evolve.examples import Example, example_of
from harness.evolve.journal import Journal, Sample, SearchBudget
from harness.gateway.metering.spending import Spent
from harness.reports.analysis.verdicts import judge_warnings
from harness.reports.export.gepa_export import trace_of
from harness.results.endings import Ending
from harness.results.model import Manifest, Run, Slot, StopReason, TrialResult
from harness.results.store import TrialPaths, load_trial
from harness.runs import evaluate
from harness.runs.planning.plan import Plan
from harness.suites.model.suite import Case
from harness.utils.files import digest
from harness.workflows.plan_run import plan_run

T = TypeVar("T")
RunCoroutine = Callable[[Coroutine[Any, Any, Any]], Any]
"""Runs a coroutine until it finishes, as `asyncio.run` does."""

_OUTAGES = (Ending.PROVIDER_OUTAGE, Ending.SANDBOX_FAILED)
# The comparison's trials may cost more than the search's, for example if the skill got longer.
_MARGIN = 1.25


class Stop(Exception):
    """The search cannot go on."""


class Interrupted(Stop):
    """The user interrupted the search."""


class LimitReached(Stop):
    """The search reached a limit, so its result is the best candidate so far."""


def stop_of(run: Run) -> Stop | None:
    kind = Interrupted if run.manifest.stop_reason == StopReason.INTERRUPTED else Stop
    return kind(run.manifest.stopped) if run.manifest.stopped else None


class Trials:
    """Runs a search's trials, and saves budget for the final comparison's `reserved` trials."""

    def __init__(
        self,
        config: SearchConfig,
        journal: Journal,
        reserved: int,
        observer: evaluate.Observer,
        runner: RunCoroutine,
    ) -> None:
        self.config, self.journal, self.observer = config, journal, observer
        self.budget = SearchBudget(journal)
        self._reserved, self._runner = reserved, runner
        self._slots: dict[str, list[Slot]] = {}
        for slot in config.plan.pending:
            self._slots.setdefault(slot.task_name, []).append(slot)

    def scores(self, text: str, case: Case) -> list[float | None]:
        """Return a case's score for each agent, model and run, with None for an ungraded trial."""
        return [sample.score if sample else None for sample in self._samples(text, case)]

    def measured(self, text: str, cases: Sequence[Case]) -> bool:
        return all(all(self._samples(text, case)) for case in cases)

    def example(self, text: str, case: Case) -> Example | None:
        """Return the case's worst graded trial as an example for the reflection model."""
        graded = [s for s in self._samples(text, case) if s and s.score is not None]
        if not graded:
            return None
        paths = TrialPaths(self.journal.folder / min(graded, key=lambda s: s.score or 0).dir)
        return example_of(trace_of(load_trial(paths), paths, case.prompt))

    def _samples(self, text: str, case: Case) -> list[Sample | None]:
        if case.id not in self._slots:
            raise BenchError(f"Case {case.id} is not one of this search's cases.")
        return [self.journal.state.samples.get(_key(text, slot)) for slot in self._slots[case.id]]

    def afford(self, trials: int) -> None:
        """Raise LimitReached unless the limits allow this many more trials."""
        state = self.journal.state
        if state.concluded:
            raise LimitReached(state.concluded)
        rest = ", and the rest is kept for the comparison" if self._reserved else ""
        if state.trials + trials + self._reserved > state.max_trials:
            raise LimitReached(
                f"--max-trials {state.max_trials} has no room for {trials} more trials: "
                f"{state.trials} were used{rest}"
            )
        self.budget.hold_back(_MARGIN * self._reserved / state.trials if state.trials else 0)
        if self.budget.empty:
            raise self.out_of_money()

    def out_of_money(self) -> LimitReached:
        budget = self.budget
        tokens = budget.max_tokens is not None and budget.spent.tokens >= budget.max_tokens
        rest = ", except for what is kept for the comparison" if self._reserved else ""
        return LimitReached(f"{'--max-tokens' if tokens else '--max-cost'} is used up{rest}")

    def measure(self, text: str, cases: Sequence[Case]) -> None:
        """Run a candidate's missing trials, and retry ungraded ones once. May raise Stop."""
        for last in (False, True):
            missing = {case.id: case for case in cases if not self.measured(text, [case])}
            if not missing:
                return
            plan = self._plan(text, tuple(missing.values()))
            self.afford(len(plan.pending))
            run = self.wait_for(evaluate.evaluate(plan, _Recorder(self, plan, text, last)))
            if self.measured(text, cases) and not run.manifest.stopped:
                return
            if any(trial.ending == Ending.OVER_BUDGET for trial in run.trials):
                raise self.out_of_money()
            if stop := stop_of(run):
                raise stop
        raise Stop(next((t.problem for t in run.trials if t.ending in _OUTAGES), "an outage"))

    def _plan(self, text: str, cases: tuple[Case, ...]) -> Plan:
        config, known = self.config, self.journal.state.samples
        suite = replace(with_text(config.suite, text), cases=cases)
        # A separate folder keeps these runs out of the user's history.
        jobs_dir = self.journal.folder / "search"
        options = config.plan.options.model_copy(update={"jobs_dir": jobs_dir})
        plan = plan_run(suite, options, config.env, kind=kind_of(config.target))
        done = frozenset(slot.dir for slot in plan.pending if _key(text, slot) in known)
        return replace(plan, budget=self.budget, done=done)

    def wait_for(self, work: Coroutine[Any, Any, T]) -> T:
        async def until_cancelled() -> T:
            try:
                return await work
            except asyncio.CancelledError:
                raise Interrupted(StopReason.INTERRUPTED.value) from None

        result: T = self._runner(until_cancelled())
        return result


class _Recorder(evaluate.Observer):
    """Saves the journal as each trial starts and ends, so little is lost if the process dies."""

    def __init__(self, trials: Trials, plan: Plan, text: str, last: bool) -> None:
        self._journal, self._observer = trials.journal, trials.observer
        self._plan, self._text, self._last = plan, text, last
        self._planned = trials.config.plan.manifest.warnings

    def preparing(self, step: str) -> None:
        self._observer.preparing(step)

    def noted(self, message: str) -> None:
        self._observer.noted(message)

    def spent(self, more: Spent) -> None:
        self._observer.spent(more)

    def started(self, manifest: Manifest, pending: int) -> None:
        self._warn([*judge_warnings(Run(manifest, [], None)), *manifest.warnings])

    def _warn(self, warnings: list[str]) -> None:
        known = self._journal.state.warnings
        for warning in warnings:
            if warning not in (*known, *self._planned):
                known.append(warning)
                self._observer.noted(f"Warning: {warning}")

    def trial_started(self, slot: Slot) -> None:
        self._journal.state.trials += 1
        self._journal.save()

    def trial_ended(self, result: TrialResult) -> None:
        state = self._journal.state
        state.scripted |= result.scripted
        self._warn(result.warnings)
        transient = (*_OUTAGES, Ending.OVER_BUDGET, Ending.CREDENTIAL_REJECTED)
        if result.counts or (self._last and result.ending not in transient):
            folder = self._plan.store.trial(result).folder.relative_to(self._journal.folder)
            sample = Sample(score=result.rewards.outcome_reward, dir=folder.as_posix())
            state.samples[_key(self._text, result)] = sample
        self._journal.save()
        self._observer.trial_ended(result)


def _key(text: str, slot: Slot) -> str:
    return f"{digest(text.encode())[:16]} {slot.task_name} {slot.agent} {slot.model} {slot.run}"
