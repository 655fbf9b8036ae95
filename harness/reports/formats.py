"""The registry of `--format` names, and the functions that write a run's report files."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from harness.errors import BenchError
from harness.reports.export.csv_file import to_csv
from harness.reports.export.json_document import to_document, to_trigger_document
from harness.reports.export.junit import to_junit
from harness.reports.run_page.page import to_html
from harness.reports.views import run_markdown, triggers
from harness.results.model import Run
from harness.utils.files import mark_as_output, write_atomically


@dataclass(frozen=True)
class Format:
    suffix: str
    render_eval: Callable[[Run], str]
    render_triggers: Callable[[Run], str]

    def render(self, run: Run) -> str:
        is_triggers = run.manifest.kind == "skill-triggers"
        return self.render_triggers(run) if is_triggers else self.render_eval(run)


def _json(document: Callable[[Run], object]) -> Callable[[Run], str]:
    return lambda run: json.dumps(document(run), indent=2) + "\n"


FORMATS = {
    "html": Format(".html", to_html, triggers.to_html),
    "markdown": Format(".md", run_markdown.to_markdown, triggers.to_markdown),
    "junit": Format(".xml", to_junit, to_junit),
    "csv": Format(".csv", to_csv, to_csv),
    "json": Format(".json", _json(to_document), _json(to_trigger_document)),
}


def choose_formats(names: Iterable[str]) -> list[Format]:
    """Look up formats by name. Call this before a run, so that a wrong name costs nothing."""
    wanted = list(dict.fromkeys(names))
    if unknown := [name for name in wanted if name not in FORMATS]:
        raise BenchError(f"--format: '{unknown[0]}' is unknown. Choose from {', '.join(FORMATS)}.")
    return [FORMATS[name] for name in wanted]


def write_reports(run: Run, formats: Iterable[str], folder: Path) -> list[Path]:
    """Write SKILL-RUN_ID.SUFFIX for each format, so that no other run's report is replaced."""
    stem = re.sub(r"[^\w-]+", "_", f"{run.manifest.skill.name[:64]}-{run.manifest.id[:64]}")
    chosen = choose_formats(formats)
    return [_write(folder / f"{stem}{one.suffix}", one.render(run)) for one in chosen]


def write_page(run: Run, folder: Path) -> Path:
    """Write the HTML page as `report.html`, into a folder that belongs to this run alone."""
    return _write(folder / "report.html", FORMATS["html"].render(run))


def _write(path: Path, text: str) -> Path:
    try:
        if not path.parent.exists():
            # Reports contain answers. If the folder is inside a skill, it must not be installed.
            mark_as_output(path.parent)
        write_atomically(path, text)
    except OSError as error:
        raise BenchError(
            f"{path}: cannot be written: {error.strerror}. The run is still stored. "
            "Use `bench report convert --output-dir DIR` to write its reports elsewhere."
        ) from error
    return path
