import pytest

from harness.unit.benchmarks.read import Benchmark
from harness.unit.results import metrics
from harness.unit.results.model import TaskResult


def results(*rows):
    keys = ("task_id", "run_id", "status", "score", "latency_ms")
    return [TaskResult(**dict(zip(keys, row, strict=True))) for row in rows]


def benchmark(**more):
    tasks = [
        {"id": name, "expectedOutput": {}, "weight": weight, "tags": [tag]}
        for name, weight, tag in zip("abcd", (5, 1, 1, 1), "xxyy", strict=True)
    ]
    return Benchmark.model_validate({"id": "b", "tasks": tasks, **more})


WORKED = results(
    ("a", 1, "pass", 1, 100), ("b", 1, "pass", 1, 200), ("c", 1, "pass", 1, 300), ("d", 1, "fail", 0.5, 400),
    ("a", 2, "pass", 1, 100), ("b", 2, "fail", 0, 200), ("c", 2, "error", 0, 50), ("d", 2, "timeout", 0, 1000),
)  # fmt: skip


def test_the_worked_example():
    summary = metrics.summarise(WORKED, benchmark(maxLatencyMs=4000), 1000)
    assert (summary.completion_rate, summary.partial_score) == (4 / 8, 4.5 / 8)
    assert summary.error_rate == 2 / 8
    assert summary.consistency_score == 1 - 0.25
    assert summary.composite_score == pytest.approx(0.5 * 0.5 + 0.2 * 0.75 + 0.3 * 0.75)
    assert metrics.latency(WORKED).model_dump() == {"p50_ms": 200, "p95_ms": 1000, "p99_ms": 1000}
    assert metrics.completion_by_tag(WORKED, benchmark()) == {"x": 0.75, "y": 0.25}


@pytest.mark.parametrize(("timeout", "composite"), [(2000, 0.575), (1000, 0.475), (10, 0.475)])
def test_without_a_latency_limit_the_timeout_is_the_scale(timeout, composite):
    assert metrics.summarise(WORKED, benchmark(), timeout).composite_score == composite


@pytest.mark.parametrize(
    ("method", "score"), [("mean", 4.5 / 8), ("weighted_mean", 12.5 / 16), ("pass_at_k", 3 / 4)]
)
def test_the_scoring_method_sets_the_benchmark_score_alone(method, score):
    summary = metrics.summarise(WORKED, benchmark(scoringMethod=method), 1000)
    assert (summary.benchmark_score, summary.completion_rate) == (score, 0.5)


@pytest.mark.parametrize(
    ("size", "ranks"), [(1, [1, 1, 1]), (20, [10, 19, 20]), (100, [50, 95, 99])]
)
def test_percentiles_take_the_nearest_rank(size, ranks):
    assert [metrics.percentile(range(size, 0, -1), p) for p in (50, 95, 99)] == ranks


def test_one_run_has_no_consistency():
    assert metrics.summarise(WORKED[:4], benchmark(), 1000).consistency_score is None


def test_an_ungraded_task_is_not_a_zero():
    ungraded = results(("b", 1, "error", None, 5))
    summary = metrics.summarise(WORKED[:1] + ungraded, benchmark(), 1000)
    assert (summary.completion_rate, summary.error_rate, summary.ungraded) == (1, 0, 1)
    assert metrics.summarise(ungraded, benchmark(), 1000).composite_score is None
