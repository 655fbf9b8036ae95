"""The layout of a run's files, and functions to write and read them."""

import contextlib
import errno
import json
import secrets
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel

from harness.agents.trajectory.model import Trajectory
from harness.errors import BenchError
from harness.results.model import FORMAT, Arm, Kind, Manifest, Run, Slot, TrialResult
from harness.utils.files import write_json

M = TypeVar("M", bound=BaseModel)


class TrialPaths:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.result = folder / "result.json"
        self.timing = folder / "timing.json"
        self.trajectory = folder / "trajectory" / "trajectory.json"
        self.stdout = folder / "trajectory" / "stdout.jsonl"
        self.stderr = folder / "trajectory" / "stderr.txt"
        self.files = folder / "files"  # The deliverables, for people to read.
        self.archive = folder / "workspace.tar"  # The whole workspace, for grading.
        self.index = folder / "workspace.json"  # The archive's members, and which ones changed.
        self.changes = folder / "changes.json"
        self.renderings = folder / "renderings"  # Page images and recalculated workbooks.
        self.verifier = folder / "verifier"

    def copy_of(self, name: str) -> Path:
        """Return where a deliverable is kept. `name` is absolute if it is outside the workspace."""
        return self.files / (f"_outside{name}" if name.startswith("/") else name)


@dataclass(frozen=True)
class RunPaths:
    """A run's folder, `JOBS/KIND/SKILL/runs/ID`. Trials are beside `runs`, by agent and arm."""

    folder: Path

    @classmethod
    def new(cls, jobs_dir: Path, kind: Kind, skill: str, run_id: str) -> "RunPaths":
        return cls(jobs_dir.resolve() / kind / skill / "runs" / run_id)

    @property
    def skill_results(self) -> Path:
        return self.folder.parent.parent

    @property
    def manifest(self) -> Path:
        return self.folder / "run.json"

    @property
    def log(self) -> Path:
        return self.folder / "log.jsonl"

    @property
    def tasks(self) -> Path:
        return self.folder / "tasks"

    def task(self, case: str, arm: Arm) -> Path:
        return self.tasks / arm / case

    def set_up(self, case: str) -> Path:
        """Return the folder in which release 0.1 stored the files of a case's set-up script."""
        return self.folder / "set-up" / case

    def trial(self, slot: Slot) -> TrialPaths:
        return TrialPaths(self.skill_results / slot.dir)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Lock the run, so that no other process can work on it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(self.folder / ".lock", timeout=0):
                yield
        except Timeout as error:
            raise BenchError(
                f"Run {self.folder.name} is still going in another process."
            ) from error

    def drafts(self) -> list[Path]:
        return sorted(self.folder.glob(".draft-*"))

    @contextlib.contextmanager
    def drafting(self) -> Iterator[TrialPaths]:
        """Yield a temporary trial folder, which `keep` can move into place atomically."""
        draft = self.folder / f".draft-{secrets.token_hex(4)}"
        try:
            yield TrialPaths(draft)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def keep(self, draft: TrialPaths, result: TrialResult) -> None:
        write_json(draft.timing, result.timing.model_dump())
        write_json(draft.result, result.model_dump())
        final = self.trial(result).folder
        final.parent.mkdir(parents=True, exist_ok=True)
        with self.drafting() as replaced:
            if final.exists():
                final.rename(replaced.folder)
            draft.folder.rename(final)

    def cannot_be_written(self, error: BaseException) -> bool:
        """Return whether the error means that results cannot be written, unlike a timeout."""
        if not isinstance(error, OSError):
            return False
        ours = str(error.filename or "").startswith(str(self.skill_results))
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
        return full or (ours and error.errno in (errno.EACCES, errno.EPERM, errno.EIO))

    def save(self, manifest: Manifest) -> None:
        write_json(self.manifest, manifest.model_dump())


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def oldest_first(records: Iterable[Path]) -> list[Path]:
    """Return the files' parent folders, oldest first: by the time in their name, then by mtime."""
    ordered = sorted(records, key=lambda path: (path.parent.name[:15], path.stat().st_mtime_ns))
    return [path.parent for path in ordered]


def trial_folder(run: Run, slot: Slot) -> Path:
    return RunPaths(run.folder or Path()).trial(slot).folder


def new_slot(case: str, agent: str, model: str, arm: Arm, run: int) -> Slot:
    folder = f"{agent}/{arm}/{case}__{secrets.token_hex(4)}"
    return Slot(task_name=case, agent=agent, model=model, arm=arm, run=run, dir=folder)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def not_run(slot: Slot, why: str, ending: str = "not-run") -> TrialResult:
    return TrialResult(**slot.model_dump(), status="skipped", ending=ending, error=why, attempts=0)


def load_run(folder: Path, manifest: Manifest | None = None) -> Run:
    paths = RunPaths(folder.resolve())
    manifest = manifest or _read(Manifest, paths.manifest)
    trials = []
    for slot in manifest.trials:
        path = paths.trial(slot).result
        missing = f"not run: {manifest.stopped or 'the run did not finish'}"
        trials.append(_read(TrialResult, path) if path.exists() else not_run(slot, missing))
    return Run(manifest, trials, paths.folder)


def load_trial(paths: TrialPaths) -> TrialResult:
    return _read(TrialResult, paths.result)


def load_trajectory(paths: TrialPaths) -> Trajectory | None:
    return _read(Trajectory, paths.trajectory) if paths.trajectory.exists() else None


def _read(shape: type[M], path: Path) -> M:
    try:
        data = json.loads(path.read_bytes())
        if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
            raise BenchError(f"{path}: has format {data['format']}. Upgrade skill-lift to read it.")
        return shape.model_validate(data)
    except OSError as error:
        raise BenchError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise BenchError(f"{path}: is damaged: {' '.join(str(error).split())[:300]}") from error
