"""An SQLite index of the runs in a jobs folder, which can be rebuilt from the stored runs."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from pydantic import TypeAdapter

from harness.errors import BenchError
from harness.reports.analysis.summary import summarise
from harness.reports.find_run import stored_runs
from harness.results.model import Run
from harness.results.store import RunPaths, load_run
from harness.utils.files import make_jobs_dir
from harness.utils.formatting import Tone, tone

FILE = "history.sqlite"
_LOCK_TIMEOUT_SEC = 30


@dataclass(frozen=True)
class Schema:
    """A set of tables with its own version, so that several sets can share one database."""

    name: str
    migrations: Sequence[str]
    """SQL statements, in order. Only append, because a database records how many it has run."""


@contextlib.contextmanager
def connect(jobs_dir: Path, schema: Schema, file: str = FILE) -> Iterator[sqlite3.Connection]:
    """Migrate the tables and open a transaction. Keep it short, since other processes wait."""
    path = jobs_dir / file
    try:
        make_jobs_dir(jobs_dir)
        opened = sqlite3.connect(path, timeout=_LOCK_TIMEOUT_SEC, isolation_level=None)
        with contextlib.closing(opened) as database, database:
            database.row_factory = sqlite3.Row
            database.execute("BEGIN IMMEDIATE")
            _migrate(database, schema, path)
            yield database
    except (OSError, sqlite3.OperationalError) as error:
        raise BenchError(
            f"{path}: cannot be used: {error}. Check that its folder can be written, "
            "and that no other program has locked the file."
        ) from error
    except sqlite3.DatabaseError as error:
        again = ", and `bench history` will index the stored runs again" if file == FILE else ""
        raise BenchError(f"{path}: is damaged: {error}. Rename it{again}.") from error


def _migrate(database: sqlite3.Connection, schema: Schema, path: Path) -> None:
    database.execute(
        "CREATE TABLE IF NOT EXISTS schema_versions (name TEXT PRIMARY KEY, version INTEGER)"
    )
    query = "SELECT coalesce(max(version), 0) FROM schema_versions WHERE name = ?"
    version, latest = database.execute(query, [schema.name]).fetchone()[0], len(schema.migrations)
    if version > latest:
        raise BenchError(f"{path}: has schema version {version}. Upgrade skill-lift to use it.")
    if version < latest:
        for statement in schema.migrations[version:]:
            database.execute(statement)
        database.execute("REPLACE INTO schema_versions VALUES (?, ?)", [schema.name, latest])


@dataclass(frozen=True)
class HistoryRow:
    """A row of the table `lifts`, with the result of one agent and model in one run."""

    run_id: str
    agent: str
    model: str
    skill: str
    skill_digest: str
    suite_digest: str
    baseline_digest: str | None
    """The digest of the earlier version of the skill, if that was the baseline."""
    regraded_from: str | None
    started: str
    finished: str | None
    complete: bool
    scripted: bool
    score: float | None
    outcome_lift: float | None
    low: float | None
    high: float | None
    verdict: str
    headline: str | None = None
    """The verdict in the words that reports show. Release 0.1 did not store it."""

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.low is None or self.high is None else (self.low, self.high)

    @property
    def tone(self) -> Tone:
        return tone(self.verdict) if self.headline in (None, self.verdict) else "plain"


_LIFTS = Schema(
    "lifts",
    [
        """CREATE TABLE lifts (
            run_id TEXT NOT NULL, agent TEXT NOT NULL, model TEXT NOT NULL, skill TEXT NOT NULL,
            skill_digest TEXT NOT NULL, suite_digest TEXT NOT NULL, baseline_digest TEXT,
            regraded_from TEXT, started TEXT NOT NULL, finished TEXT, complete INTEGER NOT NULL,
            scripted INTEGER NOT NULL, score REAL, outcome_lift REAL, low REAL, high REAL,
            verdict TEXT NOT NULL, PRIMARY KEY (run_id, agent, model))""",
        "ALTER TABLE lifts ADD COLUMN headline TEXT",
    ],
)


def record(run: Run) -> None:
    """Add a stored run to the index, replacing any rows that it already has."""
    if run.folder:
        _insert(RunPaths(run.folder).skill_results.parent.parent, _rows(run))


def refresh(jobs_dir: Path) -> list[str]:
    """Index the stored runs that are missing, and return an error for each unreadable run.

    A deleted run stays in the index, so that freeing disk space does not erase the trend.
    """
    # An incomplete run is read again, because it may have been resumed.
    settled = {entry.run_id for entry in read(jobs_dir) if entry.finished and entry.complete}
    fresh, problems = [], []
    for folder in stored_runs(jobs_dir):
        try:
            if folder.name not in settled:
                fresh += _rows(load_run(folder))
        except BenchError as error:
            problems.append(str(error))
    if fresh:
        _insert(jobs_dir, fresh)
    return problems


def read(jobs_dir: Path) -> list[HistoryRow]:
    """Return all rows of the index, oldest first."""
    if not (jobs_dir / FILE).exists():
        return []
    with connect(jobs_dir, _LIFTS) as database:
        rows = database.execute("SELECT * FROM lifts ORDER BY started, agent, model").fetchall()
    return TypeAdapter(list[HistoryRow]).validate_python(map(dict, rows))


def _insert(jobs_dir: Path, entries: list[HistoryRow]) -> None:
    marks = ", ".join("?" * len(fields(HistoryRow)))
    with connect(jobs_dir, _LIFTS) as database:
        database.executemany(f"REPLACE INTO lifts VALUES ({marks})", map(astuple, entries))


def _rows(run: Run) -> list[HistoryRow]:
    manifest = run.manifest
    return [
        HistoryRow(
            run_id=manifest.id,
            skill=manifest.skill.name,
            skill_digest=manifest.skill.digest,
            suite_digest=manifest.suite_digest,
            baseline_digest=manifest.baseline_skill.digest if manifest.baseline_skill else None,
            regraded_from=manifest.regraded_from,
            started=manifest.started,
            finished=manifest.finished,
            complete=run.complete,
            scripted=run.scripted,
            low=lift.interval[0] if lift.interval else None,
            high=lift.interval[1] if lift.interval else None,
            **lift.pick("agent", "model", "score", "outcome_lift", "verdict", "headline"),
        )
        for lift in summarise(run)
    ]
