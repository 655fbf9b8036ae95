"""Where a run's files go, and how they are read back."""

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


@dataclass(frozen=True)
class TrialPaths:
    folder: Path

    @property
    def result(self) -> Path:
        return self.folder / "result.json"

    @property
    def timing(self) -> Path:
        return self.folder / "timing.json"

    @property
    def trajectory(self) -> Path:
        return self.folder / "trajectory" / "trajectory.json"

    @property
    def stdout(self) -> Path:
        return self.folder / "trajectory" / "stdout.jsonl"

    @property
    def stderr(self) -> Path:
        return self.folder / "trajectory" / "stderr.txt"

    @property
    def files(self) -> Path:
        """The deliverables, for people to read."""
        return self.folder / "files"

    def copy_of(self, name: str) -> Path:
        """`name` is relative to the workspace, or absolute if it lay outside."""
        return self.files / (f"_outside{name}" if name.startswith("/") else name)

    @property
    def archive(self) -> Path:
        """The whole workspace, for grading."""
        return self.folder / "workspace.tar"

    @property
    def index(self) -> Path:
        """What is in the archive, and what of it changed."""
        return self.folder / "workspace.json"

    @property
    def changes(self) -> Path:
        return self.folder / "changes.json"

    @property
    def verifier(self) -> Path:
        return self.folder / "verifier"


@dataclass(frozen=True)
class RunPaths:
    """`JOBS/skill-eval/SKILL/runs/ID`. Its trials lie beside `runs`, by agent and arm."""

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
        """What the case's set-up script left: in release 0.1 this folder, and now CASE.tar."""
        return self.folder / "set-up" / case

    def trial(self, slot: Slot) -> TrialPaths:
        return TrialPaths(self.skill_results / slot.dir)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other processes out of this run."""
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
        """A trial is written aside, and moved into place whole by `keep`."""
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
        """Whether the error means that. A timeout or a lost connection is an OSError too."""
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
    """The folders of these files. An id begins with the second of its start, and ends at random."""
    ordered = sorted(records, key=lambda path: (path.parent.name[:15], path.stat().st_mtime_ns))
    return [path.parent for path in ordered]


def trial_folder(run: Run, slot: Slot) -> Path:
    return RunPaths(run.folder or Path()).trial(slot).folder


def new_trial_dir(agent: str, arm: Arm, case: str) -> str:
    return f"{agent}/{arm}/{case}__{secrets.token_hex(4)}"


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
