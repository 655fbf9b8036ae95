"""A run's headline figures, as the Python API gives them."""

from dataclasses import dataclass

from harness.reports.summary import summarise
from harness.results.model import Run


@dataclass(frozen=True)
class Lift:
    """One agent and model. A figure that was not measured is None."""

    agent: str
    model: str
    with_skill: float | None
    baseline: float | None
    lift: float | None
    outcome_lift: float | None
    interval: tuple[float, float] | None
    verdict: str
    negligible: bool = False


def lifts(run: Run) -> list[Lift]:
    return [
        Lift(
            agent=row.agent,
            model=row.model,
            with_skill=row.arms["with-skill"].reward,
            baseline=row.arms["baseline"].reward if "baseline" in row.arms else None,
            lift=row.lift,
            outcome_lift=row.outcome_lift,
            interval=row.outcome.interval if row.outcome else None,
            verdict=row.verdict,
            negligible=row.negligible,
        )
        for row in summarise(run)
    ]
