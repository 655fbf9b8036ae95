"""Filter and rank skills for `find`."""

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
    """Score each query word by its best match: 3 in the name, 2 in a tag, 1 in the description."""
    words = query.casefold().split()
    if not words:
        return 1
    fields = {3: f"{skill.id} {skill.name}", 2: " ".join(skill.tags), 1: skill.description}
    places = [(text.casefold(), weight) for weight, text in fields.items()]
    scores = [max((w for text, w in places if word in text), default=0) for word in words]
    # A skill with more of the words always comes before one with fewer.
    return sum(map(bool, scores)) + sum(scores) / (4 * len(words))
