"""Filters and ranks skills for `find`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from harness.unit.results.model import Newest, SkillReport
from harness.unit.skills.discover import Listing


@dataclass(frozen=True)
class Hit:
    skill: Listing
    relevance: float
    report: SkillReport | None

    @property
    def completion(self) -> float | None:
        return self.report.summary.completion_rate if self.report else None

    def document(self) -> dict[str, Any]:
        benchmark = self.report.benchmark_id if self.report else None
        return self.skill.document() | {"completionRate": self.completion, "benchmarkId": benchmark}


def search(
    skills: Sequence[Listing],
    reports: Newest,
    *,
    query: str = "",
    tags: Sequence[str] = (),
    adapter: str | None = None,
    min_completion: float | None = None,
) -> list[Hit]:
    hits = [
        Hit(skill, _relevance(skill, query), skill.report_in(reports))
        for skill in skills
        if adapter in (None, skill.adapter_type) and skill.has_tags(tags)
    ]
    if min_completion is not None:
        hits = [h for h in hits if h.completion is not None and h.completion >= min_completion]
    hits.sort(key=lambda h: (-h.relevance, h.completion is None, -(h.completion or 0), h.skill.id))
    return [hit for hit in hits if hit.relevance]


def _relevance(skill: Listing, query: str) -> float:
    """Each word counts where it stands best: 3 in the name, 2 in a tag, 1 in the description."""
    fields = (skill.description, " ".join(skill.tags), f"{skill.id} {skill.name}")
    places = [(text.casefold(), weight) for weight, text in enumerate(fields, 1)]
    words = query.casefold().split()
    scores = [max((w for text, w in places if word in text), default=0) for word in words]
    if not words:
        return 1
    # A skill with more of the words always comes before one with fewer.
    return sum(map(bool, scores)) + sum(scores) / (4 * len(words))
