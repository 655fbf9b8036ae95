"""Compute how often the skill loaded for the queries of a trigger run."""

from dataclasses import dataclass

from harness.results.model import CaseInfo, Run, TrialResult

RATE_NAMES = {
    "recall": "Recall",
    "false_rate": "False loads",
    "precision": "Precision",
    "accuracy": "Accuracy",
}
_CODEX_NOTE = (
    "By default Codex shows its model the names of skills without their descriptions, so the "
    "skill's name is what decides there."
)


@dataclass(frozen=True)
class QueryRate:
    case: CaseInfo
    trials: list[TrialResult]

    @property
    def should_trigger(self) -> bool | None:
        """The query's label. Release 0.1 did not store it, so it is inferred from a grade."""
        labels = (bool(t.skill_used) == bool(t.rewards.reward) for t in self.trials if t.counts)
        return next(labels, None) if self.case.should_trigger is None else self.case.should_trigger

    @property
    def decided(self) -> int:
        """The number of trials that did not end in an error. No rate includes the others."""
        return sum(trial.counts for trial in self.trials)

    @property
    def loaded(self) -> int:
        return sum(bool(trial.skill_used) for trial in self.trials if trial.counts)

    @property
    def rate(self) -> float | None:
        return _share(self.loaded, self.decided)

    @property
    def fraction(self) -> str:
        return f"{self.loaded}/{self.decided}"

    @property
    def misfires(self) -> int:
        return self.decided - self.loaded if self.should_trigger else self.loaded

    @property
    def wanted(self) -> str:
        return {True: "should load", False: "should not load", None: "unknown"}[self.should_trigger]


@dataclass(frozen=True)
class TriggerRates:
    """The rates of one agent and model. Each rate counts trials, not queries."""

    agent: str
    model: str
    queries: list[QueryRate]

    @property
    def name(self) -> str:
        return f"{self.agent}, {self.model}"

    @property
    def misfiring(self) -> list[QueryRate]:
        """The queries that got a wrong result at least once, worst first."""
        wrong = [query for query in self.queries if query.misfires]
        return sorted(wrong, key=lambda query: -query.misfires / query.decided)

    def by_name(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in RATE_NAMES}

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


def agent_notes(run: Run) -> list[str]:
    return [_CODEX_NOTE] if any(t.agent.startswith("codex") for t in run.manifest.targets) else []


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
