"""A run's headline figures, as the Python API gives them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean
from typing import Literal

from harness.results.model import Arm, Manifest, Run, TargetInfo, TrialResult
from harness.results.statistics import lift as statistics
from harness.results.statistics.interim import is_cut_short, look
from harness.results.statistics.lift import Comparison, Verdict, compare

NEGLIGIBLE = "no difference that matters"
NO_VERDICT = "no verdict"
PASS_MARK = 0.5
# Sums of fractions that are equal on paper may differ by this much.
ROUNDING = 1e-9


def passes(reward: float | None) -> bool:
    return reward is not None and reward > PASS_MARK + ROUNDING


@dataclass(frozen=True)
class CaseSummary:
    """One case, for one agent and model."""

    id: str
    trials: dict[Arm, list[TrialResult]]
    """Has each of the run's arms."""

    def graded(self, arm: Arm) -> list[TrialResult]:
        return [trial for trial in self.trials.get(arm, ()) if trial.counts]

    def rewards(self, arm: Arm) -> list[float]:
        return _known(trial.rewards.reward for trial in self.graded(arm))

    def outcomes(self, arm: Arm) -> list[float]:
        return _known(trial.rewards.outcome_reward for trial in self.graded(arm))

    def outcome(self, arm: Arm) -> float | None:
        return mean(self.outcomes(arm))

    @property
    def paired(self) -> bool:
        return all(self.graded(arm) for arm in self.trials)

    @property
    def counts(self) -> bool:
        """Whether it has a say in the verdict."""
        return all(self.outcomes(arm) for arm in self.trials)

    @property
    def lift(self) -> float | None:
        return difference(mean(self.rewards("with-skill")), mean(self.rewards("baseline")))

    @property
    def outcome_lift(self) -> float | None:
        return difference(self.outcome("with-skill"), self.outcome("baseline"))


@dataclass(frozen=True)
class ArmSummary:
    reward: float | None
    outcome_reward: float | None
    passed: int
    """Cases whose mean reward is above the pass mark."""
    cases: int
    graded: int
    trials: int
    cached: int
    skill_used: int
    pass_rate: float | None
    """Like the next two, it counts the trials whose outcome is above the pass mark."""
    pass_at_k: float | None
    pass_all_k: float | None
    tokens: float | None
    cost_usd: float | None
    seconds: float | None
    """Like the last two, the agent's mean for a trial."""


@dataclass(frozen=True)
class TargetSummary:
    agent: str
    model: str
    label: str
    """The agent, and the model too if the run has the agent with several."""
    arms: dict[Arm, ArmSummary]
    lift: float | None
    outcome: Comparison | None
    """Without the items that ask whether the skill was used."""
    negligible: bool
    """Its whole interval lies within the margin."""
    cases: list[CaseSummary]
    k: int | None
    """The fewest graded runs of any case and arm that counts: the k of pass@k."""

    @property
    def name(self) -> str:
        return f"{self.agent}, {self.model}"

    @property
    def verdict(self) -> Verdict | Literal["no-baseline"]:
        if "baseline" not in self.arms:
            return "no-baseline"
        return self.outcome.verdict if self.outcome else "inconclusive"

    @property
    def headline(self) -> str:
        """The verdict as people read it."""
        trials = [trial for case in self.cases for arm in case.trials.values() for trial in arm]
        if self.negligible:
            return NEGLIGIBLE
        unfinished = not self.outcome or is_cut_short(trials)
        return NO_VERDICT if self.verdict == "inconclusive" and unfinished else self.verdict

    @property
    def outcome_lift(self) -> float | None:
        return self.outcome.lift if self.outcome else None

    @property
    def score(self) -> float | None:
        """The mean outcome with the skill."""
        return self.arms["with-skill"].outcome_reward

    @property
    def normalised_gain(self) -> float | None:
        baseline = self.arms["baseline"].outcome_reward if "baseline" in self.arms else None
        if self.score is None or baseline is None:
            return None
        return statistics.normalised_gain(self.score, baseline)


@dataclass(frozen=True)
class Matchup:
    """Two agents or models, both with the skill. The difference is first minus second."""

    first: TargetSummary
    second: TargetSummary
    cases: int
    comparison: Comparison


def summarise(run: Run) -> list[TargetSummary]:
    manifest = run.manifest
    cells: dict[tuple[str, str, str, Arm], list[TrialResult]] = defaultdict(list)
    for trial in sorted(run.trials, key=lambda trial: trial.run):
        cells[trial.agent, trial.model, trial.task_name, trial.arm].append(trial)

    def cases(agent: str, model: str) -> list[CaseSummary]:
        return [
            CaseSummary(case.id, {arm: cells[agent, model, case.id, arm] for arm in manifest.arms})
            for case in manifest.cases
        ]

    return [
        _lift(target, cases(target.agent, target.model), manifest) for target in manifest.targets
    ]


def matchups(lifts: Sequence[TargetSummary]) -> list[Matchup]:
    found = []
    for first, second in combinations(lifts, 2):
        pairs = [
            (one.outcomes("with-skill"), other.outcomes("with-skill"))
            for one, other in zip(first.cases, second.cases, strict=True)
        ]
        if shared := [pair for pair in pairs if all(pair)]:
            found.append(Matchup(first, second, len(shared), compare(shared)))
    return found


def left_out_items(run: Run) -> dict[str, list[str]]:
    """The scored items that ask whether the skill was used, each with the cases that have it."""
    cases: dict[str, dict[str, None]] = defaultdict(dict)
    for trial in run.trials:
        for item in trial.items:
            if item.skill_use and item.weight:
                cases[item.text][trial.task_name] = None
    return {text: list(names) for text, names in cases.items()}


def _lift(target: TargetInfo, cases: list[CaseSummary], manifest: Manifest) -> TargetSummary:
    arms = manifest.arms
    alone = sum(other.agent == target.agent for other in manifest.targets) == 1
    counted = [case for case in cases if case.counts]
    k = min((len(case.outcomes(arm)) for case in counted for arm in arms), default=None)
    outcome = look(manifest, [t for case in cases for arm in arms for t in case.trials[arm]])
    return TargetSummary(
        target.agent,
        target.model,
        label=target.agent if alone else f"{target.agent} {target.model}",
        arms={arm: _arm(arm, cases, k or 1) for arm in arms},
        lift=mean(case.lift for case in cases if case.paired),
        outcome=outcome,
        negligible=bool(outcome and outcome.is_within(manifest.margin)),
        cases=cases,
        k=k,
    )


def _arm(arm: Arm, cases: list[CaseSummary], k: int) -> ArmSummary:
    paired = [case for case in cases if case.paired]
    rewards = [fmean(case.rewards(arm)) for case in paired]
    outcomes = [case.outcomes(arm) for case in cases if case.counts]
    tallies = [(sum(map(passes, runs)), len(runs)) for runs in outcomes]
    graded = [trial for case in cases for trial in case.graded(arm)]

    def for_a_trial(value: Callable[[TrialResult], float | None]) -> float | None:
        return mean(mean(map(value, case.graded(arm))) for case in paired)

    return ArmSummary(
        reward=mean(rewards),
        outcome_reward=mean(map(fmean, outcomes)),
        passed=sum(map(passes, rewards)),
        cases=len(paired),
        graded=len(graded),
        trials=sum(len(case.trials[arm]) for case in cases),
        cached=sum(trial.cached for trial in graded),
        skill_used=sum(bool(trial.skill_used) for trial in graded),
        pass_rate=mean(passed / runs for passed, runs in tallies),
        pass_at_k=mean(statistics.pass_at_k(*tally, k) for tally in tallies),
        pass_all_k=mean(statistics.pass_all_k(*tally, k) for tally in tallies),
        tokens=for_a_trial(tokens_of),
        cost_usd=for_a_trial(lambda trial: trial.usage.cost_usd),
        seconds=for_a_trial(seconds_of),
    )


def tokens_of(trial: TrialResult) -> int | None:
    return trial.usage.tokens.total if trial.usage.tokens else None


def seconds_of(trial: TrialResult) -> float | None:
    """The agent's own time. A stored 0 means that it was not measured."""
    return trial.timing.agent_execution or None


def mean(values: Iterable[float | None]) -> float | None:
    """Unknown if any value is, or if there is none."""
    listed = list(values)
    known = _known(listed)
    return fmean(known) if known and len(known) == len(listed) else None


def difference(new: float | None, old: float | None) -> float | None:
    return None if new is None or old is None else new - old


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


@dataclass(frozen=True)
class Lift:
    """One agent and model. A figure that was not measured is None."""

    agent: str
    model: str
    with_skill: float | None
    baseline: float | None
    lift: float | None
    outcome_lift: float | None
    interval: tuple[float, float] | None
    verdict: str
    negligible: bool = False


def lifts(run: Run) -> list[Lift]:
    return [
        Lift(
            agent=row.agent,
            model=row.model,
            with_skill=row.arms["with-skill"].reward,
            baseline=row.arms["baseline"].reward if "baseline" in row.arms else None,
            lift=row.lift,
            outcome_lift=row.outcome_lift,
            interval=row.outcome.interval if row.outcome else None,
            verdict=row.verdict,
            negligible=row.negligible,
        )
        for row in summarise(run)
    ]
