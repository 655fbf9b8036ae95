import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from harness.errors import BenchError
from harness.reports import history
from harness.reports.history import Schema, connect
from harness.results.store import RunPaths
from tests.reports.made_up import alike, make_run, store

NOTES = Schema("notes", ["CREATE TABLE notes (text TEXT)"])


def stored(jobs, number=1, **more):
    return store(make_run(alike([1] * 3, [0] * 3), number=number, **more), jobs)


def notes(jobs, schema=NOTES):
    with connect(jobs, schema) as database:
        return [tuple(row) for row in database.execute("SELECT * FROM notes")]


def test_a_run_is_indexed_once_however_often_it_is_recorded(tmp_path):
    name = "x'); DROP TABLE lifts; --"
    run = stored(tmp_path, name=name)
    history.record(run)
    history.record(run)
    (entry,) = history.read(tmp_path)
    assert (entry.skill, entry.outcome_lift, entry.verdict) == (name, 1, "helps")
    assert entry.complete is True


def test_the_index_is_rebuilt_from_the_stored_runs(tmp_path):
    for number in (2, 1):
        history.record(stored(tmp_path, number))
    before = history.read(tmp_path)
    (tmp_path / history.FILE).unlink()
    assert history.refresh(tmp_path) == []
    assert history.read(tmp_path) == before
    assert [entry.run_id[-1] for entry in before] == ["1", "2"]


def test_a_run_that_was_still_going_is_indexed_again(tmp_path):
    run = stored(tmp_path, finished=None)
    RunPaths(run.folder).trial(run.trials[0]).result.unlink()
    history.refresh(tmp_path)
    assert not history.read(tmp_path)[0].complete
    stored(tmp_path)
    history.refresh(tmp_path)
    assert history.read(tmp_path)[0].complete


def test_a_deleted_run_stays_in_the_trend_and_a_damaged_one_is_named(tmp_path):
    deleted, damaged, _ = (stored(tmp_path, number) for number in (1, 2, 3))
    history.record(deleted)
    shutil.rmtree(deleted.folder)
    (damaged.folder / "run.json").write_bytes(b"{")
    (problem,) = history.refresh(tmp_path)
    assert damaged.manifest.id in problem
    assert [entry.run_id[-1] for entry in history.read(tmp_path)] == ["1", "3"]


def test_looking_at_an_empty_history_creates_nothing(tmp_path):
    assert (history.refresh(tmp_path / "jobs"), history.read(tmp_path / "jobs")) == ([], [])
    assert list(tmp_path.iterdir()) == []


def test_runs_that_end_at_once_are_all_indexed(tmp_path):
    runs = [stored(tmp_path, number) for number in range(8)]
    start = threading.Barrier(len(runs))
    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(lambda run: (start.wait(), history.record(run)), runs))
    assert len(history.read(tmp_path)) == 8


def test_a_migration_keeps_the_rows_and_other_schemas(tmp_path):
    history.record(stored(tmp_path))
    with connect(tmp_path, NOTES) as database:
        database.execute("INSERT INTO notes VALUES ('kept')")
    later = replace(NOTES, migrations=[*NOTES.migrations, "ALTER TABLE notes ADD size DEFAULT 4"])
    assert notes(tmp_path, later) == notes(tmp_path, later) == [("kept", 4)]
    assert len(history.read(tmp_path)) == 1
    with pytest.raises(BenchError, match=r"schema version 2\. Upgrade"):
        notes(tmp_path)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    with pytest.raises(BenchError, match="syntax error") as raised:
        notes(tmp_path, replace(NOTES, migrations=[*NOTES.migrations, "NONSENSE"]))
    assert isinstance(raised.value.__cause__, sqlite3.Error)
    assert notes(tmp_path) == []


def test_a_damaged_index_is_named_and_left_alone(tmp_path):
    (tmp_path / history.FILE).write_bytes(b"not a database" * 99)
    with pytest.raises(BenchError, match=r"history\.sqlite: is damaged.*Rename it"):
        history.read(tmp_path)
    assert (tmp_path / history.FILE).read_bytes() == b"not a database" * 99
