"""Keeps each report's figures, for `find`, `select` and `history`."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from harness.reports.history import Schema, connect
from harness.unit.results.model import SkillReport, parse_reports

_REPORTS = Schema(
    "unit_reports",
    [
        """CREATE TABLE unit_reports (
            skill_id TEXT NOT NULL, skill_version TEXT NOT NULL, benchmark_id TEXT NOT NULL,
            timestamp TEXT NOT NULL, completion_rate REAL, report TEXT NOT NULL)""",
    ],
)


def save(path: Path, reports: Sequence[SkillReport]) -> None:
    """With no report, it only proves that the store can be written."""
    # Left to `connect`, the folder would be marked as ours. It reports any failure.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    with connect(path.parent, _REPORTS, path.name) as database:
        for report in reports:
            document = report.document(tasks=False)
            row = [document[key] for key in ("skillId", "skillVersion", "benchmarkId", "timestamp")]
            row += [report.summary.completion_rate, json.dumps(document)]
            database.execute("INSERT INTO unit_reports VALUES (?, ?, ?, ?, ?, ?)", row)


def read(path: Path, skill_id: str | None = None) -> list[SkillReport]:
    """Oldest first."""
    if not path.exists():
        return []
    query = (
        "SELECT report FROM unit_reports WHERE skill_id = coalesce(?, skill_id) ORDER BY timestamp"
    )
    with connect(path.parent, _REPORTS, path.name) as database:
        rows = database.execute(query, [skill_id]).fetchall()
    return parse_reports([json.loads(row[0]) for row in rows], path) if rows else []
