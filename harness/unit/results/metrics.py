"""Compute a skill's metrics from its task results."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, pstdev

from harness.unit.benchmarks.read import Benchmark
from harness.unit.results.model import Latency, Summary, TaskResult, TokenCost


def percentile(values: Sequence[float], percent: int) -> float | None:
    """Return a percentile by the nearest-rank method, or None if there are no values."""
    return sorted(values)[math.ceil(percent * len(values) / 100) - 1] if values else None


def latency(results: Sequence[TaskResult]) -> Latency:
    times = [result.latency_ms for result in results if result.latency_ms is not None]
    p50, p95, p99 = (percentile(times, percent) for percent in (50, 95, 99))
    return Latency(p50_ms=p50, p95_ms=p95, p99_ms=p99)


def summarise(results: Sequence[TaskResult], benchmark: Benchmark, timeout_ms: int) -> Summary:
    graded = _graded(results)
    if not graded:
        return Summary(ungraded=len(results))
    completion = fmean(result.status == "pass" for result in graded)
    errors = fmean(result.status in ("error", "timeout") for result in graded)
    slowness = min(1.0, (latency(results).p95_ms or 0) / (benchmark.max_latency_ms or timeout_ms))
    per_run = [fmean(passes) for passes in _passes_by((r.run_id, r) for r in graded).values()]
    return Summary(
        completion_rate=completion,
        partial_score=fmean(result.score or 0 for result in graded),
        error_rate=errors,
        consistency_score=1 - pstdev(per_run) if len(per_run) > 1 else None,
        composite_score=round(0.5 * completion + 0.2 * (1 - slowness) + 0.3 * (1 - errors), 12),
        benchmark_score=_benchmark_score(graded, benchmark),
        ungraded=len(results) - len(graded),
    )


def completion_by_tag(results: Sequence[TaskResult], benchmark: Benchmark) -> dict[str, float]:
    tags = {task.id: set(task.tags) for task in benchmark.tasks}
    passes = _passes_by((tag, r) for r in _graded(results) for tag in tags[r.task_id])
    return {tag: fmean(passes[tag]) for tag in sorted(passes)}


def token_cost(results: Sequence[TaskResult]) -> TokenCost | None:
    counted = [result.tokens for result in results if result.tokens]
    if not counted:
        return None

    def total(counts: Iterable[int | None]) -> int | None:
        known = [count for count in counts if count is not None]
        return sum(known) if known else None

    return TokenCost(
        input_tokens=total(tokens.input_tokens for tokens in counted),
        output_tokens=total(tokens.output_tokens for tokens in counted),
        total_tokens=total(tokens.total_tokens for tokens in counted),
        tokens_per_task=fmean(tokens.total_tokens or 0 for tokens in counted),
    )


def _benchmark_score(graded: Sequence[TaskResult], benchmark: Benchmark) -> float | None:
    if benchmark.scoring_method == "pass_at_k":
        return fmean(any(runs) for runs in _passes_by((r.task_id, r) for r in graded).values())
    weighted = benchmark.scoring_method == "weighted_mean"
    weight = {task.id: task.weight if weighted else 1 for task in benchmark.tasks}
    weights = [weight[result.task_id] for result in graded]
    return fmean([result.score or 0 for result in graded], weights) if any(weights) else None


def _graded(results: Sequence[TaskResult]) -> list[TaskResult]:
    return [result for result in results if result.score is not None]


def _passes_by(keyed_results: Iterable[tuple[object, TaskResult]]) -> dict[str, list[bool]]:
    passes = defaultdict(list)
    for key, result in keyed_results:
        passes[str(key)].append(result.status == "pass")
    return passes
