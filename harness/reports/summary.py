"""From trials to lifts. Cases weigh equally, and only those graded in both arms are compared."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from harness.reports.statistics import Comparison, Verdict, compare
from harness.runs.results import Arm, Run, TrialResult

PASS_MARK = 0.5


@dataclass(frozen=True)
class ArmSummary:
    reward: float | None
    passed: int
    """Cases whose mean reward is above the pass mark."""
    cases: int
    graded: int
    trials: int
    skill_used: int
    tokens: float | None
    cost_usd: float | None
    """Like `tokens`, the agent's mean for a trial."""


@dataclass(frozen=True)
class Lift:
    agent: str
    model: str
    arms: dict[Arm, ArmSummary]
    lift: float | None
    outcome: Comparison | None
    """Without the items that ask whether the skill was used."""

    @property
    def verdict(self) -> Verdict | Literal["no-baseline"]:
        if "baseline" not in self.arms:
            return "no-baseline"
        return self.outcome.verdict if self.outcome else "inconclusive"


def summarise(run: Run) -> list[Lift]:
    lifts = []
    for target in run.manifest.targets:
        own = [t for t in run.trials if (t.agent, t.model) == (target.agent, target.model)]
        by_arm = {arm: [t for t in own if t.arm == arm] for arm in run.manifest.arms}
        rewards = _paired(by_arm, lambda trial: trial.rewards.reward)
        outcomes = _paired(by_arm, lambda trial: trial.rewards.outcome_reward)
        arms = {
            arm: _arm(trials, [case[arm] for case in rewards]) for arm, trials in by_arm.items()
        }
        whole, outcome = _compare(rewards), _compare(outcomes)
        lifts.append(Lift(target.agent, target.model, arms, whole.lift if whole else None, outcome))
    return lifts


def _paired(
    by_arm: dict[Arm, list[TrialResult]], value: Callable[[TrialResult], float | None]
) -> list[dict[Arm, list[float]]]:
    cases: dict[str, dict[Arm, list[float]]] = defaultdict(dict)
    for arm, trials in by_arm.items():
        for trial in trials:
            if (reward := value(trial)) is not None:
                cases[trial.task_name].setdefault(arm, []).append(reward)
    return [case for case in cases.values() if len(case) == len(by_arm)]


def _compare(cases: list[dict[Arm, list[float]]]) -> Comparison | None:
    pairs = [(case["with-skill"], case["baseline"]) for case in cases if "baseline" in case]
    return compare(pairs) if pairs else None


def _arm(trials: list[TrialResult], rewards: list[list[float]]) -> ArmSummary:
    means = [fmean(case) for case in rewards]
    graded = [trial for trial in trials if trial.counts]
    return ArmSummary(
        reward=mean(means),
        passed=sum(value > PASS_MARK for value in means),
        cases=len(means),
        graded=len(graded),
        trials=len(trials),
        skill_used=sum(bool(trial.skill_used) for trial in graded),
        tokens=mean(t.usage.tokens.total if t.usage.tokens else None for t in graded),
        cost_usd=mean(trial.usage.cost_usd for trial in graded),
    )


def mean(values: Iterable[float | None]) -> float | None:
    """Unknown if any value is, or if there is none."""
    listed = list(values)
    known = [value for value in listed if value is not None]
    return fmean(known) if known and len(known) == len(listed) else None
