"""The SQLite store of each report's metrics, which `find`, `select` and `history` read."""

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
    """Add reports to the store. With an empty list, only check that the store can be written."""
    # `connect` would mark a folder that it creates as our output. It still reports any failure.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    with connect(path.parent, _REPORTS, path.name) as database:
        for report in reports:
            document = report.document(tasks=False)
            row = [document[key] for key in ("skillId", "skillVersion", "benchmarkId", "timestamp")]
            row += [report.summary.completion_rate, json.dumps(document)]
            database.execute("INSERT INTO unit_reports VALUES (?, ?, ?, ?, ?, ?)", row)


def load(path: Path, skill_id: str | None = None) -> list[SkillReport]:
    """Return the stored reports, oldest first."""
    if not path.exists():
        return []
    query = (
        "SELECT report FROM unit_reports WHERE skill_id = coalesce(?, skill_id) ORDER BY timestamp"
    )
    with connect(path.parent, _REPORTS, path.name) as database:
        rows = database.execute(query, [skill_id]).fetchall()
    return parse_reports([json.loads(row[0]) for row in rows], path) if rows else []
