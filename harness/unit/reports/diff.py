"""Compare two report files of unit evaluations, skill by skill."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from harness.reports.blocks import Block, Heading, Paragraph, Table
from harness.reports.render import markdown
from harness.unit.reports import tables
from harness.unit.results.model import SkillReport
from harness.utils import formatting

_LOWER_IS_BETTER = (tables.ERRORS, tables.P95)


@dataclass(frozen=True)
class Pair:
    a: SkillReport | None
    b: SkillReport | None

    @property
    def title(self) -> str:
        return " → ".join(dict.fromkeys(report.label for report in (self.a, self.b) if report))

    def delta(self, metric: tables.Metric) -> float | None:
        old, new = (metric.of(report) if report else None for report in (self.a, self.b))
        return None if old is None or new is None else round(new - old, 9)

    def regressed(self) -> list[str]:
        old, new = _pass_rates(self.a), _pass_rates(self.b)
        return [task for task in old if task in new and new[task] < old[task]]

    def improved(self) -> list[str]:
        old, new = _pass_rates(self.a), _pass_rates(self.b)
        return [task for task in old if task in new and new[task] > old[task]]

    def cautions(self) -> list[str]:
        notes = [note for report in (self.a, self.b) if report for note in tables.cautions(report)]
        if self.a and self.b and self.a.benchmark_id != self.b.benchmark_id:
            names = f"{self.a.benchmark_id} and {self.b.benchmark_id}"
            notes.append(f"The benchmarks differ ({names}), so the results are not comparable.")
        return list(dict.fromkeys(notes))

    def document(self) -> dict[str, Any]:
        return {
            "skillId": next(report.skill_id for report in (self.b, self.a) if report),
            "a": self.a.document(tasks=False) if self.a else None,
            "b": self.b.document(tasks=False) if self.b else None,
            "delta": {metric.key: self.delta(metric) for metric in tables.HEADLINE},
            "regressedTasks": self.regressed(),
            "improvedTasks": self.improved(),
            "warnings": self.cautions(),
        }


def pair_up(first: Sequence[SkillReport], second: Sequence[SkillReport]) -> list[Pair]:
    """Pair skills by id, preferring the same version. If each list has one skill, pair those."""
    if len(first) == len(second) == 1:
        return [Pair(first[0], second[0])]
    rest = list(second)
    matched: dict[int, SkillReport] = {}
    for key in ("label", "skill_id"):
        for number, report in enumerate(first):
            match = next((b for b in rest if getattr(b, key) == getattr(report, key)), None)
            if match and number not in matched:
                matched[number] = match
                rest.remove(match)
    return [Pair(a, matched.get(n)) for n, a in enumerate(first)] + [Pair(None, b) for b in rest]


def to_markdown(pairs: Sequence[Pair], labels: tuple[str, str]) -> str:
    blocks: list[Block] = [Heading(" → ".join(labels), 1)]
    for pair in pairs:
        blocks.append(Heading(pair.title, 2))
        if not (pair.a and pair.b):
            blocks.append(Paragraph(f"Only in {labels[0] if pair.a else labels[1]}."))
        blocks += [Paragraph(note, "yellow") for note in pair.cautions()]
        rows = [[m.name, m.cell(pair.a), m.cell(pair.b), _change(pair, m)] for m in tables.HEADLINE]
        blocks.append(Table(["Metric", *labels, "Change"], rows))
        for verb, moved in (("Regressed", pair.regressed()), ("Improved", pair.improved())):
            if moved:
                blocks.append(Paragraph(f"{verb}: {formatting.some(moved, 50)}"))
    return markdown.render(blocks)


def _change(pair: Pair, metric: tables.Metric) -> str:
    if (delta := pair.delta(metric)) is None:
        return formatting.UNKNOWN
    if (size := metric.show(abs(delta))) == metric.show(0):
        return "→ no change"
    better = (delta < 0) == (metric in _LOWER_IS_BETTER)
    return f"{'↑ +' if delta > 0 else '↓ -'}{size} ({'better' if better else 'worse'})"


def _pass_rates(report: SkillReport | None) -> dict[str, float]:
    passes = defaultdict(list)
    for result in report.task_results if report else []:
        if result.score is not None:
            passes[result.task_id].append(result.status == "pass")
    return {task: sum(runs) / len(runs) for task, runs in passes.items()}
