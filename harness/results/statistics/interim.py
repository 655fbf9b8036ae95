"""Interim analyses ("looks") for `--runs auto`, with an alpha-spending schedule."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from harness.results.endings import RULES
from harness.results.model import ARMS, Manifest, Round, TrialResult
from harness.results.statistics.lift import LEVEL, Comparison, compare
from harness.results.statistics.permutation import CaseRewards

AUTO_LEVEL = 0.05
# The alpha to spend at each number of runs. With CUT_SHORT_LEVEL, these add up to AUTO_LEVEL.
_ROUNDS = {1: 0.003, 2: 0.012, 3: 0.011, 5: 0.008, 8: 0.008, 13: 0.007}
CUT_SHORT_LEVEL = 0.001
_ALWAYS_UP_TO_RUNS = 5
_MOST_TRIALS = 200
_CUT_SHORT = {"not-run", *(ending for ending, rule in RULES.items() if rule.stops_run)}


def rounds_for(cases: int) -> list[Round]:
    """Return the run counts at which `--runs auto` tests for a verdict, and each test's alpha."""
    # A round is dropped if it is too small for a verdict or too large. Another gets its alpha.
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
    """Return the outcome rewards of each case that has some in both arms."""
    found: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for trial in trials:
        if trial.counts and trial.rewards.outcome_reward is not None:
            found[trial.task_name][ARMS.index(trial.arm)].append(trial.rewards.outcome_reward)
    return {case: arms for case, arms in found.items() if all(arms)}


def look(manifest: Manifest, trials: Sequence[TrialResult]) -> Comparison | None:
    """Compute the lift and verdict of one agent and model. `trials` must include pending ones."""
    if not (cases := outcomes(trials)):
        return None
    # A package's case passes or fails as a whole, whatever its items are.
    step = (
        1 if manifest.package else _heaviest_item_share([t for t in trials if t.task_name in cases])
    )
    return compare(list(cases.values()), level_of(manifest, trials), step)


def is_settled(comparison: Comparison, margin: float) -> bool:
    return comparison.verdict != "inconclusive" or comparison.is_within(margin)


def is_cut_short(trials: Sequence[TrialResult]) -> bool:
    return any(trial.ending in _CUT_SHORT for trial in trials)


def stated_level(manifest: Manifest) -> float:
    """Return the run's total chance of a false verdict, including analyses before `--resume`."""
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


def _heaviest_item_share(trials: Sequence[TrialResult]) -> float:
    """Return the largest item weight as a share of a trial's total weight, averaged over trials."""
    weights = ([i.weight for i in t.items if not i.skill_use] for t in trials if t.counts)
    return fmean(max(own) / sum(own) if any(own) else 1 for own in weights)
