"""Call every skill on every task, score the outputs, and build a report for each skill."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

from harness.diagnostics import Diagnostics
from harness.errors import SandboxError
from harness.grading.verifier.errors import Ungradable
from harness.runs.schedule import run_all
from harness.unit.adapters.pool import Pool
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.plan import UnitPlan
from harness.unit.processes.child import SkillError
from harness.unit.processes.launchers import open_launcher
from harness.unit.results import metrics
from harness.unit.results.model import SkillReport, TaskResult
from harness.unit.scorers.base import ScorerContext, as_text
from harness.unit.skills.manifest import CallableSkill
from harness.unit.skills.quality import inspect_skill
from harness.utils.formatting import clip

BACKOFF_SEC = 0.25
_MIN_START_SEC = 10
_KEPT_OUTPUT_CHARS = 20_000
_KEPT_MESSAGE_CHARS = 2_000


@dataclass
class _Job:
    pool: Pool
    task: BenchmarkTask
    result: TaskResult
    failed_checks: str = ""


async def evaluate(
    plan: UnitPlan,
    warnings: Diagnostics,
    on_call: Callable[[TaskResult], None] = lambda result: None,
) -> list[SkillReport]:
    settings, began = plan.settings, datetime.now(UTC)
    folders = [skill.folder for skill in plan.skills if not skill.url]
    start_sec = max(settings.timeout_ms / 1000, _MIN_START_SEC)
    async with contextlib.AsyncExitStack() as stack:
        launcher = await stack.enter_async_context(open_launcher(plan.sandbox, folders, warnings))
        pools = [Pool(skill, launcher, start_sec) for skill in plan.skills]
        for pool in pools:
            stack.push_async_callback(pool.close)
        if plan.judge:
            await stack.enter_async_context(plan.judge.opened())
        jobs_of = {pool: _make_jobs(pool, plan) for pool in pools}
        jobs = [job for pool in pools for job in jobs_of[pool]]
        remaining = Counter(job.pool for job in jobs)

        async def call(job: _Job) -> None:
            await _call_with_retries(job, plan)
            on_call(job.result)
            remaining[job.pool] -= 1
            if not remaining[job.pool]:
                await job.pool.close()

        await run_all(jobs, call, settings.concurrency)
        # Score only after the last call, so that scoring does not add to any skill's latency.
        context = ScorerContext(launcher, plan.judge.ask if plan.judge else None)
        await run_all(jobs, partial(_score, plan, context), settings.concurrency)
    return [_report(pool.skill, jobs_of[pool], plan, began) for pool in pools]


def _make_jobs(pool: Pool, plan: UnitPlan) -> list[_Job]:
    new_result = partial(TaskResult, skill_id=pool.skill.id, status="error")
    return [
        _Job(pool, task, new_result(task_id=task.id, run_id=run))
        for run in range(1, plan.settings.runs + 1)
        for task in plan.benchmark.tasks
    ]


async def _call_with_retries(job: _Job, plan: UnitPlan) -> None:
    """Call the skill, and retry after an error. Retrying a wrong answer would hide it."""
    task, result = job.task, job.result
    if task.inspect:
        result.output, job.failed_checks = inspect_skill(job.pool.skill, task.inspect)
        return
    for attempt in range(1, plan.settings.retries + 2):
        if attempt > 1:
            await asyncio.sleep(BACKOFF_SEC * (attempt - 1))
        result.attempts = attempt
        await _call(job.pool, task, result, plan.timeout_ms(task))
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


async def _score(plan: UnitPlan, context: ScorerContext, job: _Job) -> None:
    task, result = job.task, job.result
    name, scorer = plan.scorers[task.id]
    result.scorer_type = name
    # A server may echo our token, which must not reach a judge, a report or the screen.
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
            reason = job.failed_checks if task.inspect else score.reason
            # A reason quotes part of the output, so it could reveal part of a redacted token.
            result.reason = clip(reason, _KEPT_MESSAGE_CHARS) if output == result.output else None
    if result.error:
        result.error = clip(plan.redactor.redact_text(result.error), _KEPT_MESSAGE_CHARS)
    if len(text := as_text(result.output)) > _KEPT_OUTPUT_CHARS:
        result.output = clip(text, _KEPT_OUTPUT_CHARS)


def _report(skill: CallableSkill, jobs: list[_Job], plan: UnitPlan, began: datetime) -> SkillReport:
    results, benchmark = [job.result for job in jobs], plan.benchmark
    return SkillReport(
        skill_id=skill.id,
        skill_version=skill.manifest.version,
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
