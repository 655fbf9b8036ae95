"""Read and write a trial's `renderings` folder."""

import json
import shutil
from pathlib import Path

from harness.grading.rendering.inside.outcome import Request
from harness.grading.rendering.job import Reply
from harness.grading.verifier.renderings_file import INDEX, Rendering, RenderingsFile
from harness.redaction import Redactor
from harness.utils.files import digest, files_under, write_atomically

_PNG = b"\x89PNG"


def has_failures(folder: Path) -> bool:
    """Return whether a file could not be rendered for a reason that may since have been fixed."""
    return any(entry["status"] == "failed" for entry in _read_index(folder).values())


class RenderingsFolder:
    def __init__(self, folder: Path) -> None:
        """Open the folder, and forget the renderings that failed or whose files are gone."""
        self._folder = folder
        self._entries = {
            name: entry
            for name, entry in _read_index(folder).items()
            if entry["status"] != "failed" and all(path.is_file() for path in self._files(entry))
        }

    def _files(self, entry: Rendering) -> list[Path]:
        names = filter(None, [*entry["pages"], entry["recalculated"]])
        return [self._folder / name for name in names]

    def has(self, name: str, request: Request) -> bool:
        """Return whether an earlier rendering answers the request.

        A workbook that was only recalculated has a page count of zero.
        """
        entry = self._entries.get(name)
        if entry is None:
            return False
        return entry["status"] == "damaged" or bool(entry["page_count"]) or not request.pages

    @property
    def size(self) -> int:
        return sum(
            path.stat().st_size for one in self._entries.values() for path in self._files(one)
        )

    def add(self, name: str, reply: Reply, secrets: Redactor) -> None:
        """Store what was made from a file, except images that show a secret."""
        pages, problems = reply.pages, reply.problems
        # A page may break a line in the middle of a long secret.
        texts = (reply.text, "".join(reply.text.split()))
        if any(
            secrets.redact(data) != data for data in (t.encode("utf-8", "replace") for t in texts)
        ):
            pages, problems = [], ["its images were not kept, because they show a secret"]
        # The agent chose the file's name, so it is not used in a path on the host.
        place = digest(name.encode("utf-8", "surrogateescape"))[:12]
        shutil.rmtree(self._folder / place, ignore_errors=True)

        def write(file_name: str, data: bytes) -> str:
            write_atomically(self._folder / place / file_name, data)
            return f"{place}/{file_name}"

        workbook = reply.recalculated
        self._entries[name] = Rendering(
            pages=[
                write(f"page-{number:02}.{'png' if page.startswith(_PNG) else 'jpg'}", page)
                for number, page in enumerate(pages, 1)
            ],
            page_count=reply.page_count,
            recalculated=write("recalculated.xlsx", workbook) if workbook else None,
            status=reply.status,
            problem=secrets.redact_text("; ".join(problems)) or None,
        )

    def save(self) -> dict[str, Path | bytes]:
        """Write the index, and return the folder's files by their names in it."""
        if self._entries or self._folder.exists():
            index = RenderingsFile(files=self._entries)
            write_atomically(self._folder / INDEX, json.dumps(index, indent=2) + "\n")
        return dict(files_under(self._folder))


def _read_index(folder: Path) -> dict[str, Rendering]:
    """Return the entries of the index. If it is missing or damaged, the files are made again."""
    try:
        index = json.loads((folder / INDEX).read_bytes())
        entries: dict[str, Rendering] = index["files"]
        is_whole = all(one.keys() >= Rendering.__required_keys__ for one in entries.values())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    return entries if is_whole else {}
