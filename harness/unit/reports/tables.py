"""The tables of unit evaluations, which the terminal, Markdown and HTML share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from harness.reports.blocks import TONE_STYLES, Line, Table
from harness.unit.results.model import SkillReport, TaskResult
from harness.unit.skills.search import Hit
from harness.unit.skills.selection import Candidate
from harness.utils import formatting

SCRIPTED_JUDGE = "SCRIPTED MODEL: the judge's replies came from a rule file."


def rate(value: float | None) -> str:
    return formatting.number(value, ".1%")


def score(value: float | None) -> str:
    return formatting.number(value, ".3f")


def millis(value: float | None) -> str:
    return formatting.UNKNOWN if value is None else f"{value:.0f} ms"


@dataclass(frozen=True)
class Metric:
    key: str
    name: str
    of: Callable[[SkillReport], float | None]
    show: Callable[[float | None], str]

    def cell(self, report: SkillReport | None) -> str:
        return self.show(self.of(report) if report else None)


COMPLETION = Metric("completionRate", "Completion", lambda r: r.summary.completion_rate, rate)
ERRORS = Metric("errorRate", "Errors", lambda r: r.summary.error_rate, rate)
P95 = Metric("p95Ms", "P95", lambda r: r.latency.p95_ms, millis)
COMPOSITE = Metric("compositeScore", "Composite", lambda r: r.summary.composite_score, score)
HEADLINE = (COMPLETION, ERRORS, P95, COMPOSITE)


def overview(reports: Sequence[SkillReport]) -> Table:
    rows = [[r.label, *(metric.cell(r) for metric in HEADLINE)] for r in reports]
    return Table(["Skill", *(metric.name for metric in HEADLINE)], rows, name="All skills")


def details(report: SkillReport) -> Table:
    summary, latency, cost = report.summary, report.latency, report.token_cost
    figures = {
        "Completion rate": rate(summary.completion_rate),
        "Partial score": score(summary.partial_score),
        "Error rate": rate(summary.error_rate),
        "Consistency score": score(summary.consistency_score),
        "P50 latency": millis(latency.p50_ms),
        "P95 latency": millis(latency.p95_ms),
        "P99 latency": millis(latency.p99_ms),
        "Composite score": score(summary.composite_score),
        "Tokens": formatting.number(cost.total_tokens if cost else None, ",.0f"),
    }
    if report.scoring_method != "mean":
        figures[f"Score by {report.scoring_method}"] = score(summary.benchmark_score)
    figures |= {f"Completion, tag {tag}": rate(v) for tag, v in report.completion_by_tag.items()}
    return Table(["Metric", "Value"], list(figures.items()), name=f"Metrics of {report.label}")


def cautions(report: SkillReport) -> list[str]:
    notes = [SCRIPTED_JUDGE] if report.scripted else []
    if report.summary.ungraded:
        ungraded = formatting.count(report.summary.ungraded, "task")
        cause = f"{ungraded} of {report.label} could not be graded"
        notes.append(f"INCOMPLETE: {cause}. No rate includes them.")
    return notes


def explanation(result: TaskResult) -> str:
    return "" if result.status == "pass" else result.error or result.reason or ""


def tasks(report: SkillReport) -> Table:
    rows = []
    for result in report.task_results:
        labels = [result.task_id, result.status, formatting.clip(explanation(result), 300)]
        numbers = [str(result.run_id), formatting.number(result.score), millis(result.latency_ms)]
        rows.append(labels + numbers)
    return Table(["Task", "Status", "Why", "Run", "Score", "Latency"], rows, labels=3)


def found(hits: Sequence[Hit]) -> Table:
    rows = []
    for hit in hits:
        skill, about = hit.skill, formatting.one_line(hit.skill.description, 100)
        name = f"{skill.id} {skill.version or ''}".strip()
        rows.append([name, skill.adapter_type, ", ".join(skill.tags), about, rate(hit.completion)])
    return Table(["Skill", "Adapter", "Tags", "Description", "Completion"], rows, labels=4)


def ranking(chosen: Sequence[Candidate]) -> Table:
    metrics = HEADLINE if any(candidate.report for candidate in chosen) else ()
    header = ["Rank", "Skill", *(metric.name for metric in metrics)]
    rows: list[list[str | Line]] = []
    if any(candidate.lifts for candidate in chosen):
        header += ["Lift", "Verdict"]
    for one in chosen:
        name = one.report.label if one.report else one.skill.id
        verdicts = {lift.verdict + (" (scripted)" if lift.scripted else "") for lift in one.lifts}
        verdict = ", ".join(sorted(verdicts)) or formatting.UNKNOWN
        tone = formatting.tone(one.lifts[0].verdict) if len(verdicts) == 1 else "plain"
        style = "" if any(lift.scripted for lift in one.lifts) else TONE_STYLES[tone]
        lift = formatting.signed(one.lift), Line(verdict, style)
        rows.append([str(one.rank), name, *(m.cell(one.report) for m in metrics), *lift])
    return Table(header, [row[: len(header)] for row in rows], labels=2, name="Selected skills")


def history(reports: Sequence[SkillReport]) -> Table:
    shown = (COMPLETION, COMPOSITE)
    rows = [
        [f"{r.timestamp:%Y-%m-%d %H:%M}", r.label, r.benchmark_id, *(m.cell(r) for m in shown)]
        for r in reports
    ]
    return Table(["When (UTC)", "Skill", "Benchmark", *(m.name for m in shown)], rows, labels=3)
