"""How a run is to be made. Each field is the flag of the same name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from harness.errors import BenchError
from harness.results.model import ARMS, DEFAULT_MARGIN, Arm

DEFAULT_RUNS = 3
MAX_RUNS = 1000
_Amount = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Names = Annotated[Sequence[str], AfterValidator(tuple)]
# Changing any other field makes it another experiment.
_FREE = {"concurrency", "jobs_dir", "max_cost", "max_tokens", "fresh", "resume", "scheduler"}


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    agents: _Names = ()
    models: _Names = ()
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | Literal["auto"] | None = None
    """None takes each case's own number, else 3."""
    margin: float = Field(default=DEFAULT_MARGIN, ge=0, lt=1)
    baseline: bool = True
    baseline_skill: str | None = None
    invoke: bool = False
    judge: str | None = None
    judge_votes: int = Field(default=1, ge=1, le=15)
    sandbox: str = "auto"
    base_image: str | None = None
    network: bool = False
    allow_hosts: _Names = ()
    env: _Names = ()
    """The names of host variables to pass to the agent, and to redact."""
    timeout: float | None = Field(default=None, gt=0, le=86_400)
    concurrency: int | None = Field(default=None, ge=1, le=1024)
    """None follows the provider and the machine."""
    jobs_dir: Path = Path("jobs")
    max_cost: _Amount | None = None
    max_tokens: int | None = Field(default=None, gt=0)
    fresh: bool = False
    resume: bool = False
    scheduler: str | None = None

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            first = error.errors()[0]
            flag = str(first["loc"][0]).replace("_", "-")
            problem = first["msg"].replace("Input should", "must")
            if flag == "runs" and first["type"].startswith("int_"):
                problem = f"must be a whole number or auto, not {first['input']!r}"
            raise BenchError(f"--{flag}: {problem}.") from error
        if self.runs == "auto" and not self.baseline:
            raise BenchError("--runs auto stops at a verdict, which needs a baseline.")

    @property
    def arms(self) -> tuple[Arm, ...]:
        return ARMS if self.baseline else ARMS[:1]

    def experiment(self) -> dict[str, Any]:
        """The fields that decide what is measured, as they are stored."""
        return self.model_dump(mode="json", exclude=_FREE)
