"""The options that decide what a run measures. They are stored in its manifest."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_serializer

MAX_RUNS = 1000
DEFAULT_MARGIN = 0.1
_Names = Annotated[Sequence[str], AfterValidator(tuple)]


class Experiment(BaseModel):
    """The flags that must stay the same when a run is resumed. Each field has its flag's name."""

    model_config = ConfigDict(frozen=True)

    agents: _Names = ()
    models: _Names = ()
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | Literal["auto"] | None = None
    """None means each case's own number of runs, or else 3."""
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


class StoredOptions(Mapping[str, Any], Experiment):
    """A manifest's options, which can be read by attribute or like the dict that is stored.

    The dict has exactly the keys that were written, including those of a newer release.
    """

    model_config = ConfigDict(extra="allow")

    @model_serializer
    def _as_dict(self) -> dict[str, Any]:
        return dict(self)

    def __getitem__(self, key: str) -> Any:
        value = self._written()[key]
        return list(value) if isinstance(value, tuple) else value

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return iter(self._written())

    def __len__(self) -> int:
        return len(self._written())

    def _written(self) -> dict[str, Any]:
        fields = Experiment.__iter__(self)
        return {name: value for name, value in fields if name in self.model_fields_set}
