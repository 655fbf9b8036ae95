"""Compute the scores, lifts and pass rates of a run, for each agent and model."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import combinations
from statistics import fmean
from typing import Any

from harness.results.model import Arm, Run, TargetInfo, TrialResult
from harness.results.statistics import lift as statistics
from harness.results.statistics.interim import is_cut_short, look
from harness.results.statistics.lift import Comparison, compare
from harness.utils import formatting

NO_VERDICT = "no verdict"
PASS_MARK = 0.5
# The tolerance for floating-point error when scores are compared.
ROUNDING = 1e-9


def passes(reward: float | None) -> bool:
    return reward is not None and reward > PASS_MARK + ROUNDING


@dataclass(frozen=True)
class CaseSummary:
    """The trials of one case, for one agent and model."""

    id: str
    trials: dict[Arm, list[TrialResult]]
    """There is a key for each arm of the run."""

    @property
    def all_trials(self) -> list[TrialResult]:
        return [trial for arm in self.trials.values() for trial in arm]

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
        """Whether the verdict uses this case. It needs a score both with and without the skill.

        Items that only test the use of the skill do not give such a score.
        """
        return all(self.outcomes(arm) for arm in self.trials)

    @property
    def lift(self) -> float | None:
        return difference(mean(self.rewards("with-skill")), mean(self.rewards("baseline")))

    @property
    def outcome_lift(self) -> float | None:
        return difference(self.outcome("with-skill"), self.outcome("baseline"))


@dataclass(frozen=True)
class ArmSummary:
    """The results of one arm. Tokens, cost and seconds are the agent's means per trial."""

    reward: float | None
    outcome_reward: float | None
    passed: int
    """The number of cases whose mean reward is above the pass mark."""
    cases: int
    graded: int
    trials: int
    cached: int
    skill_used: int
    pass_rate: float | None
    """For this, pass@k and pass^k, a trial passes if its outcome score is above the pass mark."""
    pass_at_k: float | None
    pass_all_k: float | None
    tokens: float | None
    cost_usd: float | None
    seconds: float | None


@dataclass(frozen=True)
class Lift:
    """The result of one agent and model. A value that was not measured is None."""

    agent: str
    model: str
    with_skill: float | None
    baseline: float | None
    lift: float | None
    outcome_lift: float | None
    interval: tuple[float, float] | None
    verdict: str
    negligible: bool = False
    """Whether the lift is too small to matter: its interval is within ±`Manifest.margin`."""


@dataclass(frozen=True, kw_only=True)
class TargetSummary(Lift):
    """The result of one agent and model, with the details that reports show."""

    label: str
    """The agent's name, followed by the model if the run uses this agent with several models."""
    arms: dict[Arm, ArmSummary]
    outcome: Comparison | None
    """The comparison of the arms, without the items that check whether the skill was used."""
    cases: list[CaseSummary]
    k: int | None
    """The k of pass@k: the fewest graded runs in any arm of a case that counts in the verdict."""

    @property
    def name(self) -> str:
        return f"{self.agent}, {self.model}"

    @property
    def unfinished(self) -> bool:
        """Whether there is no verdict because nothing was compared or the run ended early."""
        if self.negligible or self.verdict != "inconclusive":
            return False
        return not self.outcome or is_cut_short([t for case in self.cases for t in case.all_trials])

    @property
    def headline(self) -> str:
        """The verdict in the words that reports show and that the history stores."""
        if self.negligible:
            return "no difference that matters"
        return NO_VERDICT if self.unfinished else self.verdict

    @property
    def tone(self) -> formatting.Tone:
        return "plain" if self.negligible or self.unfinished else formatting.tone(self.verdict)

    @property
    def score(self) -> float | None:
        """The mean outcome score with the skill."""
        return self.arms["with-skill"].outcome_reward

    @property
    def normalised_gain(self) -> float | None:
        baseline = self.arms["baseline"].outcome_reward if "baseline" in self.arms else None
        if self.score is None or baseline is None:
            return None
        return statistics.normalised_gain(self.score, baseline)

    def pick(self, *names: str) -> dict[str, Any]:
        """Return the named attributes as a dict, for a JSON document."""
        return {name: getattr(self, name) for name in names}


LIFT_FIELDS = [field.name for field in fields(Lift)]


@dataclass(frozen=True)
class Matchup:
    """A comparison of two agents or models that both have the skill, as first minus second."""

    first: TargetSummary
    second: TargetSummary
    cases: int
    comparison: Comparison


def summarise(run: Run) -> list[TargetSummary]:
    return [_summarise_target(run, target) for target in run.manifest.targets]


def lifts(run: Run) -> list[Lift]:
    return [Lift(**target.pick(*LIFT_FIELDS)) for target in summarise(run)]


def matchups(targets: Sequence[TargetSummary]) -> list[Matchup]:
    found = []
    for first, second in combinations(targets, 2):
        cases = zip(first.cases, second.cases, strict=True)
        pairs = [(one.outcomes("with-skill"), other.outcomes("with-skill")) for one, other in cases]
        if shared := [pair for pair in pairs if all(pair)]:
            found.append(Matchup(first, second, len(shared), compare(shared)))
    return found


def left_out_items(run: Run) -> dict[str, list[str]]:
    """Map each scored item that checks whether the skill was used to the cases that have it."""
    cases: dict[str, dict[str, None]] = defaultdict(dict)
    for trial in run.trials:
        for item in trial.items:
            if item.skill_use and item.weight:
                cases[item.text][trial.task_name] = None
    return {text: list(names) for text, names in cases.items()}


def _summarise_target(run: Run, target: TargetInfo) -> TargetSummary:
    manifest, arms = run.manifest, run.manifest.arms
    cells: dict[tuple[str, Arm], list[TrialResult]] = defaultdict(list)
    for trial in sorted(run.trials, key=lambda trial: trial.run):
        if (trial.agent, trial.model) == (target.agent, target.model):
            cells[trial.task_name, trial.arm].append(trial)
    cases = [CaseSummary(c.id, {arm: cells[c.id, arm] for arm in arms}) for c in manifest.cases]
    alone = sum(other.agent == target.agent for other in manifest.targets) == 1
    counted = [case for case in cases if case.counts]
    k = min((len(case.outcomes(arm)) for case in counted for arm in arms), default=None)
    outcome = look(manifest, [trial for case in cases for trial in case.all_trials])
    by_arm = {arm: _summarise_arm(arm, cases, k or 1) for arm in arms}
    verdict = outcome.verdict if outcome else "inconclusive"
    return TargetSummary(
        target.agent,
        target.model,
        with_skill=by_arm["with-skill"].reward,
        baseline=by_arm["baseline"].reward if "baseline" in arms else None,
        lift=mean(case.lift for case in cases if case.paired),
        outcome_lift=outcome.lift if outcome else None,
        interval=outcome.interval if outcome else None,
        verdict=verdict if "baseline" in arms else "no-baseline",
        negligible=bool(outcome and outcome.is_within(manifest.margin)),
        label=target.agent if alone else f"{target.agent} {target.model}",
        arms=by_arm,
        outcome=outcome,
        cases=cases,
        k=k,
    )


def _summarise_arm(arm: Arm, cases: list[CaseSummary], k: int) -> ArmSummary:
    paired = [case for case in cases if case.paired]
    rewards = [fmean(case.rewards(arm)) for case in paired]
    outcomes = [case.outcomes(arm) for case in cases if case.counts]
    tallies = [(sum(map(passes, runs)), len(runs)) for runs in outcomes]
    graded = [trial for case in cases for trial in case.graded(arm)]

    def per_trial(value: Callable[[TrialResult], float | None]) -> float | None:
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
        tokens=per_trial(tokens_of),
        cost_usd=per_trial(lambda trial: trial.usage.cost_usd),
        seconds=per_trial(seconds_of),
    )


def tokens_of(trial: TrialResult) -> int | None:
    return trial.usage.tokens.total if trial.usage.tokens else None


def seconds_of(trial: TrialResult) -> float | None:
    """Return how long the agent ran, or None if the time was not measured (stored as 0)."""
    return trial.timing.agent_execution or None


def mean(values: Iterable[float | None]) -> float | None:
    """Return the mean, or None if there are no values or any value is None."""
    listed = list(values)
    known = _known(listed)
    return fmean(known) if known and len(known) == len(listed) else None


def difference(new: float | None, old: float | None) -> float | None:
    return None if new is None or old is None else new - old


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]
