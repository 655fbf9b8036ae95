"""The part of a plan that depends on credentials: who runs each trial, and who judges."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from harness.agents.base import why_unable
from harness.diagnostics import Diagnostic
from harness.errors import BenchError
from harness.gateway.metering.tokens import Tokens, price, unpriced
from harness.grading.choose_judge import Judge, choose_judge
from harness.redaction import Secrets
from harness.results.model import Arm, JudgeInfo, Round, Slot, TargetInfo
from harness.results.statistics.interim import rounds_for
from harness.results.store import new_slot
from harness.runs.options import DEFAULT_RUNS, Options
from harness.runs.planning.targets import Target, TargetId, Targets
from harness.suites.model.suite import Suite

MAX_TRIALS = 100_000


@dataclass(frozen=True)
class RunCredentials:
    """The parts of a plan that hold secrets. They never leave the process that found them."""

    targets: dict[TargetId, Target] = field(default_factory=dict)
    judge: Judge | None = None
    secrets: Secrets = field(default_factory=Secrets)


@dataclass(frozen=True)
class TrialMatrix:
    slots: list[Slot]
    skipped: dict[str, str]
    targets: list[TargetInfo]
    judge: JudgeInfo | None
    notes: list[str]
    diagnostics: list[Diagnostic]


def make_matrix(
    suite: Suite, options: Options, env: Mapping[str, str], *, dry: bool = False
) -> tuple[TrialMatrix, RunCredentials]:
    targets = Targets(options.agents, options.models, env, lenient=dry)
    notes, diagnostics, skipped = targets.notes, targets.diagnostics, dict[str, str]()
    slots = list(_slots(suite, options, targets, skipped))
    try:
        judge = find_judge(suite, options, list(targets.ready.values()), env)
    except BenchError as error:
        if not dry:
            raise
        judge = None
        diagnostics.warn("no-judge", str(error))
    for target in targets.ready.values():
        route = target.route
        _require_price(options, route.model)
        if route.bridge and re.search("claude|gemini", route.model.lower()):
            notes.append(
                f"In {target.agent.name}, {route.model} may lose its signed reasoning between "
                "turns, and so do worse than in its own agent."
            )
    described = list(targets.described.values())
    matrix = TrialMatrix(slots, skipped, described, describe_judge(judge), notes, list(diagnostics))
    keys = [target.route.credential.secret for target in targets.ready.values()]
    keys.append(judge.model.api_key or "" if judge else "")
    return matrix, RunCredentials(targets.ready, judge, Secrets(options.env, env, keys))


def is_judged(suite: Suite, options: Options) -> bool:
    """Return whether a model grades the run. Ground truths alone do not ask for one."""
    is_wanted = bool(options.judge or suite.judge_model or suite.has_rubric)
    return is_wanted and any(case.uses_judge and not case.skip for case in suite.cases)


def find_judge(
    suite: Suite, options: Options, targets: list[Target], env: Mapping[str, str]
) -> Judge | None:
    """Return the model that grades the run or plays its users and mocks, if it needs one."""
    is_needed = any(case.needs_judge and not case.skip for case in suite.cases)
    if not (is_needed or is_judged(suite, options)):
        return None
    routes = [target.route for target in targets]
    # A package's cases are judged by the agent's model unless they name another.
    use_default = not (suite.package and suite.package.kind == "package")
    judge = choose_judge(options.judge, suite.judge_model, routes, env, use_default=use_default)
    _require_price(options, judge.model.name)
    return judge


def describe_judge(judge: Judge | None) -> JudgeInfo | None:
    return JudgeInfo(model=judge.model.name, reason=judge.reason) if judge else None


def _require_price(options: Options, model: str) -> None:
    # Always look up the price, so that a missing price table is found before any model call.
    if price(model, Tokens()) is None and options.max_cost:
        raise BenchError(unpriced(model))


def rounds_of(suite: Suite, options: Options) -> list[Round]:
    counted = (c for c in suite.cases if not c.skip and not all(i.skill_use for i in c.scored))
    return rounds_for(len(list(counted))) if options.runs == "auto" else []


def in_turn(arms: Sequence[Arm], run: int, case_number: int) -> Sequence[Arm]:
    """Alternate which arm starts first, so that changes at the provider affect both equally."""
    return arms if (run + case_number) % 2 else arms[::-1]


def _slots(
    suite: Suite, options: Options, targets: Targets, skipped: dict[str, str]
) -> Iterator[Slot]:
    asked = rounds_of(suite, options)[0].runs if options.runs == "auto" else options.runs
    runs = {case.id: asked or case.runs or DEFAULT_RUNS for case in suite.cases}
    total = sum(runs[case.id] * len(targets.of(case)) for case in suite.cases) * len(options.arms)
    if total > MAX_TRIALS:
        raise BenchError(
            f"The run needs {total} trials, and the limit is {MAX_TRIALS}. Use --case or --runs."
        )
    for run in range(1, max(runs.values()) + 1):
        for number, case in enumerate(suite.cases):
            if run > runs[case.id]:
                continue
            for (name, model), agent in targets.of(case).items():
                for arm in in_turn(options.arms, run, number):
                    slot = new_slot(case.id, name, model, arm, run)
                    if reason := case.skip or why_unable(agent, case, suite.package):
                        skipped[slot.dir] = reason
                    yield slot
