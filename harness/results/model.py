"""What is stored about a run and its trials. docs/results.md describes the format."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field, model_validator

from harness.diagnostics import Diagnostic, as_text
from harness.gateway.metering.model_catalogue import is_same_model
from harness.gateway.metering.spending import Spent
from harness.gateway.metering.tokens import Tokens
from harness.results.options import StoredOptions

FORMAT = 1
DRAFTED_TAG = "model-drafted"
CASE_SKIPPED = "case-skipped"
Arm = Literal["with-skill", "baseline"]
ARMS: tuple[Arm, ...] = ("with-skill", "baseline")
Kind = Literal["skill-eval", "skill-triggers"]
Status = Literal["graded", "timeout", "error", "skipped"]
_WithWarnings = TypeVar("_WithWarnings", "TrialResult", "Manifest")


class StopReason(StrEnum):
    INTERRUPTED = "interrupted"
    RATE_LIMITED = "rate-limited"
    """The account reached a usage limit, and the provider said when the limit resets."""
    FAILED = "failed"


def uncoded(warnings: Iterable[str]) -> list[Diagnostic]:
    """Return diagnostics with the generic code, for warnings that are only known as text."""
    return [Diagnostic("other", warning) for warning in warnings]


def set_diagnostics(record: _WithWarnings, diagnostics: Iterable[Diagnostic]) -> None:
    """Replace a record's `diagnostics` and their text form, `warnings`."""
    record.diagnostics = list({str(one): one for one in diagnostics}.values())
    record.warnings = as_text(record.diagnostics)


def _fill_in_warnings(record: _WithWarnings) -> _WithWarnings:
    """Derive whichever of the two lists is missing. Older releases stored only `warnings`."""
    record.diagnostics = record.diagnostics or uncoded(record.warnings)
    record.warnings = record.warnings or as_text(record.diagnostics)
    return record


class Item(BaseModel):
    """One check or rubric item, decided."""

    type: str
    text: str
    weight: float = Field(ge=0, allow_inf_nan=False)
    skill_use: bool
    passed: bool | None
    """None if it has no grade. `evidence` then says why."""
    evidence: str
    votes: list[bool] = Field(default_factory=list)
    """Each of the judge's verdicts, of which `passed` is the majority's."""
    misquoted: bool = False
    """The judge's quotation is not in what it was shown, though it was asked again."""
    judge_skipped: bool = False
    """The rubric item failed without a call to the judge, because the case had already failed."""

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        """Set `judge_skipped` for older releases, which recorded it only in the evidence."""
        if isinstance(data, dict) and data.get("type") == "rubric" and "judge_skipped" not in data:
            skipped = str(data.get("evidence")).startswith("Not judged, since")
            return data | {"judge_skipped": skipped}
        return data

    @property
    def was_decided(self) -> bool:
        return self.passed is not None and not self.judge_skipped and self.type != "unsupported"

    @property
    def is_judged(self) -> bool:
        return self.type == "rubric" and self.was_decided


class Rewards(BaseModel):
    reward: float | None = Field(default=None, ge=0, le=1)
    outcome_reward: float | None = Field(default=None, ge=0, le=1)
    """Without the items that ask whether the skill was used. None if no other is left."""


class Grade(Rewards):
    items: list[Item] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    error: str | None = None


class Usage(BaseModel):
    """As the gateway counted it. None is unknown, which is not the same as 0."""

    calls: int = 0
    tokens: Tokens | None = None
    cost_usd: float | None = None


class Lack(BaseModel):
    """Something that the agent looked for, and that its sandbox did not have."""

    kind: str
    """`python` or `node` for a module, `program`, `host`, `file` or `mock`."""
    name: str


class Timing(BaseModel):
    environment_setup: float = 0
    agent_setup: float = 0
    agent_execution: float = 0
    verifier: float = 0
    total: float = 0


class Provenance(BaseModel):
    harness_version: str
    agent_version: str
    sandbox: str
    image: str
    skill_digest: str | None
    """None in the baseline."""
    judge: str | None


class Slot(BaseModel):
    """A trial's place in its run."""

    task_name: str
    agent: str
    model: str
    arm: Arm
    run: int
    dir: str
    """Relative to the skill's folder of results."""


class TrialResult(Slot):
    format: int = FORMAT
    status: Status
    ending: str
    agent_ending: str = ""
    """How the agent's part ended. `ending` differs only if grading then failed."""
    rewards: Rewards = Field(default_factory=Rewards)
    items: list[Item] = Field(default_factory=list)
    error: str | None = None
    verifier_error: str | None = None
    limit_resets: bool = False
    """The error is a usage limit, and the provider said when the limit resets."""
    skill_used: bool | None = None
    needs_invoke: bool = False
    """Only a user may call the skill, and the prompt did not."""
    n_tool_calls: int | None = None
    turns: int = 1
    """How many messages the user sent."""
    left_asking: bool = False
    """It ended on a question, which nobody answered."""
    attempts: int = 1
    scripted: bool = False
    cached: bool = False
    """The agent did not run again: an earlier run's baseline trial stands here."""
    refused_hosts: list[str] = Field(default_factory=list)
    lacked: list[Lack] = Field(default_factory=list)
    usage: Usage = Field(default_factory=Usage)
    retried_usage: Usage = Field(default_factory=Usage)
    """Of an attempt that failed and was made again."""
    models: list[str] = Field(default_factory=list)
    """Those that answered the agent, as the provider names them."""
    judge_models: list[str] = Field(default_factory=list)
    judge_usage: Usage = Field(default_factory=Usage)
    stand_in_usage: Usage = Field(default_factory=Usage)
    """Of the judge's model, as it played the user or a mock."""
    timing: Timing = Field(default_factory=Timing)
    warnings: list[str] = Field(default_factory=list)
    diagnostics: list[Diagnostic] = Field(default_factory=list)
    grading_warnings: list[str] = Field(default_factory=list)
    """Those of `warnings` that a new grade replaces."""
    provenance: Provenance | None = None
    origin: str = ""
    """The `dir` of the trial in which the agent ran. A reused or regraded one keeps it."""
    ran_at: str = ""
    inputs_key: str | None = None
    grading_key: str | None = None
    """With `inputs_key`, what `reuse.py` compares."""

    _fill_in = model_validator(mode="after")(_fill_in_warnings)

    @property
    def slot(self) -> Slot:
        return Slot(**self.model_dump(include=set(Slot.model_fields)))

    def spent(self, *, agent: bool = True) -> Spent:
        total = Spent()
        acting = [
            ("agents", self.usage),
            ("agents", self.retried_usage),
            ("judge", self.stand_in_usage),
        ]
        for payee, usage in (*acting * agent, ("judge", self.judge_usage)):
            if usage.calls or usage.cost_usd:
                tokens = usage.tokens.total if usage.tokens else 0
                total += Spent.model_validate({payee: usage.cost_usd, "tokens": tokens})
        return total

    @property
    def substituted(self) -> bool:
        """The model that was asked for did none of the work. An Azure deployment has any name."""
        asked = any(is_same_model(model, self.model) for model in self.models)
        return bool(self.models) and not asked and not self.model.startswith("azure/")

    @property
    def skipped_case(self) -> bool:
        return self.ending == CASE_SKIPPED

    @property
    def counts(self) -> bool:
        return self.rewards.reward is not None

    @property
    def problem(self) -> str | None:
        return self.verifier_error or self.error


class SkillInfo(BaseModel):
    name: str
    path: str
    digest: str


class CaseInfo(BaseModel):
    id: str
    prompt: str
    digest: str = ""
    target: str | None = None
    tags: list[str] = Field(default_factory=list)
    all_or_nothing: bool = False
    stand_ins: str = ""
    """A digest of its further turns, its user and its mocks, if it has any."""
    should_trigger: bool | None = None
    """Only a trigger query has it."""


class TargetInfo(BaseModel):
    agent: str
    agent_version: str
    model: str
    provider: str
    credential: str
    """The name of the variable or file, never its value."""


class JudgeCheck(BaseModel):
    """How a judge did on controls whose answers are known."""

    checked_at: str
    controls: int
    failed: list[str] = Field(default_factory=list)
    """What it did wrong."""
    scripted: bool = False
    error: str | None = None
    """Why the check is unfinished, if it is."""


class JudgeInfo(BaseModel):
    model: str
    reason: str
    check: JudgeCheck | None = None


class SandboxInfo(BaseModel):
    name: str
    version: str
    network: bool
    image: str = ""


class Round(BaseModel):
    """A point at which `--runs auto` looks at the results."""

    runs: int
    level: float = Field(gt=0, lt=1)
    """The chance of a false verdict that this look may spend."""


class Manifest(BaseModel):
    format: int = FORMAT
    id: str
    kind: Kind = "skill-eval"
    harness_version: str
    options: StoredOptions = StoredOptions()
    fresh: bool = False
    """No baseline is reused, also when the run is resumed."""
    started: str
    finished: str | None = None
    stopped: str | None = None
    """Why the run ended early, if it did."""
    stop_reason: str | None = None
    """The StopReason for `stopped`. Older releases did not store one."""
    skill: SkillInfo
    package: bool = False
    baseline_skill: SkillInfo | None = None
    """The earlier version that the baseline has, if it has one."""
    rivals: list[SkillInfo] = Field(default_factory=list)
    regraded_from: str | None = None
    """The id of the run whose trials this one graded again."""
    suite_digest: str
    suite_files: list[str] = Field(default_factory=list)
    cases: list[CaseInfo]
    targets: list[TargetInfo]
    arms: list[Arm]
    runs: int
    """The most of any case, so far."""
    rounds: list[Round] = Field(default_factory=list)
    """Empty if the number of runs is fixed."""
    earlier_level: float = 0
    """The chance of a false verdict that was spent before `--resume` added runs."""
    looks_taken: dict[str, float] = Field(default_factory=dict)
    """Their levels, by agent, model and trials. One that gets no new runs keeps its own."""
    judge: JudgeInfo | None
    sandbox: SandboxInfo | None
    spent: Spent | None = None
    """On all calls. Without it, what the stored trials used is all that is known."""
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    diagnostics: list[Diagnostic] = Field(default_factory=list)
    trials: list[Slot]

    _fill_in = model_validator(mode="after")(_fill_in_warnings)

    @property
    def invoked(self) -> bool:
        """The prompts called the skill."""
        return self.options.invoke

    @property
    def margin(self) -> float:
        """A lift within this of 0 does not matter."""
        return self.options.margin


@dataclass(frozen=True)
class Run:
    manifest: Manifest
    trials: list[TrialResult]
    """One for each of the manifest's slots, in order."""
    folder: Path | None
    """None for a dry run."""

    @property
    def complete(self) -> bool:
        """Every trial that could be run has a reward, and there was one."""
        due = [trial for trial in self.trials if not trial.skipped_case]
        return bool(due) and all(trial.counts for trial in due)

    @property
    def scripted(self) -> bool:
        return any(trial.scripted for trial in self.trials)

    @property
    def spent(self) -> Spent:
        """What this run paid, and so nothing for trials that it took from another."""
        if self.manifest.spent:
            return self.manifest.spent
        total = Spent()
        for trial in (trial for trial in self.trials if not trial.cached):
            total += trial.spent(agent=not self.manifest.regraded_from)
        return total
