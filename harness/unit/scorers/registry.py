"""The registry of scorers, which chooses and builds the scorer for each task."""

from collections.abc import Callable
from pathlib import Path

from harness.errors import BenchError
from harness.grading.verifier.errors import Ungradable
from harness.suites.parse.fields import suggest
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.scorers import custom, judged, text
from harness.unit.scorers.base import Scorer

SCORERS: dict[str, Callable[[BenchmarkTask, Path], Scorer]] = {
    "exact_match": text.exact,
    "contains": text.contains,
    "json_schema": text.json_schema,
    "regex": text.regex,
    "llm_judge": judged.llm_judge,
    "custom": custom.custom,
}
_ALIASES = {"exact": "exact_match", "schema": "json_schema"}


def scorer_name(written: str, place: str) -> str:
    name = _ALIASES.get(written, written)
    if name not in SCORERS:
        raise BenchError(
            f"{place} is {written!r}, which is not a scorer."
            f"{suggest(written, [*SCORERS, *_ALIASES])} Choose from {', '.join(SCORERS)}."
        )
    return name


def make_scorer(task: BenchmarkTask, default: str, source: Path) -> tuple[str, Scorer]:
    """Build the scorer named by `evaluator.type`, or else `expectedOutput.type`, or `default`."""
    place = f"{source}, task {task.id}"
    key = "evaluator" if task.evaluator.type else "expectedOutput"
    written = task.evaluator.type or task.expected_output.type or default
    name = scorer_name(written, f"{place}: `{key}.type`")
    try:
        return name, SCORERS[name](task, source.parent)
    except Ungradable as error:
        raise BenchError(f"{place}: {name} cannot score it: {error}.") from error
