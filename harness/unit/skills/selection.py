"""Chooses among skills by their results: filter, rank, and keep the best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from harness.config import CamelEntry, Names, Number, Share, Whole
from harness.diagnostics import Diagnostic, Diagnostics
from harness.suites.parse.fields import Entry, parse
from harness.suites.parse.load_file import read_json, read_yaml
from harness.unit.results.model import SkillReport, newest, parse_reports, read_results
from harness.unit.skills.discover import Listing
from harness.unit.skills.manifest import AdapterType

SortKey = Literal["compositeScore", "completionRate", "latency", "tokenCost", "lift"]


class Filters(CamelEntry):
    # A misspelt filter would let through what it was meant to stop.
    model_config = ConfigDict(extra="forbid")

    min_completion_rate: Share | None = None
    max_error_rate: Share | None = None
    max_latency_p95_ms: Annotated[Number, Field(ge=0)] | None = None
    min_lift: Annotated[Number, Field(ge=-1, le=1)] | None = None
    adapter_types: list[AdapterType | Literal["agent"]] = Field(default_factory=list)
    required_tags: Names = Field(default_factory=list)


class Strategy(CamelEntry):
    model_config = ConfigDict(extra="forbid")

    filters: Filters = Field(default_factory=Filters)
    sort_by: SortKey | None = None
    order: Literal["asc", "desc"] | None = None
    top_k: Annotated[Whole, Field(ge=1)] | None = None


def read_strategy(path: Path, warnings: Diagnostics) -> Strategy:
    data = (read_json if path.suffix.lower() == ".json" else read_yaml)(path, warnings)
    return parse(Strategy, data, warnings.at(path))


@dataclass(frozen=True)
class StoredLift:
    """One agent's and model's outcome lift with a SKILL.md skill."""

    skill: str
    agent: str
    model: str
    lift: float
    verdict: str
    scripted: bool


@dataclass
class PastResults:
    reports: list[SkillReport] = field(default_factory=list)
    lifts: list[StoredLift] = field(default_factory=list)
    """Oldest first."""


class _Named(Entry):
    name: str


class _LiftRow(Entry):
    agent: str
    model: str
    outcome_lift: Number | None = None
    verdict: str


class _AgentRun(Entry):
    skill: _Named
    complete: bool
    scripted: bool = False
    baseline_skill: Any = None
    lifts: list[_LiftRow]


def read_evidence(paths: Sequence[Path], warnings: Diagnostics) -> PastResults:
    """Each file is from `eval`, or from `bench skills eval --json`."""
    evidence = PastResults()
    for path in paths:
        data = read_results(path, warnings)
        if not (isinstance(data, dict) and "lifts" in data):
            evidence.reports += parse_reports(data, path)
            continue
        run = parse(_AgentRun, data, Diagnostics().at(path))
        if not run.complete or run.baseline_skill:
            warnings.at(path).warn(
                "no-lift", "left out: only a complete run against no skill gives a lift."
            )
            continue
        evidence.lifts += [
            StoredLift(
                run.skill.name, row.agent, row.model, row.outcome_lift, row.verdict, run.scripted
            )
            for row in run.lifts
            if row.outcome_lift is not None
        ]
    return evidence


def stored_evidence(store: Path, jobs_dir: Path, warnings: Diagnostics) -> PastResults:
    from harness.reports import history
    from harness.unit.results.store import read

    warnings.extend(Diagnostic("unreadable-run", text) for text in history.refresh(jobs_dir))
    lifts = [
        StoredLift(row.skill, row.agent, row.model, row.outcome_lift, row.verdict, row.scripted)
        for row in history.read(jobs_dir)
        if row.complete and row.outcome_lift is not None and not row.baseline_digest
    ]
    return PastResults(read(store), lifts)


@dataclass(frozen=True)
class Candidate:
    skill: Listing
    report: SkillReport | None
    lifts: list[StoredLift]
    rank: int = 0

    @property
    def lift(self) -> float | None:
        return sum(row.lift for row in self.lifts) / len(self.lifts) if self.lifts else None

    def document(self) -> dict[str, Any]:
        return {
            "rank": self.rank,
            "skillId": self.skill.id,
            "skill": self.skill.document(),
            "report": self.report.document(tasks=False) if self.report else None,
            "lift": self.lift,
            "lifts": [vars(row) for row in self.lifts],
        }


@dataclass(frozen=True)
class Selection:
    chosen: list[Candidate]
    left_out: list[tuple[Listing, str]]
    measured: int
    """How many of the skills have results."""


_FIGURES: dict[str, Callable[[SkillReport], float | None]] = {
    "compositeScore": lambda report: report.summary.composite_score,
    "completionRate": lambda report: report.summary.completion_rate,
    "errorRate": lambda report: report.summary.error_rate,
    "latency": lambda report: report.latency.p95_ms,
    "tokenCost": lambda report: report.token_cost.tokens_per_task if report.token_cost else None,
}


def select(
    skills: Sequence[Listing], evidence: PastResults, strategy: Strategy, warnings: Diagnostics
) -> Selection:
    reports = newest(evidence.reports)
    candidates = [Candidate(s, s.report_in(reports), _lifts(s, evidence.lifts)) for s in skills]
    objections = [(candidate, _objection(candidate, strategy.filters)) for candidate in candidates]
    kept = [candidate for candidate, objection in objections if not objection]
    if len(benchmarks := {c.report.benchmark_id for c in kept if c.report}) > 1:
        warnings.warn(
            "not-comparable",
            f"The newest results are from different benchmarks ({', '.join(sorted(benchmarks))}), "
            "so they do not compare. Name the reports of one with --reports.",
        )
    if len({frozenset((row.agent, row.model) for row in c.lifts) for c in kept if c.lifts}) > 1:
        warnings.warn(
            "not-comparable",
            "The lifts are from different agents or models, so they compare poorly.",
        )
    kept.sort(key=lambda candidate: _position(candidate, strategy))
    chosen = [replace(c, rank=rank) for rank, c in enumerate(kept[: strategy.top_k], 1)]
    left_out = [(candidate.skill, objection) for candidate, objection in objections if objection]
    return Selection(chosen, left_out, sum(bool(c.report or c.lifts) for c in candidates))


def _lifts(skill: Listing, lifts: Sequence[StoredLift]) -> list[StoredLift]:
    """The newest for each agent and model. Scripted runs count only where there is no other."""
    own = [row for row in lifts if row.skill == skill.id and not skill.callable]
    real = [row for row in own if not row.scripted]
    return list({(row.agent, row.model): row for row in real or own}.values())


def _figure(candidate: Candidate, name: str) -> float | None:
    if name == "lift":
        return candidate.lift
    return _FIGURES[name](candidate.report) if candidate.report else None


def _objection(candidate: Candidate, filters: Filters) -> str | None:
    skill = candidate.skill
    if filters.adapter_types and skill.adapter_type not in filters.adapter_types:
        return f"its adapter is {skill.adapter_type}"
    if not skill.has_tags(filters.required_tags):
        return f"it lacks one of the tags {', '.join(filters.required_tags)}"
    if not candidate.report and not candidate.lifts:
        return f"version {skill.version} has no results" if skill.callable else "it has no lift"
    if candidate.report and (ungraded := candidate.report.summary.ungraded):
        return f"{ungraded} of its tasks were not graded"
    for name, bound, sign in (
        ("completionRate", filters.min_completion_rate, 1),
        ("errorRate", filters.max_error_rate, -1),
        ("latency", filters.max_latency_p95_ms, -1),
        ("lift", filters.min_lift, 1),
    ):
        if bound is None:
            continue
        if (value := _figure(candidate, name)) is None:
            return f"its {name} was not measured"
        if sign * value < sign * bound:
            return f"its {name} is {value:.4g}, {'under' if sign > 0 else 'over'} {bound:g}"
    return None


def _position(candidate: Candidate, strategy: Strategy) -> tuple[Any, ...]:
    """A skill without the figure comes last. Among those, SKILL.md skills go by their lift."""
    key = strategy.sort_by or "compositeScore"
    order = strategy.order or ("asc" if key in ("latency", "tokenCost") else "desc")
    value = _figure(candidate, key)
    ties = (-(_figure(candidate, name) or 0) for name in ("compositeScore", "lift"))
    return value is None, (value or 0) * (1 if order == "asc" else -1), *ties, candidate.skill.id
