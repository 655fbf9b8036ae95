"""Render the files that standard input lists, and print one line of JSON for each, in order."""

from __future__ import annotations

import base64
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from .fonts import configure_fonts, note_missing_characters
from .formats import FORMATS, suffix_of
from .libreoffice import convert
from .outcome import Damaged, Failed, Outcome, Request
from .page_requests import SavedFiles
from .pdf import render_pdf
from .programs import Deadline
from .web import render_web
from .workbook import render_workbook

_MAX_TEXT_CHARS = 2**20


def _render(
    request: Request, saved: SavedFiles, scratch: Path, deadline: Deadline, outcome: Outcome
) -> None:
    path, kind = Path(request.path), FORMATS[suffix_of(request.path)].kind
    # A file that cannot be read here must not count as one that a program refused.
    path.chmod(0o600)
    if kind in ("web", "svg"):
        render_web(path, saved, scratch, deadline, outcome)
    elif kind == "workbook":
        render_workbook(request, scratch, deadline, outcome)
    elif kind == "pdf":
        render_pdf(path, deadline, outcome)
    else:
        render_pdf(convert(path, "pdf", scratch, deadline), deadline, outcome)
    # A PDF brings its own fonts.
    if kind != "pdf":
        note_missing_characters(outcome, deadline)


def _reply(request: Request, saved: SavedFiles, seconds: float, room: int) -> dict[str, Any]:
    outcome, status = Outcome(), "rendered"
    try:
        _render(request, saved, Path(tempfile.mkdtemp()), Deadline(seconds), outcome)
    except (Damaged, Failed) as error:
        status = "damaged" if isinstance(error, Damaged) else "failed"
        outcome.problems.insert(0, str(error))
    except Exception as error:  # One file must not lose the others.
        status = "failed"
        outcome.problems.insert(0, f"the renderer failed ({type(error).__name__}: {error})")
    if not _fit(outcome, room) and status == "rendered":
        status = "failed"
    return {
        "status": status,
        "problems": outcome.problems,
        "page_count": outcome.page_count,
        "pages": [base64.b64encode(page).decode() for page in outcome.pages],
        "recalculated": outcome.recalculated and base64.b64encode(outcome.recalculated).decode(),
        "text": outcome.text[:_MAX_TEXT_CHARS],
    }


def _fit(outcome: Outcome, room: int) -> bool:
    """Drop what exceeds `room` bytes. Return False if the workbook or every page was dropped."""
    fits, drawn = len(outcome.recalculated or b"") <= room, len(outcome.pages)
    if not fits:
        outcome.recalculated = None
        outcome.problems.append("its recalculated copy is too large to keep")
    while sum(map(len, [outcome.recalculated or b"", *outcome.pages])) > room:
        outcome.pages.pop()
    if len(outcome.pages) < drawn:
        outcome.problems.append(f"there was room for only {len(outcome.pages)} of its images")
    return fits and (bool(outcome.pages) or not drawn)


def main() -> None:
    # The home folder of the copy may hold the agent's own settings for these programs.
    home = os.environ["HOME"] = tempfile.mkdtemp()
    configure_fonts(Path(home))
    order = json.load(sys.stdin)
    saved, room = SavedFiles(*order["saved"]), order["total_bytes"]
    for request in order["requests"]:
        share = min(room, order["file_bytes"])
        reply = _reply(Request(*request), saved, order["file_seconds"], share)
        room -= sum(len(data) * 3 // 4 for data in [*reply["pages"], reply["recalculated"] or ""])
        room = max(room, 0)
        sys.stdout.write(json.dumps(reply) + "\n")
        sys.stdout.flush()
