"""Select the best skills by filtering and ranking their results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from harness.config import CamelEntry, Names, Number, Share, Whole
from harness.diagnostics import Diagnostic, Diagnostics
from harness.reports import history
from harness.suites.parse.fields import Entry, parse
from harness.suites.parse.load_file import read_json, read_yaml
from harness.unit.results.model import SkillReport, newest, parse_reports, read_results
from harness.unit.results.store import load
from harness.unit.skills.discover import Listing
from harness.unit.skills.manifest import AdapterType

SortKey = Literal["compositeScore", "completionRate", "latency", "tokenCost", "lift"]


class Filters(CamelEntry):
    # Reject unknown keys, since a misspelt filter would let every skill through.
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


def read_strategy(
    path: Path | None, min_completion: float | None, top_k: int | None, warnings: Diagnostics
) -> Strategy:
    strategy = Strategy()
    if path:
        read = read_json if path.suffix.lower() == ".json" else read_yaml
        strategy = parse(Strategy, read(path, warnings), warnings.at(path))
    strategy.top_k = top_k or strategy.top_k
    if min_completion is not None:
        strategy.filters.min_completion_rate = min_completion
    return strategy


@dataclass(frozen=True)
class StoredLift:
    """The lift that `bench skills eval` measured for one skill, agent and model."""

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
    """Ordered from oldest to newest."""


class _SkillName(Entry):
    name: str


class _LiftRow(Entry):
    agent: str
    model: str
    outcome_lift: Number | None = None
    verdict: str


class _AgentRun(Entry):
    skill: _SkillName
    complete: bool
    scripted: bool = False
    baseline_skill: Any = None
    lifts: list[_LiftRow]


def read_evidence(paths: Sequence[Path], warnings: Diagnostics) -> PastResults:
    """Read results from JSON files that `eval` or `bench skills eval --json` wrote."""
    evidence = PastResults()
    for path in paths:
        data = read_results(path, warnings)
        if not (isinstance(data, dict) and "lifts" in data):
            evidence.reports += parse_reports(data, path)
            continue
        run = parse(_AgentRun, data, Diagnostics().at(path))
        if not run.complete or run.baseline_skill:
            message = "ignored, because a lift needs a complete run with a no-skill baseline."
            warnings.at(path).warn("no-lift", message)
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
    warnings.extend(Diagnostic("unreadable-run", text) for text in history.refresh(jobs_dir))
    lifts = [
        StoredLift(row.skill, row.agent, row.model, row.outcome_lift, row.verdict, row.scripted)
        for row in history.read(jobs_dir)
        if row.complete and row.outcome_lift is not None and not row.baseline_digest
    ]
    return PastResults(load(store), lifts)


@dataclass(frozen=True)
class Candidate:
    skill: Listing
    report: SkillReport | None
    lifts: list[StoredLift]
    rank: int = 0

    @property
    def lift(self) -> float | None:
        return sum(row.lift for row in self.lifts) / len(self.lifts) if self.lifts else None

    def metric(self, name: str) -> float | None:
        if name == "lift":
            return self.lift
        if not self.report:
            return None
        summary, cost = self.report.summary, self.report.token_cost
        return {
            "compositeScore": summary.composite_score,
            "completionRate": summary.completion_rate,
            "errorRate": summary.error_rate,
            "latency": self.report.latency.p95_ms,
            "tokenCost": cost.tokens_per_task if cost else None,
        }[name]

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
    """The number of skills that have results."""


def select(
    skills: Sequence[Listing], evidence: PastResults, strategy: Strategy, warnings: Diagnostics
) -> Selection:
    reports = newest(evidence.reports)
    candidates = [Candidate(s, s.report_in(reports), _lifts(s, evidence.lifts)) for s in skills]
    kept, left_out = [], []
    for candidate in candidates:
        if reason := _reason_to_exclude(candidate, strategy.filters):
            left_out.append((candidate.skill, reason))
        else:
            kept.append(candidate)
    benchmarks = {c.report.benchmark_id for c in kept if c.report}
    if len(benchmarks) > 1:
        warnings.warn(
            "not-comparable",
            f"The newest results are from different benchmarks ({', '.join(sorted(benchmarks))}), "
            "so they cannot be compared. Use --reports to name the reports of one benchmark.",
        )
    if len({frozenset((row.agent, row.model) for row in c.lifts) for c in kept if c.lifts}) > 1:
        message = "The lifts are from different agents or models, so they may not be comparable."
        warnings.warn("not-comparable", message)
    kept.sort(key=lambda candidate: _sort_key(candidate, strategy))
    chosen = [replace(c, rank=rank) for rank, c in enumerate(kept[: strategy.top_k], 1)]
    return Selection(chosen, left_out, sum(bool(c.report or c.lifts) for c in candidates))


def _lifts(skill: Listing, lifts: Sequence[StoredLift]) -> list[StoredLift]:
    """Return the newest lift per agent and model. Use scripted runs only if there are no others."""
    own = [row for row in lifts if row.skill == skill.id and not skill.callable]
    real = [row for row in own if not row.scripted]
    return list({(row.agent, row.model): row for row in real or own}.values())


def _reason_to_exclude(candidate: Candidate, filters: Filters) -> str | None:
    skill = candidate.skill
    if filters.adapter_types and skill.adapter_type not in filters.adapter_types:
        return f"its adapter is {skill.adapter_type}"
    if not skill.has_tags(filters.required_tags):
        return f"it lacks one of the tags {', '.join(filters.required_tags)}"
    if not candidate.report and not candidate.lifts:
        return f"version {skill.version} has no results" if skill.callable else "it has no lift"
    if candidate.report and candidate.report.summary.ungraded:
        return f"{candidate.report.summary.ungraded} of its tasks were not graded"
    for name, bound, failing_side in (
        ("completionRate", filters.min_completion_rate, "under"),
        ("errorRate", filters.max_error_rate, "over"),
        ("latency", filters.max_latency_p95_ms, "over"),
        ("lift", filters.min_lift, "under"),
    ):
        if bound is None:
            continue
        value = candidate.metric(name)
        if value is None:
            return f"its {name} was not measured"
        fails = value < bound if failing_side == "under" else value > bound
        if fails:
            return f"its {name} is {value:.4g}, {failing_side} {bound:g}"
    return None


def _sort_key(candidate: Candidate, strategy: Strategy) -> tuple[Any, ...]:
    """Sort skills that lack the metric last. Break ties by composite score, then by lift."""
    key = strategy.sort_by or "compositeScore"
    order = strategy.order or ("asc" if key in ("latency", "tokenCost") else "desc")
    value = candidate.metric(key)
    ties = (-(candidate.metric(name) or 0) for name in ("compositeScore", "lift"))
    return value is None, (value or 0) * (1 if order == "asc" else -1), *ties, candidate.skill.id
