"""The journal stores the scores and proposals that an improvement has already paid for.

GEPA is deterministic, so resuming replays it from the start with these stored values.
"""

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
    """None if the trial cannot be graded. A trial that an outage ended is not stored."""
    dir: str
    """The trial's folder, relative to the improvement's folder."""


class Proposal(BaseModel):
    part: str = ""
    rejected: str | None = None
    """The reason why the proposal was not run."""
    lesson: str | None = None
    """The reason for rejection that the reflection model sees. It reveals no held-out case."""


class State(BaseModel):
    format: int = FORMAT
    target: SkillPart
    options: dict[str, Any] = Field(default_factory=dict)
    reflection_model: str | None = None
    facts: dict[str, str] = Field(default_factory=dict)
    """The inputs that must be unchanged for the improvement to be resumed."""
    max_trials: int
    max_cost: float | None = None
    max_tokens: int | None = None
    seeds: list[Example] = Field(default_factory=list)
    notes: list[Example] = Field(default_factory=list)
    trials: int = 0
    """The number of search trials that started, whether or not they finished."""
    spent: Spend = Spend()
    scripted: bool = False
    warnings: list[str] = Field(default_factory=list)
    samples: dict[str, Sample] = Field(default_factory=dict)
    proposals: list[Proposal] = Field(default_factory=list)
    concluded: str | None = None
    """Why the search ended, if it found a better skill. Resuming then skips the search."""
    comparison: str | None = None
    """The id of the run that compares the old and new versions."""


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
        # The folder may be inside the skill and it quotes answers, so hide it from agents.
        if not (self.folder.parent.parent / OUTPUT_MARKER).exists():
            make_jobs_dir(self.folder.parents[2])
            mark_as_output(self.folder.parent.parent)
        write_json(self.folder / "state.json", self.state.model_dump(mode="json"))


class SearchBudget(Budget):
    """One budget for all of an improvement's runs and reflections. The journal stores its use."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal.state.max_cost, journal.state.max_tokens)
        self.spent = journal.state.spent
        self._journal = journal

    def hold_back(self, share: float) -> None:
        """Lower the limits by `share` times the amount spent so far. A share of 0 restores them."""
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
