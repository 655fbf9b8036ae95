"""The conditions that a run must meet in CI. A gate fails if its value was not measured."""

from collections.abc import Iterator
from dataclasses import dataclass

from harness.errors import BenchError
from harness.reports.analysis.diff import diff, grading_warning
from harness.reports.analysis.notices import lost_trials
from harness.reports.analysis.summary import ROUNDING, summarise
from harness.reports.analysis.trigger_rates import rates
from harness.results.model import Run
from harness.utils import formatting


class _Gates:
    def __bool__(self) -> bool:
        """Return whether any gate is set."""
        return any(gate is not None for gate in vars(self).values())

    def warnings(self, run: Run) -> list[str]:
        """Return the reasons to doubt a gate's result, whether it passed or failed."""
        return []


@dataclass(frozen=True)
class Gates(_Gates):
    min_lift: float | None = None
    min_score: float | None = None
    regression_from: Run | None = None

    def __post_init__(self) -> None:
        _check_range("--min-lift", self.min_lift, least=-1)
        _check_range("--min-score", self.min_score)

    def warnings(self, run: Run) -> list[str]:
        warning = self.regression_from and grading_warning(self.regression_from, run)
        return [f"--fail-on-regression: {warning}"] if warning else []

    def failures(self, run: Run) -> list[str]:
        """Return one message for each failed gate. Nothing fails if no gate is set."""
        found = _incomplete(run) if self else []
        for lift in summarise(run):
            empty = "no case has an outcome that counts"
            no_lift = empty if "baseline" in lift.arms else "no baseline ran"
            for flag, least, name, value, why in (
                ("--min-lift", self.min_lift, "outcome lift", lift.outcome_lift, no_lift),
                ("--min-score", self.min_score, "outcome score with the skill", lift.score, empty),
            ):
                if least is not None and value is None:
                    found.append(f"{lift.name}: {flag} has no {name} to check, since {why}.")
                elif least is not None and value is not None and value < least - ROUNDING:
                    found.append(f"{lift.name}: {name} {value:.4g} is below {flag} {least:g}.")
        if self.regression_from is not None:
            found += _regressions(self.regression_from, run)
        return found


@dataclass(frozen=True)
class TriggerGates(_Gates):
    min_recall: float | None = None
    max_false_loads: float | None = None

    def __post_init__(self) -> None:
        _check_range("--min-recall", self.min_recall)
        _check_range("--max-false-loads", self.max_false_loads)

    def failures(self, run: Run) -> list[str]:
        found = _incomplete(run)
        for row in rates(run):
            for flag, limit, name, value, is_minimum in (
                ("--min-recall", self.min_recall, "recall", row.recall, True),
                ("--max-false-loads", self.max_false_loads, "false loads", row.false_rate, False),
            ):
                if limit is not None and value is None:
                    found.append(f"{row.name}: {flag} has no graded query to check.")
                elif limit is not None and value is not None:
                    shortfall = limit - value if is_minimum else value - limit
                    if shortfall > ROUNDING:
                        found.append(f"{row.name}: {name} {value:.4g} fails {flag} {limit:g}.")
        return found


def _check_range(flag: str, value: float | None, least: int = 0) -> None:
    if value is not None and not least <= value <= 1:  # This also rejects NaN.
        raise BenchError(f"{flag} must be between {least} and 1, not {value:g}.")


def _incomplete(run: Run) -> list[str]:
    lost = len(lost_trials(run))
    why = f"{lost} of {len(run.trials)} trials have no score" if lost else "nothing was graded"
    return [] if run.complete else [f"The run is incomplete ({why}), so every gate fails."]


def _regressions(reference: Run, run: Run) -> Iterator[str]:
    name = f"run {reference.manifest.id}"
    targets = diff(reference, run).targets
    if not any(target.outcome for target in targets):
        yield (
            f"--fail-on-regression has nothing to compare: no case is unchanged and graded for the "
            f"same agent in {name} and this run. Make a new reference report."
        )
    elif reference.scripted != run.scripted:
        yield f"--fail-on-regression cannot compare with {name}: only one run was scripted."
    for target in targets:
        if target.outcome and target.standing == "regression":
            yield (
                f"{target.name}: regression from {name}. The outcome score with the skill changed "
                f"by {formatting.signed(target.outcome.lift)} "
                f"(95% interval {formatting.interval(target.outcome.interval)})."
            )
