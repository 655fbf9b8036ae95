"""Read the page images that were made from a trial's files for grading."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from harness.grading.verifier.renderings_file import INDEX
from harness.results.store import TrialPaths


class _Entry(BaseModel):
    pages: list[str]
    page_count: int
    problem: str | None = None


class _Index(BaseModel):
    files: dict[str, _Entry]


@dataclass(frozen=True)
class StoredRendering:
    pages: list[Path] = field(default_factory=list)
    page_count: int = 0
    problem: str | None = None


def read_renderings(paths: TrialPaths) -> dict[str, StoredRendering]:
    """Return each rendering by its file's name. A trial without a valid index has none."""
    try:
        index = _Index.model_validate(json.loads((paths.renderings / INDEX).read_bytes()))
    except (OSError, ValueError):
        return {}
    renderings = {}
    for name, entry in index.files.items():
        found = (stored_file(paths.renderings, paths.renderings / page) for page in entry.pages)
        pages = [page for page in found if page]
        count = max(entry.page_count, len(entry.pages))
        renderings[name] = StoredRendering(pages, count, entry.problem)
    return renderings


def stored_file(folder: Path, path: Path) -> Path | None:
    """Return the file if it is inside the folder. A link must not bring a host file into a page."""
    path = Path(os.path.realpath(path))
    return path if path.is_relative_to(folder.resolve()) and os.path.isfile(path) else None
