"""The stored results of a unit evaluation. `eval-result-*.json` is a list of SkillReport."""

import contextlib
import json
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from harness.config import CamelEntry, Number, Share
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.parse.fields import parse
from harness.suites.parse.limits import MAX_VALUES
from harness.suites.parse.load_file import read_json

TaskStatus = Literal["pass", "fail", "error", "timeout"]
_UtcTime = Annotated[
    datetime, AfterValidator(lambda at: at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC))
]


class ReportedTokens(CamelEntry):
    input_tokens: int | None = None
    output_tokens: int | None = None
    total_tokens: int | None = None


class TokenCost(ReportedTokens):
    tokens_per_task: Number | None = None


class TaskResult(CamelEntry):
    task_id: str
    skill_id: str = ""
    run_id: int | str = 1
    status: TaskStatus
    score: Share | None = None
    """None if the judge, the scorer or the sandbox failed. Such a task counts as ungraded."""
    latency_ms: Number | None = None
    scorer_type: str | None = None
    output: Any = None
    error: str | None = None
    reason: str | None = None
    attempts: int = 1
    tokens: ReportedTokens | None = None


class Summary(CamelEntry):
    completion_rate: Share | None = None
    partial_score: Share | None = None
    error_rate: Share | None = None
    consistency_score: Share | None = None
    composite_score: Share | None = None
    benchmark_score: Share | None = None
    """The tasks' scores, combined by the benchmark's `scoringMethod`."""
    ungraded: int = 0


class Latency(CamelEntry):
    p50_ms: Number | None = None
    p95_ms: Number | None = None
    p99_ms: Number | None = None


class SkillReport(CamelEntry):
    skill_id: str
    skill_version: str
    benchmark_id: str
    timestamp: _UtcTime
    scoring_method: str = "mean"
    judge: str | None = None
    scripted: bool = False
    """Whether the judge's replies came from a rule file."""
    summary: Summary
    latency: Latency
    token_cost: TokenCost | None = None
    completion_by_tag: dict[str, Share] = Field(default_factory=dict)
    task_results: list[TaskResult] = Field(default_factory=list)

    @property
    def label(self) -> str:
        return f"{self.skill_id} {self.skill_version}"

    def document(self, *, tasks: bool = True) -> dict[str, Any]:
        left_out = set() if tasks else {"task_results"}
        document = self.model_dump(by_alias=True, exclude=left_out)
        return document | {"timestamp": self.timestamp.isoformat(timespec="milliseconds")}


Newest = dict[tuple[str, str], SkillReport]


def read_results(path: Path, warnings: Diagnostics) -> Any:
    """Read a JSON report, without the size limit that applies to files that users write."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.stat().st_size > MAX_VALUES:
            return json.loads(path.read_bytes())
    return read_json(path, warnings)


def parse_reports(data: Any, path: Path) -> list[SkillReport]:
    entries = data if isinstance(data, list) else [data]
    if not entries:
        raise BenchError(f"{path}: contains no report. Name a JSON file that `eval` wrote.")
    return [
        parse(SkillReport, e, Diagnostics().at(path, entry=f"report {n}"))
        for n, e in enumerate(entries, 1)
    ]


def newest(reports: Iterable[SkillReport]) -> Newest:
    """Pick the newest report for each skill id and version.

    A fully graded report is preferred to a newer one, and so is a report that called the skill.
    """
    ordered = sorted(
        reports, key=lambda r: (not r.summary.ungraded, r.latency.p95_ms is not None, r.timestamp)
    )
    return {(report.skill_id, report.skill_version): report for report in ordered}
