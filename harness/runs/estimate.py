"""What a run is likely to cost, from the skill's earlier trials."""

from collections import Counter, defaultdict
from statistics import fmean

from harness.errors import BenchError
from harness.results.store import TrialPaths, load_trial
from harness.runs.plan import Plan

_RECENT = 500


def likely_cost(plan: Plan) -> float | None:
    """In US dollars, judge included. None unless every agent, model and arm has a known history."""
    folders = sorted(
        plan.store.skill_results.glob("*/*/*__*"), key=lambda path: path.stat().st_mtime
    )
    costs = defaultdict(list)
    for folder in folders[-_RECENT:]:
        try:
            trial = load_trial(TrialPaths(folder))
        except BenchError:
            continue
        agent, judge = (
            trial.usage.cost_usd,
            trial.judge_usage.cost_usd if trial.judge_usage.calls else 0,
        )
        if trial.counts and not trial.cached and agent is not None and judge is not None:
            costs[trial.agent, trial.model, trial.arm].append(agent + judge)
    planned = Counter((slot.agent, slot.model, slot.arm) for slot in plan.pending)
    if not planned or not all(costs[key] for key in planned):
        return None
    return sum(fmean(costs[key]) * count for key, count in planned.items())
