import json
import os
from pathlib import Path

from harness.errors import BenchError
from harness.reports.export.json_document import from_document
from harness.results.model import Run
from harness.results.store import RunPaths, load_run, oldest_first
from harness.utils import formatting

_HINT = "Give a run's id, its folder, its run.json, or a report written by --format json."


def stored_runs(jobs_dir: Path, *, triggers_too: bool = False) -> list[Path]:
    """Return the folders of the stored runs, oldest first."""
    kinds = ["skill-eval", "skill-triggers"] if triggers_too else ["skill-eval"]
    return oldest_first(run for kind in kinds for run in jobs_dir.glob(f"{kind}/*/runs/*/run.json"))


def find_run(reference: str | None, jobs_dir: Path, *, triggers_too: bool = False) -> Run:
    """Load a run by its folder, run.json, JSON report or partial id. None means the latest."""
    if reference and os.path.exists(reference):
        return _load_path(Path(reference))
    folders = stored_runs(jobs_dir, triggers_too=triggers_too)
    if reference is None:
        if not folders:
            raise BenchError(
                f"{jobs_dir}: contains no run. Make one with `bench skills eval` or `bench demo`, "
                "or choose another folder with --jobs-dir."
            )
        return load_run(folders[-1])
    matches = [f for f in folders if f.name.startswith(reference) or f.name.endswith(reference)]
    if not reference or not matches:
        raise BenchError(f"'{reference}' is neither a path nor a run in {jobs_dir}. {_HINT}")
    if len(matches) > 1:
        names = formatting.some([folder.name for folder in reversed(matches)], 5)
        raise BenchError(f"'{reference}' matches several runs: {names}. Give more of the id.")
    return load_run(matches[0])


def _load_path(path: Path) -> Run:
    if path.is_dir():
        if not RunPaths(path).manifest.exists():
            raise BenchError(f"{path}: contains no run.json. {_HINT}")
        return load_run(path)
    try:
        # Given bytes, `json` detects the encoding, such as the UTF-16 of PowerShell's `>`.
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise BenchError(f"{path}: cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise BenchError(f"{path}: is not JSON: {error}. {_HINT}") from error
    if isinstance(document, dict) and "manifest" in document:
        return from_document(document, path)
    if path == RunPaths(path.parent).manifest:
        return load_run(path.parent)
    if isinstance(document, dict) and isinstance(document.get("runs"), list):
        raise BenchError(f"{path}: covers several skills. Use --format json for a report on each.")
    raise BenchError(f"{path}: is not the report of a run. {_HINT}")
