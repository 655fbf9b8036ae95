"""Calls every skill on every task, scores the outputs, and gives each skill its report."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from harness.diagnostics import Diagnostics
from harness.errors import SandboxError
from harness.grading.verifier.errors import Ungradable
from harness.runs.schedule import run_all
from harness.unit.adapters.pool import Pool
from harness.unit.adapters.registry import adapter_for
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.plan import UnitPlan
from harness.unit.processes.child import SkillError
from harness.unit.processes.launchers import Launcher, open_launcher
from harness.unit.results import metrics
from harness.unit.results.model import SkillReport, TaskResult
from harness.unit.scorers.base import ScorerContext, as_text
from harness.unit.skills.manifest import CallableSkill
from harness.unit.skills.quality import inspect_skill, unmet
from harness.utils.formatting import clip

BACKOFF_SEC = 0.25
_MIN_START_SEC = 10
_KEPT_OUTPUT_CHARS = 20_000
_KEPT_MESSAGE_CHARS = 2_000


@dataclass
class _SkillRun:
    """One skill's share of the work."""

    skill: CallableSkill
    pool: Pool
    waiting: int
    results: list[TaskResult]


_Item = tuple[_SkillRun, BenchmarkTask, TaskResult]


async def evaluate(
    plan: UnitPlan,
    warnings: Diagnostics,
    on_call: Callable[[TaskResult], None] = lambda result: None,
) -> list[SkillReport]:
    settings, began = plan.settings, datetime.now(UTC)
    folders = [skill.folder for skill in plan.skills if not skill.url]
    async with contextlib.AsyncExitStack() as stack:
        launcher = await stack.enter_async_context(open_launcher(plan.sandbox, folders, warnings))
        skill_runs = [_skill_run(skill, plan, launcher) for skill in plan.skills]
        for skill_run in skill_runs:
            stack.push_async_callback(skill_run.pool.close)
        if plan.judge:
            await stack.enter_async_context(plan.judge.opened())
        items = [
            (skill_run, task, result)
            for skill_run in skill_runs
            for task, result in zip(itertools.cycle(plan.benchmark.tasks), skill_run.results)
        ]

        async def call(item: _Item) -> None:
            skill_run, task, result = item
            await _call_with_retries(skill_run, task, result, plan)
            on_call(result)
            skill_run.waiting -= 1
            if not skill_run.waiting:
                await skill_run.pool.close()

        await run_all(items, call, settings.concurrency)
        # Scoring waits for the last call, so that its work is in no skill's latency.
        context = ScorerContext(launcher, plan.judge.ask if plan.judge else _no_judge)
        await run_all(items, partial(_score, plan, context), settings.concurrency)
    return [_report(skill_run, plan, began) for skill_run in skill_runs]


def _skill_run(skill: CallableSkill, plan: UnitPlan, launcher: Launcher) -> _SkillRun:
    results = [
        TaskResult(
            task_id=task.id,
            skill_id=skill.id,
            run_id=run,
            status="error",
            scorer_type=plan.scorers[task.id][0],
        )
        for run in range(1, plan.settings.runs + 1)
        for task in plan.benchmark.tasks
    ]
    start_sec = max(plan.settings.timeout_ms / 1000, _MIN_START_SEC)
    pool = Pool(lambda: adapter_for(skill)(skill, launcher), start_sec)
    return _SkillRun(skill, pool, len(results), results)


async def _call_with_retries(
    skill_run: _SkillRun, task: BenchmarkTask, result: TaskResult, plan: UnitPlan
) -> None:
    """Only a call that failed is tried again. A second try at a wrong answer would hide it."""
    if task.inspect:
        result.output, result.latency_ms = inspect_skill(skill_run.skill, task.inspect), None
        return
    for attempt in range(1, plan.settings.retries + 2):
        if attempt > 1:
            await asyncio.sleep(BACKOFF_SEC * (attempt - 1))
        result.attempts = attempt
        await _call(skill_run.pool, task, result, plan.timeout_ms(task))
        if result.error is None:
            return


async def _call(pool: Pool, task: BenchmarkTask, result: TaskResult, timeout_ms: int) -> None:
    began = time.perf_counter()
    result.status, result.score, result.error = "error", None, None
    try:
        reply = await pool.call(task.input_data, timeout_ms / 1000)
    except TimeoutError as error:
        result.status, result.score, result.latency_ms = "timeout", 0, timeout_ms
        result.error = str(error) or f"it did not answer within {timeout_ms} ms"
    except SkillError as error:
        result.score, result.error = 0, str(error)
        result.latency_ms = round((time.perf_counter() - began) * 1000, 1)
    except SandboxError as error:
        result.error, result.latency_ms = f"not graded: {error}", None
    else:
        result.output, result.tokens = reply.output, reply.tokens
        result.latency_ms = round(reply.seconds * 1000, 1)


async def _score(plan: UnitPlan, context: ScorerContext, item: _Item) -> None:
    _, task, result = item
    name, scorer = plan.scorers[task.id]
    # A server may repeat our token, which must reach no judge, report or screen.
    output, result.output = result.output, plan.redactor.redact_value(result.output)
    if result.error is None:
        try:
            score = await scorer(result.output if name == "llm_judge" else output, context)
        except (Ungradable, SandboxError) as error:
            result.error = f"not graded: {error}"
        else:
            reached = score.value >= task.evaluator.pass_threshold
            passed = reached if score.passed is None else score.passed
            result.status, result.score = "pass" if passed else "fail", score.value
            reason = unmet(output) if task.inspect else score.reason
            # A reason quotes a part of the output, and so perhaps a part of the token.
            result.reason = clip(reason, _KEPT_MESSAGE_CHARS) if output == result.output else None
    if result.error:
        result.error = clip(plan.redactor.redact_text(result.error), _KEPT_MESSAGE_CHARS)
    if len(text := as_text(result.output)) > _KEPT_OUTPUT_CHARS:
        result.output = clip(text, _KEPT_OUTPUT_CHARS)


async def _no_judge(request: dict[str, Any]) -> str:
    raise Ungradable("no judge was planned")


def _report(skill_run: _SkillRun, plan: UnitPlan, began: datetime) -> SkillReport:
    results, benchmark = skill_run.results, plan.benchmark
    return SkillReport(
        skill_id=skill_run.skill.id,
        skill_version=skill_run.skill.manifest.version,
        benchmark_id=benchmark.id,
        timestamp=began,
        scoring_method=benchmark.scoring_method,
        judge=plan.judge.model.name if plan.judge else None,
        scripted=bool(plan.judge and plan.judge.record.scripted),
        summary=metrics.summarise(results, benchmark, plan.settings.timeout_ms),
        latency=metrics.latency(results),
        token_cost=metrics.token_cost(results),
        completion_by_tag=metrics.completion_by_tag(results, benchmark),
        task_results=results,
    )
