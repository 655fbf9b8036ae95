"""Conditions that a run must meet in CI. What could not be measured does not pass."""

from collections.abc import Iterator
from dataclasses import dataclass

from harness.errors import BenchError
from harness.reports.analysis.diff import diff
from harness.reports.analysis.notices import lost_trials
from harness.reports.analysis.summary import ROUNDING, summarise
from harness.reports.analysis.trigger_rates import rates
from harness.results.model import Run
from harness.utils import formatting


@dataclass(frozen=True)
class Gates:
    min_lift: float | None = None
    min_score: float | None = None
    regression_from: Run | None = None

    def __post_init__(self) -> None:
        limits = (("--min-lift", self.min_lift, -1), ("--min-score", self.min_score, 0))
        for flag, value, least in limits:
            if value is not None and not least <= value <= 1:  # also true of NaN
                raise BenchError(f"{flag} must be between {least} and 1, not {value:g}.")

    def __bool__(self) -> bool:
        """Whether any gate is set."""
        return any(gate is not None for gate in vars(self).values())

    def failures(self, run: Run) -> list[str]:
        return check(run, self)


@dataclass(frozen=True)
class TriggerGates:
    min_recall: float | None = None
    max_false_loads: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value <= 1:
                flag = name.replace("_", "-")
                raise BenchError(f"--{flag} must be between 0 and 1, not {value:g}.")

    def __bool__(self) -> bool:
        return any(gate is not None for gate in vars(self).values())

    def failures(self, run: Run) -> list[str]:
        found = _incomplete(run)
        for row in rates(run):
            limits = (
                ("--min-recall", self.min_recall, "recall", row.recall, 1),
                ("--max-false-loads", self.max_false_loads, "false loads", row.false_rate, -1),
            )
            for flag, limit, name, value, sign in limits:
                if limit is not None and value is None:
                    found.append(f"{row.name}: {flag} has no such query to check.")
                elif limit is not None and sign * ((value or 0) - limit) < -ROUNDING:
                    found.append(f"{row.name}: {name} {value:.4g} fails {flag} {limit:g}.")
        return found


def _incomplete(run: Run) -> list[str]:
    lost = len(lost_trials(run))
    why = f"{lost} of {len(run.trials)} trials have no score" if lost else "nothing was graded"
    return [] if run.complete else [f"The run is incomplete ({why}), so it passes no gate."]


def check(run: Run, gates: Gates) -> list[str]:
    """A sentence for each failure. With no gate set, nothing fails."""
    if not gates:
        return []
    failures = _incomplete(run)
    for lift in summarise(run):
        minimums = (
            ("--min-lift", gates.min_lift, "outcome lift", lift.outcome_lift),
            ("--min-score", gates.min_score, "outcome score with the skill", lift.score),
        )
        for flag, least, name, value in minimums:
            if least is None:
                continue
            if value is None:
                unpaired = flag == "--min-lift" and "baseline" not in lift.arms
                why = "no baseline ran" if unpaired else "no case has an outcome that counts"
                failures.append(f"{lift.name}: {flag} has no {name} to check, since {why}.")
            elif value < least - ROUNDING:
                failures.append(f"{lift.name}: {name} {value:.4g} is below {flag} {least:g}.")
    if gates.regression_from is not None:
        failures += _regressions(gates.regression_from, run)
    return failures


def _regressions(reference: Run, run: Run) -> Iterator[str]:
    name = f"run {reference.manifest.id}"
    targets = diff(reference, run).targets
    if not any(target.outcome for target in targets):
        yield (
            f"--fail-on-regression has nothing to compare: {name} shares no agent with an "
            "unchanged, graded case. Make a new reference report."
        )
    elif reference.scripted != run.scripted:
        yield f"--fail-on-regression cannot compare with {name}: one of the two was scripted."
    for target in targets:
        if target.outcome and target.standing == "regression":
            yield (
                f"{target.name}: regression from {name}. The outcome score with the skill changed "
                f"by {formatting.signed(target.outcome.lift)} "
                f"(95% interval {formatting.interval(target.outcome.interval)})."
            )
