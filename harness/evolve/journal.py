"""What an improvement has paid for so far. GEPA is deterministic, so to resume is to run it again
from the start, with these scores and proposals in place of trials and model calls."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError

from harness.errors import BenchError
from harness.evolve.candidate import SkillPart
from harness.evolve.examples import Example
from harness.gateway.metering.budget import Budget, Spend
from harness.results.model import FORMAT
from harness.results.store import new_run_id
from harness.runs.planning.resume import START_AGAIN
from harness.suites.parse.load_file import read_bytes
from harness.utils.files import OUTPUT_MARKER, make_jobs_dir, mark_as_output, write_json


class Sample(BaseModel):
    """One trial of one candidate."""

    score: float | None
    """None if it cannot be graded, for another reason than an outage."""
    dir: str
    """Relative to the improvement's folder."""


class Proposal(BaseModel):
    part: str = ""
    rejected: str | None = None
    """Why it was never run."""
    lesson: str | None = None
    """The same, in words that tell the reflection model nothing of a held-out case."""


class State(BaseModel):
    format: int = FORMAT
    target: SkillPart
    options: dict[str, Any] = Field(default_factory=dict)
    reflection_model: str | None = None
    facts: dict[str, str] = Field(default_factory=dict)
    """What may not change before it is resumed."""
    max_trials: int
    max_cost: float | None = None
    max_tokens: int | None = None
    seeds: list[Example] = Field(default_factory=list)
    notes: list[Example] = Field(default_factory=list)
    trials: int = 0
    """Those that the search began, whatever became of them."""
    spent: Spend = Spend()
    scripted: bool = False
    warnings: list[str] = Field(default_factory=list)
    """About the search's trials and its judge."""
    samples: dict[str, Sample] = Field(default_factory=dict)
    proposals: list[Proposal] = Field(default_factory=list)
    concluded: str | None = None
    """Why the search ended, once it has a winner. It is then never reopened."""
    comparison: str | None = None
    """The id of the run that compares old and new."""


def improvements(jobs_dir: Path, skill: str) -> Path:
    return jobs_dir.resolve() / "skill-improve" / skill


def new_folder(jobs_dir: Path, skill: str) -> Path:
    return improvements(jobs_dir, skill) / new_run_id()


@dataclass(frozen=True)
class Journal:
    folder: Path
    state: State

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / "state.json"
        try:
            state = State.model_validate_json(read_bytes(path))
        except ValidationError as error:
            raise BenchError(
                f"{path}: is damaged: {error.errors()[0]['msg']}. {START_AGAIN}"
            ) from error
        if state.format != FORMAT:
            raise BenchError(f"{path}: has format {state.format}. Upgrade skill-lift to read it.")
        return cls(folder, state)

    def save(self) -> None:
        # It may lie inside the skill, and it quotes answers.
        if not (self.folder.parent.parent / OUTPUT_MARKER).exists():
            make_jobs_dir(self.folder.parents[2])
            mark_as_output(self.folder.parent.parent)
        write_json(self.folder / "state.json", self.state.model_dump(mode="json"))


class SearchBudget(Budget):
    """One budget for all of an improvement's runs and reflections, which outlives the process."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal.state.max_cost, journal.state.max_tokens)
        self.spent = journal.state.spent
        self._journal = journal

    def hold_back(self, share: float) -> None:
        """Lowers the limits by `share` of what has been spent so far. 0 restores them."""
        state = self._journal.state
        if state.max_cost is not None:
            self.max_cost = state.max_cost - share * self.spent.usd
        if state.max_tokens is not None:
            self.max_tokens = state.max_tokens - round(share * self.spent.tokens)

    @property
    def empty(self) -> bool:
        return bool(self._reached(self.spent))

    async def settle(self, estimate: Spend, actual: Spend) -> None:
        await super().settle(estimate, actual)
        self._journal.state.spent = self.spent
        self._journal.save()
