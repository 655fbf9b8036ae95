"""Estimate a run's cost from the skill's earlier trials, or else from typical token counts."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from harness.errors import BenchError
from harness.gateway.metering.model_catalogue import is_same_model
from harness.gateway.metering.tokens import Tokens, price
from harness.gateway.providers.resolve import is_own_server
from harness.gateway.providers.routes import SubscribedModel
from harness.grading.verifier.case_file import may_ask_judge
from harness.results.store import TrialPaths, load_trial
from harness.runs.planning.plan import Plan
from harness.suites.model.suite import Case
from harness.utils import formatting

_RECENT = 500
# Guesses at a short trial and a long one. An agent's own prompt and tools are some 15,000 tokens.
_FIRST = Tokens(input=15_000, cache_write=15_000, output=300)
_SHORT = [_FIRST, *[Tokens(input=16_000, cache_read=15_000, cache_write=1000, output=300)] * 2]
_LONG = [_FIRST, *[Tokens(input=45_000, cache_read=42_000, cache_write=3000, output=600)] * 20]
_VERDICTS = ([Tokens(input=2000, output=200)], [Tokens(input=30_000, output=1000)])
_ANSWER_VERDICTS = ([Tokens(input=1000, output=100)], [Tokens(input=4000, output=500)])
_TYPICAL_TURNS = 3
Range = tuple[float, float]


@dataclass
class Estimate:
    """A cost estimate in US dollars, at list prices."""

    trials: Counter[str] = field(default_factory=Counter)
    """The number of trials on each model."""
    judge: str | None = None
    low: float = 0
    high: float = 0
    billed: float = 0
    """The part of `high` that no subscription covers."""
    unpriced: dict[str, bool] = field(default_factory=dict)
    """Each model whose price is unknown, and whether there will be a bill for it."""
    guessed: bool = False
    metered: bool = False
    """At least one model is billed for each call."""
    at_most: int = 0
    """The number of trials if every round of `--runs auto` is needed."""

    def add(self, model: str, each: Range | None, times: Range, *, billed: bool) -> None:
        self.metered |= billed
        if each is None:
            name = next((n for n in self.unpriced if is_same_model(n, model)), model)
            self.unpriced[name] = self.unpriced.get(name) or (billed and not is_own_server(model))
        else:
            self.low, self.high = self.low + each[0] * times[0], self.high + each[1] * times[1]
            self.billed += each[1] * times[1] if billed else 0

    def sentence(self) -> str:
        work = [f"{formatting.count(n, 'trial')} on {model}" for model, n in self.trials.items()]
        text = ", ".join(work) or "Stored trials only"
        text += f", judged by {self.judge}." if self.judge else "."
        if self.at_most > self.trials.total():
            text += f" More follow until there is a verdict, up to {self.at_most} in all."
        unknown = ", ".join(self.unpriced)
        if unknown and not self.high:
            text += f" Likely cost: unknown, with no price for {unknown} (see BENCH_PRICES)."
            return text if self.metered else f"{text} Your subscription covers it."
        basis = "a rough guess" if self.guessed else "going by earlier trials"
        text += f" Likely cost: ${self.low:.2f} to ${self.high:.2f} at list prices, {basis}."
        if unknown:
            text += f" That leaves out {unknown}, with no price (see BENCH_PRICES)."
        if self.billed < self.high - 1e-9:
            text += f" Your subscription covers {'some of it' if self.billed else 'it'}."
        return text


def estimate(*plans: Plan, scale: float = 1) -> Estimate:
    """Estimate the cost of running each plan `scale` times, assuming no baseline is reused."""
    found = Estimate()
    for plan in plans:
        growth = _growth(plan)
        _add_agents(plan, found, scale, growth)
        if judge := plan.manifest.judge:
            found.judge = judge.model
            _add_judge(plan, judge.model, found, scale, growth)
    return found


def _add_judge(plan: Plan, model: str, found: Estimate, scale: float, growth: float) -> None:
    cases, votes = {case.id: case for case in plan.suite.cases}, plan.options.judge_votes
    calls, answers, is_judged = 0, 0, plan.is_judged
    for slot in plan.pending:
        if not (case := cases.get(slot.task_name)):
            continue
        if case.rubric:
            calls += max(votes, *(item.votes for item in case.rubric))
        if slot.dir not in plan.earlier:
            calls += _parts_played(case)
        if is_judged and any(may_ask_judge(check.type, check.params) for check in case.checks):
            answers += votes
        answers += 1  # The question whether an agent that fell short was waiting for its user.
    billed = not (plan.judge and isinstance(plan.judge.model, SubscribedModel))
    times = (calls * scale, calls * scale * growth)
    found.add(model, _range(model, *_VERDICTS), times, billed=billed)
    # If rules decide every answer and every trial passes, none of these short calls is made.
    times = (0, answers * scale * growth)
    found.add(model, _range(model, *_ANSWER_VERDICTS), times, billed=billed)


def _parts_played(case: Case) -> int:
    """Guess how many calls the judge's model makes to play the case's user and mocks."""
    user = case.conversation.user
    turns = min(user.max_turns, _TYPICAL_TURNS) if user else 0
    return turns + _TYPICAL_TURNS if case.mocks.needs_model else turns


def _growth(plan: Plan) -> float:
    """Return the most trials that may still run, as a multiple of the pending trials."""
    manifest, due = plan.manifest, plan.pending
    if not (plan.rounds and due):
        return 1
    going = {(slot.agent, slot.model) for slot in due}
    reached = {
        (s.task_name, s.agent, s.model, s.arm): s.run
        for s in manifest.trials
        if (s.agent, s.model) in going and s.dir not in plan.skipped
    }
    return 1 + sum(plan.rounds[-1].runs - run for run in reached.values()) / len(due)


def _add_agents(plan: Plan, found: Estimate, scale: float, growth: float) -> None:
    history, triggers = _history(plan), plan.manifest.kind == "skill-triggers"
    due = Counter((s.agent, s.model, s.arm) for s in plan.pending if s.dir not in plan.earlier)
    for (agent, model, arm), count in due.items():
        found.trials[model] += round(count * scale)
        target = plan.targets.get((agent, model))
        if costs := history[agent, model, arm]:
            each: Range | None = (0.7 * fmean(costs), 1.5 * fmean(costs))
        else:
            each = _range(model, _SHORT[:1], _SHORT) if triggers else _range(model, _SHORT, _LONG)
            found.guessed = True
            if each:
                turns = fmean(case.conversation.most_turns for case in plan.suite.cases)
                each = (each[0], each[1] * turns)
        billed = not (target and target.route.subscription)
        found.add(model, each, (count * scale, count * scale * growth), billed=billed)
    found.at_most += round(due.total() * growth) if growth > 1 else 0


def _range(model: str, short: Sequence[Tokens], long: Sequence[Tokens]) -> Range | None:
    if price(model, Tokens()) is None:
        return None
    low, high = (sum(price(model, call) or 0.0 for call in calls) for calls in (short, long))
    return low, high


def _history(plan: Plan) -> dict[tuple[str, str, str], list[float]]:
    folders = sorted(plan.store.skill_results.glob("*/*/*__*"), key=os.path.getmtime)
    costs: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for folder in folders[-_RECENT:]:
        try:
            trial = load_trial(TrialPaths(folder))
        except BenchError:
            continue
        own = not (trial.cached or trial.substituted)
        if trial.counts and own and trial.usage.cost_usd is not None:
            costs[trial.agent, trial.model, trial.arm].append(trial.usage.cost_usd)
    return costs
