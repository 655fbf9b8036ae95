"""Write the reports of unit evaluations as JSON, Markdown and HTML files."""

import itertools
import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.reports.blocks import Block, Heading, Paragraph
from harness.reports.render import markdown
from harness.unit.reports import tables
from harness.unit.results.model import SkillReport
from harness.unit.scorers.base import as_text
from harness.unit.skills.selection import Candidate
from harness.utils.files import write_atomically

_Chosen = Sequence[Candidate] | None
_TITLE = "Skill evaluation"


def json_text(document: Any) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def to_json(reports: Sequence[SkillReport], chosen: _Chosen = None) -> str:
    return json_text([report.document() for report in reports])


def _introduction(reports: Sequence[SkillReport], chosen: _Chosen) -> Iterator[Block]:
    yield Heading(_TITLE, 1)
    yield tables.overview(reports)
    if chosen is not None:
        yield Heading("Selected", 2)
        yield tables.ranking(chosen) if chosen else Paragraph("No skill was selected.")


def _section(report: SkillReport) -> Iterator[Block]:
    judge = f", judged by {report.judge}" if report.judge else ""
    when = f"{report.timestamp:%Y-%m-%d %H:%M %Z}"
    yield Heading(report.label, 2)
    yield Paragraph(f"Benchmark {report.benchmark_id}{judge}, {when}.", "dim")
    yield from (Paragraph(note, "yellow") for note in tables.cautions(report))
    yield tables.details(report)


def to_markdown(reports: Sequence[SkillReport], chosen: _Chosen = None) -> str:
    sections = (block for report in reports for block in (*_section(report), tables.tasks(report)))
    return markdown.render([*_introduction(reports, chosen), *sections])


def to_html(reports: Sequence[SkillReport], chosen: _Chosen = None) -> str:
    from harness.reports.render.html import render_page

    values = {"reports": reports, "introduction": _introduction(reports, chosen), "title": _TITLE}
    helpers = {"section": _section, "tables": tables, "as_text": as_text}
    return render_page("unit.html", "harness.unit", **values, **helpers)


FORMATS: dict[str, tuple[str, Callable[[Sequence[SkillReport], _Chosen], str]]] = {
    "json": (".json", to_json),
    "markdown": (".md", to_markdown),
    "html": (".html", to_html),
}


def write_reports(
    reports: Sequence[SkillReport], formats: Sequence[str], folder: Path, chosen: _Chosen = None
) -> list[Path]:
    stamp = reports[0].timestamp.strftime("%Y-%m-%dT%H-%M-%S-%f")[:-3]
    names = (f"eval-result-{stamp}Z{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    name = next(name for name in names if not any(folder.glob(f"{name}.*")))
    paths = {folder / (name + FORMATS[kind][0]): FORMATS[kind][1] for kind in formats}
    texts = {path: render(reports, chosen) for path, render in paths.items()}
    if chosen is not None and "json" in formats:
        listing = folder / f"{name.replace('eval-result', 'selected')}.json"
        texts[listing] = json_text([candidate.document() for candidate in chosen])
    for path, text in texts.items():
        write(path, text)
    return list(texts)


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = f"reports cannot be written there: {error.strerror}"
        raise BenchError(f"{folder}: {cause}. Choose another --output-dir.") from error


def write(path: Path, text: str, inputs: Sequence[Path] = ()) -> None:
    if path.exists() and any(map(path.samefile, inputs)):
        raise BenchError(f"{path}: is an input, and would be overwritten. Choose another --output.")
    try:
        if path.is_char_device() or path.is_fifo():
            # An atomic write would replace a device such as /dev/null with a file.
            path.write_text(text, encoding="utf-8", errors="replace")
        else:
            write_atomically(path.resolve(), text)
    except OSError as error:
        raise BenchError(f"{path}: cannot be written: {error.strerror}.") from error
