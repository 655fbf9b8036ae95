"""The stored records of a run and its trials. docs/results.md describes the format."""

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
Offer = Literal["with-description", "name-only", "no"]
_NOT_JUDGED = "Not judged, since"
_OLD_DECIDERS = {"rubric": "judge", "answer": "text-match", "script": "script"}
_WithWarnings = TypeVar("_WithWarnings", "TrialResult", "Manifest")


class StopReason(StrEnum):
    INTERRUPTED = "interrupted"
    RATE_LIMITED = "rate-limited"
    """The account reached a usage limit, and the provider said when the limit resets."""
    FAILED = "failed"


def set_diagnostics(record: _WithWarnings, diagnostics: Iterable[Diagnostic]) -> None:
    """Replace a record's `diagnostics` and their text form, `warnings`."""
    record.diagnostics = list({str(one): one for one in diagnostics}.values())
    record.warnings = as_text(record.diagnostics)


def _fill_in_warnings(record: _WithWarnings) -> _WithWarnings:
    """Derive whichever of the two lists is missing. Older releases stored only `warnings`."""
    record.diagnostics = record.diagnostics or [Diagnostic("other", w) for w in record.warnings]
    record.warnings = record.warnings or as_text(record.diagnostics)
    return record


class Item(BaseModel):
    """The result of one check or rubric item."""

    type: str
    text: str
    weight: float = Field(ge=0, allow_inf_nan=False)
    skill_use: bool
    passed: bool | None
    """None if the item could not be graded. `evidence` then says why."""
    evidence: str
    decided_by: str | None = None
    """`check`, `script`, `judge`, `rule` or `text-match`. None if nothing decided the item."""
    votes: list[bool] = Field(default_factory=list)
    """Each of the judge's verdicts. `passed` is the majority verdict."""
    misquoted: bool = False
    """The judge quoted text that is not in the evidence, even after a retry."""
    judge_skipped: bool = False
    """The rubric item failed without a call to the judge, because the case had already failed."""

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        """Fill in the fields that older releases recorded only in the type or the evidence."""
        if not isinstance(data, dict) or "decided_by" in data:
            return data
        kind = str(data.get("type"))
        skipped = data.get("judge_skipped") or str(data.get("evidence")).startswith(_NOT_JUDGED)
        decided = not skipped and data.get("passed") is not None and kind != "unsupported"
        decided_by = _OLD_DECIDERS.get(kind, "check") if decided else None
        return {"judge_skipped": skipped and kind == "rubric", "decided_by": decided_by} | data

    @property
    def was_decided(self) -> bool:
        return self.passed is not None and not self.judge_skipped and self.type != "unsupported"

    @property
    def is_judged(self) -> bool:
        return self.decided_by == "judge" and self.was_decided


class Rewards(BaseModel):
    reward: float | None = Field(default=None, ge=0, le=1)
    outcome_reward: float | None = Field(default=None, ge=0, le=1)
    """The reward without the items about using the skill. None if there are no other items."""


class Grade(Rewards):
    items: list[Item] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    error: str | None = None


class Usage(BaseModel):
    """Model usage as counted by the gateway. None means unknown, which is not the same as 0."""

    calls: int = 0
    tokens: Tokens | None = None
    cost_usd: float | None = None


class Lack(BaseModel):
    """A dependency that the agent looked for and did not find in its sandbox."""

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
    """None if no skill was installed."""
    judge: str | None


class Slot(BaseModel):
    """A trial's place in its run."""

    task_name: str
    agent: str
    model: str
    arm: Arm
    run: int
    dir: str
    """The trial's folder, relative to the skill's results folder."""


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
    skill_offered: Offer | None = None
    """The most that any model request listed of the skill. None if unknown or not installed."""
    skill_paths: list[str] = Field(default_factory=list)
    """The skill's `paths`. Claude Code lists such a skill only after it uses a matching file."""
    needs_invoke: bool = False
    """The agent may not load this skill by itself, and the trial did not use `--invoke`."""
    n_tool_calls: int | None = None
    turns: int = 1
    """How many messages the user sent."""
    left_asking: bool = False
    """The agent stopped to wait for something from its user, and nobody answered."""
    asking_decided_by: Literal["tool", "judge"] | None = None
    """What decided `left_asking`. If nothing did, a True is an older release's guess."""
    replies_from: Literal["turns", "user"] | None = None
    """The key of the case that supplies the user's last reply, if the case has one."""
    attempts: int = 1
    scripted: bool = False
    cached: bool = False
    """This is a reused baseline trial from an earlier run, so the agent did not run again."""
    refused_hosts: list[str] = Field(default_factory=list)
    lacked: list[Lack] = Field(default_factory=list)
    usage: Usage = Field(default_factory=Usage)
    retried_usage: Usage = Field(default_factory=Usage)
    """The usage of an attempt that failed and was retried."""
    models: list[str] = Field(default_factory=list)
    """The models that answered the agent, as the provider names them."""
    judge_models: list[str] = Field(default_factory=list)
    judge_usage: Usage = Field(default_factory=Usage)
    stand_in_usage: Usage = Field(default_factory=Usage)
    """The usage of the judge's model while it played the user or a mock."""
    timing: Timing = Field(default_factory=Timing)
    warnings: list[str] = Field(default_factory=list)
    diagnostics: list[Diagnostic] = Field(default_factory=list)
    grading_warnings: list[str] = Field(default_factory=list)
    """The entries of `warnings` that came from grading, which a new grade replaces."""
    provenance: Provenance | None = None
    origin: str = ""
    """The `dir` of the trial in which the agent ran. Reused and regraded copies keep it."""
    ran_at: str = ""
    inputs_key: str | None = None
    grading_key: str | None = None
    """A digest of all that affects the grade. `inputs_key` is the same for the agent's work."""

    _fill_in = model_validator(mode="after")(_fill_in_warnings)

    @property
    def slot(self) -> Slot:
        return Slot(**self.model_dump(include=set(Slot.model_fields)))

    def spent(self, *, agent: bool = True) -> Spent:
        """Return what the trial cost. With `agent=False`, count only the grading."""
        total, usages = Spent(), []
        if agent:
            usages = [("agents", self.usage), ("agents", self.retried_usage)]
            usages.append(("judge", self.stand_in_usage))
        for payee, usage in (*usages, ("judge", self.judge_usage)):
            if usage.calls or usage.cost_usd:
                tokens = usage.tokens.total if usage.tokens else 0
                total += Spent.model_validate({payee: usage.cost_usd, "tokens": tokens})
        return total

    @property
    def substituted(self) -> bool:
        """Whether only models other than the requested one answered. It is False for Azure."""
        # Azure names a deployment, which cannot be compared with a model's name.
        asked = any(is_same_model(model, self.model) for model in self.models)
        return bool(self.models) and not asked and not self.model.startswith("azure/")

    @property
    def skipped_case(self) -> bool:
        return self.ending == CASE_SKIPPED

    @property
    def counts(self) -> bool:
        return self.rewards.reward is not None

    @property
    def fell_short(self) -> bool:
        """Whether the trial was graded, and got less than full marks for its outcome."""
        outcome = self.rewards.outcome_reward
        return self.counts and (self.rewards.reward if outcome is None else outcome) != 1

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
    """A digest of the case's further turns, simulated user and mocks, if it has any."""
    should_trigger: bool | None = None
    """None unless the case is a trigger query."""


class TargetInfo(BaseModel):
    agent: str
    agent_version: str
    model: str
    provider: str
    credential: str
    """The name of the variable or file that holds the credential, never the secret."""


class JudgeCheck(BaseModel):
    """The result of testing a judge on examples whose answers are known."""

    checked_at: str
    controls: int
    failed: list[str] = Field(default_factory=list)
    """A description of each wrong answer."""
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
    """An interim analysis of `--runs auto`, made when each case has `runs` runs."""

    runs: int
    level: float = Field(gt=0, lt=1)
    """The significance level of this analysis, which is its part of the run's total alpha."""


class Manifest(BaseModel):
    format: int = FORMAT
    id: str
    kind: Kind = "skill-eval"
    harness_version: str
    options: StoredOptions = StoredOptions()
    fresh: bool = False
    """No baseline is reused, even when the run is resumed."""
    started: str
    finished: str | None = None
    stopped: str | None = None
    """Why the run ended early, if it did."""
    stop_reason: str | None = None
    """The StopReason for `stopped`. Older releases did not store one."""
    skill: SkillInfo
    package: bool = False
    baseline_skill: SkillInfo | None = None
    rivals: list[SkillInfo] = Field(default_factory=list)
    regraded_from: str | None = None
    """The id of the run whose trials this one graded again."""
    suite_digest: str
    suite_files: list[str] = Field(default_factory=list)
    cases: list[CaseInfo]
    targets: list[TargetInfo]
    arms: list[Arm]
    runs: int
    """The highest number of runs that any case has so far."""
    rounds: list[Round] = Field(default_factory=list)
    """Empty if the number of runs is fixed."""
    earlier_level: float = 0
    """The chance of a false verdict in the analyses made before `--resume` added runs."""
    looks_taken: dict[str, float] = Field(default_factory=dict)
    """The significance levels used before `--resume`. Results that get no new runs keep theirs."""
    judge: JudgeInfo | None
    sandbox: SandboxInfo | None
    spent: Spent | None = None
    """The cost of all model calls. If None, only the stored trials' usage is known."""
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    diagnostics: list[Diagnostic] = Field(default_factory=list)
    trials: list[Slot]

    _fill_in = model_validator(mode="after")(_fill_in_warnings)

    @property
    def invoked(self) -> bool:
        """Whether the prompts called the skill explicitly, with `--invoke`."""
        return self.options.invoke

    @property
    def margin(self) -> float:
        """The largest lift, in either direction, that is too small to matter."""
        return self.options.margin


@dataclass(frozen=True)
class Run:
    manifest: Manifest
    trials: list[TrialResult]
    """One result for each of the manifest's slots, in order."""
    folder: Path | None
    """None for a dry run."""

    @property
    def complete(self) -> bool:
        """Whether at least one trial could run, and every such trial has a reward."""
        due = [trial for trial in self.trials if not trial.skipped_case]
        return bool(due) and all(trial.counts for trial in due)

    @property
    def scripted(self) -> bool:
        return any(trial.scripted for trial in self.trials)

    @property
    def spent(self) -> Spent:
        """What this run paid. Work that was taken from another run costs nothing."""
        if self.manifest.spent:
            return self.manifest.spent
        ran_agents = not self.manifest.regraded_from
        return sum((t.spent(agent=ran_agents) for t in self.trials if not t.cached), Spent())
