"""From a trigger run's trials to rates."""

from dataclasses import dataclass

from harness.results.model import CaseInfo, Run, TrialResult


@dataclass(frozen=True)
class QueryRate:
    case: CaseInfo
    trials: list[TrialResult]

    @property
    def should_trigger(self) -> bool | None:
        """Release 0.1 stored that only in each trial's grade."""
        told = (bool(t.skill_used) == bool(t.rewards.reward) for t in self.trials if t.counts)
        return next(told, None) if self.case.should_trigger is None else self.case.should_trigger

    @property
    def decided(self) -> int:
        """Trials that ended in an error are in no number."""
        return sum(trial.counts for trial in self.trials)

    @property
    def loaded(self) -> int:
        return sum(bool(trial.skill_used) for trial in self.trials if trial.counts)

    @property
    def rate(self) -> float | None:
        return _share(self.loaded, self.decided)

    @property
    def misfires(self) -> int:
        return self.decided - self.loaded if self.should_trigger else self.loaded

    @property
    def wanted(self) -> str:
        return {True: "should load", False: "should not load", None: "unknown"}[self.should_trigger]


@dataclass(frozen=True)
class TriggerRates:
    """Each figure counts trials, so a query that loads the skill half the time counts half."""

    agent: str
    model: str
    queries: list[QueryRate]

    @property
    def name(self) -> str:
        return f"{self.agent}, {self.model}"

    @property
    def misfiring(self) -> list[QueryRate]:
        """The worst first."""
        return sorted(
            (q for q in self.queries if q.misfires), key=lambda q: -q.misfires / q.decided
        )

    def _totals(self, *, should: bool) -> tuple[int, int]:
        side = [query for query in self.queries if query.should_trigger is should]
        return sum(query.loaded for query in side), sum(query.decided for query in side)

    @property
    def recall(self) -> float | None:
        return _share(*self._totals(should=True))

    @property
    def false_rate(self) -> float | None:
        return _share(*self._totals(should=False))

    @property
    def precision(self) -> float | None:
        right, wrong = self._totals(should=True)[0], self._totals(should=False)[0]
        return _share(right, right + wrong)

    @property
    def accuracy(self) -> float | None:
        decided = sum(query.decided for query in self.queries)
        return _share(decided - sum(query.misfires for query in self.queries), decided)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def rates(run: Run) -> list[TriggerRates]:
    cells: dict[tuple[str, str, str], list[TrialResult]] = {}
    for trial in run.trials:
        cells.setdefault((trial.agent, trial.model, trial.task_name), []).append(trial)
    return [
        TriggerRates(
            t.agent,
            t.model,
            [QueryRate(c, cells.get((t.agent, t.model, c.id), [])) for c in run.manifest.cases],
        )
        for t in run.manifest.targets
    ]
