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
from harness.results.store import new_trial_dir
from harness.runs.options import DEFAULT_RUNS, Options
from harness.runs.planning.targets import Target, TargetId, Targets
from harness.suites.model.suite import Suite

MAX_TRIALS = 100_000


@dataclass(frozen=True)
class RunCredentials:
    """All of a plan that holds a secret. It never leaves the process that found it."""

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
        _require_price(options, (route := target.route).model)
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


def find_judge(
    suite: Suite, options: Options, targets: list[Target], env: Mapping[str, str]
) -> Judge | None:
    if not any(case.needs_judge and not case.skip for case in suite.cases):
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
    # Asked in any case, so that a missing price table is found before a call is made.
    if price(model, Tokens()) is None and options.max_cost:
        raise BenchError(unpriced(model))


def rounds_of(suite: Suite, options: Options) -> list[Round]:
    counted = (c for c in suite.cases if not c.skip and not all(i.skill_use for i in c.scored))
    return rounds_for(len(list(counted))) if options.runs == "auto" else []


def in_turn(arms: Sequence[Arm], run: int, case_number: int) -> Sequence[Arm]:
    """The arms run side by side and take turns to go first, so a provider's drift hits both."""
    return arms if (run + case_number) % 2 else arms[::-1]


def _slots(
    suite: Suite, options: Options, targets: Targets, skipped: dict[str, str]
) -> Iterator[Slot]:
    asked = rounds_of(suite, options)[0].runs if options.runs == "auto" else options.runs
    runs = {case.id: asked or case.runs or DEFAULT_RUNS for case in suite.cases}
    total = sum(runs[case.id] * len(targets.of(case)) for case in suite.cases) * len(options.arms)
    if total > MAX_TRIALS:
        raise BenchError(
            f"That is {total} trials, and a run may have {MAX_TRIALS}. Use --case or --runs."
        )
    for run in range(1, max(runs.values()) + 1):
        for number, case in enumerate(suite.cases):
            for (name, model), agent in targets.of(case).items() if run <= runs[case.id] else ():
                for arm in in_turn(options.arms, run, number):
                    folder = new_trial_dir(name, arm, case.id)
                    if reason := case.skip or why_unable(agent, case, suite.package):
                        skipped[folder] = reason
                    yield Slot(
                        task_name=case.id, agent=name, model=model, arm=arm, run=run, dir=folder
                    )
