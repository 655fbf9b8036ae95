"""What a run's trials say so far, at the share of error that this look at them may spend."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from harness.results.endings import RULES
from harness.results.model import ARMS, Manifest, Round, TrialResult
from harness.results.statistics.lift import LEVEL, Comparison, compare
from harness.results.statistics.permutation import CaseRewards

AUTO_LEVEL = 0.05
# Runs of each case, and the chance of a false verdict there. With a round that was cut short, they
# add up to AUTO_LEVEL.
_ROUNDS = {1: 0.003, 2: 0.012, 3: 0.011, 5: 0.008, 8: 0.008, 13: 0.007}
CUT_SHORT_LEVEL = 0.001
_ALWAYS_UP_TO_RUNS = 5
_MOST_TRIALS = 200
_CUT_SHORT = {"not-run", *(ending for ending, rule in RULES.items() if rule.stops_run)}


def rounds_for(cases: int) -> list[Round]:
    """One that could settle nothing, or would be too large, leaves its share to another."""
    rounds, share = list[Round](), 0.0
    for runs, level in _ROUNDS.items():
        share = round(share + level, 6)
        if runs > _ALWAYS_UP_TO_RUNS and 2 * cases * runs > _MOST_TRIALS:
            rounds[-1].level, share = round(rounds[-1].level + share, 6), 0
        elif max(1, cases) * math.log(math.comb(2 * runs, runs)) > -math.log(share / 2):
            rounds.append(Round(runs=runs, level=share))
            share = 0
    return rounds


def outcomes(trials: Sequence[TrialResult]) -> dict[str, CaseRewards]:
    """By case, for those that have an outcome in both arms."""
    found: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for trial in trials:
        if trial.counts and trial.rewards.outcome_reward is not None:
            found[trial.task_name][ARMS.index(trial.arm)].append(trial.rewards.outcome_reward)
    return {case: arms for case, arms in found.items() if all(arms)}


def look(manifest: Manifest, trials: Sequence[TrialResult]) -> Comparison | None:
    """`trials` are all of one agent and model, with those that have not run."""
    if not (cases := outcomes(trials)):
        return None
    step = _step([trial for trial in trials if trial.task_name in cases])
    # A package's case fails whole, whatever its items.
    return compare(
        list(cases.values()), level_of(manifest, trials), 1 if manifest.package else step
    )


def is_settled(comparison: Comparison, margin: float) -> bool:
    return comparison.verdict != "inconclusive" or comparison.is_within(margin)


def is_cut_short(trials: Sequence[TrialResult]) -> bool:
    return any(trial.ending in _CUT_SHORT for trial in trials)


def stated_level(manifest: Manifest) -> float:
    """The most that this run risks of a false verdict, with its looks before runs were added."""
    return min(1.0, manifest.earlier_level + (AUTO_LEVEL if manifest.rounds else LEVEL))


def name_of_look(trials: Sequence[TrialResult]) -> str:
    return f"{trials[0].agent} {trials[0].model} {len(trials)}"


def level_of(manifest: Manifest, trials: Sequence[TrialResult]) -> float:
    if not is_cut_short(trials) and (taken := manifest.looks_taken.get(name_of_look(trials))):
        return taken
    if not manifest.rounds:
        return LEVEL
    levels = {one.runs: one.level for one in manifest.rounds}
    last = max(trial.run for trial in trials)
    return CUT_SHORT_LEVEL if is_cut_short(trials) else levels.get(last, CUT_SHORT_LEVEL)


def _step(trials: Sequence[TrialResult]) -> float:
    """The mean share of a trial's outcome that its heaviest item has."""
    weights = ([i.weight for i in t.items if not i.skill_use] for t in trials if t.counts)
    return fmean(max(own) / sum(own) if any(own) else 1 for own in weights)
