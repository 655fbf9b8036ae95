"""The options of a run. Each field is the flag of the same name."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, ValidationError

from harness.errors import BenchError
from harness.results.model import ARMS, Arm
from harness.results.options import Experiment

DEFAULT_RUNS = 3


class Options(Experiment):
    """All of a run's options: those in `Experiment`, and those that may differ on `--resume`."""

    model_config = ConfigDict(extra="forbid")

    concurrency: int | None = Field(default=None, ge=1, le=1024)
    """None adapts to the provider and the machine."""
    jobs_dir: Path = Path("jobs")
    max_cost: float | None = Field(default=None, gt=0, allow_inf_nan=False)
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
        """Return the fields that decide what is measured, as JSON values."""
        return self.model_dump(mode="json", include=set(Experiment.model_fields))
