"""Read the trajectory and files of a trial, and shorten them to fit on the page."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from pydantic import TypeAdapter

from harness.agents.trajectory.model import ToolCall, Trajectory
from harness.errors import BenchError
from harness.reports.run_page import previews
from harness.reports.run_page.previews import Preview, is_indivisible, preview_of, preview_of_answer
from harness.reports.run_page.renderings import StoredRendering, read_renderings, stored_file
from harness.results.store import TrialPaths, load_trajectory
from harness.utils import formatting

_CHANGES = TypeAdapter(dict[str, list[str]])
# The approximate size of an entry's markup and title. A smaller entry is not worth showing.
_SMALLEST_PART = 400
_MEDIA_BYTES = 24 * 2**20
# This part of the media budget is shared equally, so that early trials cannot use it all.
_SPARE_BYTES = 16 * 2**20
_LARGEST_FILE = 4 * 2**20
_MAX_PDFS = 40


@dataclass(frozen=True)
class Download:
    name: str
    url: str | None
    """A data URL, or None if the page has no room for the file."""
    stored_at: str
    """The path of the file inside its trial's folder."""


@dataclass(frozen=True)
class Part:
    """An event of the trajectory, or a file."""

    title: str
    text: str = ""
    output: str = ""
    failed: bool = False
    preview: Preview | None = None
    pages: list[str] = field(default_factory=list)
    """The data URLs of the file's rendering."""
    note: str = ""
    download: Download | None = None


@dataclass(frozen=True)
class TrialFiles:
    answer: str = ""
    events: list[Part] = field(default_factory=list)
    files: list[Part] = field(default_factory=list)
    answer_preview: Preview | None = None
    problem: str | None = None


class MediaBudget:
    """The space that is left on the page for files that cannot be shortened, such as images."""

    def __init__(self, trials: int) -> None:
        self._bytes, self._pdfs = _MEDIA_BYTES, _MAX_PDFS
        self.spare_per_trial = _SPARE_BYTES // max(1, trials)
        """What each trial may use for downloads, and for a rendering's pages after the first."""

    def take(self, size: int, *, is_pdf: bool = False) -> bool:
        if size > min(self._bytes, _LARGEST_FILE) or (is_pdf and not self._pdfs):
            return False
        self._bytes -= size
        if is_pdf:
            self._pdfs -= 1
        return True


def read_trial_files(paths: TrialPaths, budget: int, media: MediaBudget) -> TrialFiles:
    """Read a trial's answer, trajectory and files, shortened to about `budget` characters."""
    try:
        trajectory = load_trajectory(paths)
        files = _files(paths, budget // 4, media) if paths.changes.exists() else []
    except (BenchError, OSError, ValueError):
        return TrialFiles(problem="The trial's stored trajectory or files cannot be read.")
    if not trajectory:
        return TrialFiles(files=files)
    answer = formatting.clip(trajectory.extra.final_answer, budget // 4)
    events = _shorten(list(_events(trajectory)), budget // 2)
    return TrialFiles(answer, events, files, preview_of_answer(answer))


def _events(trajectory: Trajectory) -> Iterator[Part]:
    for step in trajectory.steps:
        whose = f"Sub-agent {step.extra.sub_agent}: " if step.extra else ""
        if step.reasoning_content:
            yield Part(f"{whose}Reasoning", step.reasoning_content)
        # The page shows the prompt once for the whole case.
        if step.message and (step.source != "user" or step is not trajectory.steps[0]):
            yield Part(whose + step.source.capitalize(), step.message)
        results = step.observation.results if step.observation else []
        outputs = {result.source_call_id: result.content for result in results}
        for call in step.tool_calls or []:
            output = outputs.get(call.tool_call_id, "")
            yield Part(whose + call.function_name, _arguments(call), output, call.extra.failed)


def _arguments(call: ToolCall) -> str:
    return "\n".join(
        f"{name}: {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in call.arguments.items()
    )


def _shorten(events: list[Part], budget: int) -> list[Part]:
    """Drop events from the middle if there are too many, and then shorten the longest texts."""
    kept = max(1, budget // _SMALLEST_PART // 2)
    if len(events) > 2 * kept + 1:
        gap = Part(f"{len(events) - 2 * kept} events left out")
        events = [*events[:kept], gap, *events[-kept:]]
    lengths = sorted(len(text) for event in events for text in (event.text, event.output))
    limit = budget
    for number, length in enumerate(lengths):
        limit = budget // (len(lengths) - number)
        if length > limit:
            break
        budget -= length
    return [
        Part(e.title, formatting.clip(e.text, limit), formatting.clip(e.output, limit), e.failed)
        for e in events
    ]


def _files(paths: TrialPaths, budget: int, media: MediaBudget) -> list[Part]:
    changes = _CHANGES.validate_json(paths.changes.read_bytes())
    listed = [(name, change) for change, names in changes.items() for name in names]
    shown = listed[: max(1, budget // _SMALLEST_PART)]
    renderings, limit = read_renderings(paths), budget // max(1, len(shown))
    for_pages = media.spare_per_trial // 2 // max(1, len(renderings))
    for_downloads, files = media.spare_per_trial // 2, []
    for name, change in shown:
        title = f"{name} ({change.replace('_', ' ')})"
        if change not in ("created", "modified"):
            files.append(Part(title))
            continue
        part = _rendered(title, renderings.get(name, StoredRendering()), for_pages, media)
        path = stored_file(paths.files, paths.copy_of(name))
        if not path:
            files.append(replace(part, text="[not stored]"))
            continue
        url, size = None, path.stat().st_size
        if size <= for_downloads and media.take(size):
            # With this type a browser saves the file, so an agent's page never runs in the report.
            url = previews.data_url("application/octet-stream", path.read_bytes())
            for_downloads -= size
        stored_at = paths.copy_of(name).relative_to(paths.files.parent).as_posix()
        part = replace(part, download=Download(PurePosixPath(name).name, url, stored_at))
        files.append(_with_content(part, name, path, limit, media))
    return files if shown == listed else [*files, Part(f"and {len(listed) - len(shown)} more")]


def _rendered(title: str, rendering: StoredRendering, room: int, media: MediaBudget) -> Part:
    """Embed the first page of a rendering, and as many more as fit into `room` bytes."""
    pages: list[str] = []
    for path in rendering.pages:
        size = path.stat().st_size
        if pages and size > room:
            break
        url = previews.image_url(path.read_bytes()) if media.take(size) else None
        if not url:
            break
        room -= size if pages else 0
        pages.append(url)
    notes = [f"Rendering problem: {rendering.problem.rstrip('.')}."] if rendering.problem else []
    if len(pages) < rendering.page_count or len(pages) > 1:
        notes.append(f"Pages shown here: {len(pages)} of {rendering.page_count}.")
    note = formatting.clip(" ".join(notes), _SMALLEST_PART)
    return Part(title, pages=pages, note=note)


def _with_content(part: Part, name: str, path: Path, limit: int, media: MediaBudget) -> Part:
    """Add the file's text, and a preview unless the file has a rendering."""
    size = path.stat().st_size
    is_pdf = name.lower().endswith(".pdf")
    whole = not part.pages and is_indivisible(name) and media.take(size, is_pdf=is_pdf)
    with path.open("rb") as stream:
        data = stream.read(size if whole else limit)
    preview = preview_of(name, data) if whole or not is_indivisible(name) else None
    part = replace(part, preview=preview)
    if preview and size > len(data):
        part = replace(part, title=f"{part.title}, {size - len(data):,} bytes left out")
    if b"\0" in data[:limit] or data.startswith(b"%PDF"):
        why = " There is no room to show it here." if is_indivisible(name) and not whole else ""
        return (
            part if preview or part.pages else replace(part, text=f"[binary, {size:,} bytes]{why}")
        )
    rest = f" [{size - limit:,} bytes left out]" if size > limit else ""
    return replace(part, text=data[:limit].decode("utf-8", "replace") + rest)
