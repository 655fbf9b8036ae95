"""Compute how often the skill loaded for the queries of a trigger run."""

from collections.abc import Iterator
from dataclasses import dataclass

from harness.reports.analysis.offers import offer_of, paths_of
from harness.results.model import CaseInfo, Run, TrialResult
from harness.utils.formatting import count

RATE_NAMES = {
    "recall": "Recall",
    "false_rate": "False loads",
    "precision": "Precision",
    "accuracy": "Accuracy",
}


@dataclass(frozen=True)
class QueryRate:
    case: CaseInfo
    trials: list[TrialResult]

    @property
    def should_trigger(self) -> bool | None:
        """Whether the skill should load. For runs of release 0.1, it is inferred from a grade."""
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
        return len(self.misfired)

    @property
    def misfired(self) -> list[TrialResult]:
        decided = (trial for trial in self.trials if trial.counts)
        return [trial for trial in decided if bool(trial.skill_used) != bool(self.should_trigger)]

    @property
    def wanted(self) -> str:
        return {True: "should load", False: "should not load", None: "unknown"}[self.should_trigger]


@dataclass(frozen=True)
class TriggerRates:
    """The rates of one agent and model. Each rate counts trials, not queries."""

    agent: str
    model: str
    queries: list[QueryRate]
    recall: float | None
    false_rate: float | None
    precision: float | None
    accuracy: float | None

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


def agent_notes(run: Run) -> list[str]:
    """Say in which trials the model chose without seeing the skill's description."""
    return [note for row in rates(run) for note in _offer_notes(row)]


def _offer_notes(row: TriggerRates) -> Iterator[str]:
    trials = [trial for query in row.queries for trial in query.trials if trial.counts]
    total = count(len(trials), "trial")
    if unlisted := [trial for trial in trials if offer_of(trial) == "no"]:
        note = f"{row.name}: the agent was never offered the skill in {len(unlisted)} of {total}."
        if any(trial.needs_invoke for trial in unlisted):
            note += " Only a user may call this skill."
        elif paths := paths_of(unlisted):
            note += f" It is offered only after the agent uses a file that matches `paths`: {paths}"
        yield note
    if named := sum(offer_of(trial) == "name-only" for trial in trials):
        yield (
            f"{row.name}: in {named} of {total} the model saw this skill's name without its "
            "description, so only the name decided whether it loaded."
        )


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def rates(run: Run) -> list[TriggerRates]:
    return [_target_rates(run, target.agent, target.model) for target in run.manifest.targets]


def _target_rates(run: Run, agent: str, model: str) -> TriggerRates:
    trials = [trial for trial in run.trials if (trial.agent, trial.model) == (agent, model)]
    queries = [QueryRate(c, [t for t in trials if t.task_name == c.id]) for c in run.manifest.cases]
    right = sum(query.loaded for query in queries if query.should_trigger)
    wrong = sum(query.loaded for query in queries if not query.should_trigger)
    positives = sum(query.decided for query in queries if query.should_trigger)
    negatives = sum(query.decided for query in queries if not query.should_trigger)
    recall, false_rate = _share(right, positives), _share(wrong, negatives)
    precision = _share(right, right + wrong)
    accuracy = _share(right + negatives - wrong, positives + negatives)
    return TriggerRates(agent, model, queries, recall, false_rate, precision, accuracy)
