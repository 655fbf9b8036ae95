"""The formats that a run can be written in."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from harness.errors import BenchError
from harness.reports import trigger_report
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import seconds_of, tokens_of
from harness.reports.analysis.verdicts import doubts
from harness.reports.html.run_page import to_html
from harness.reports.render.csv_file import Cell, to_csv
from harness.reports.render.json_document import to_document
from harness.reports.render.junit import to_junit
from harness.reports.render.markdown import to_markdown
from harness.results.model import Run, TrialResult
from harness.utils.files import mark_as_output, write_atomically

PAGE = "report.html"


@dataclass(frozen=True)
class Format:
    suffix: str
    of_a_lift: Callable[[Run], str]
    of_triggers: Callable[[Run], str]

    def render(self, run: Run) -> str:
        return (
            self.of_triggers(run) if run.manifest.kind == "skill-triggers" else self.of_a_lift(run)
        )


def _json(document: Callable[[Run], object]) -> Callable[[Run], str]:
    return lambda run: json.dumps(document(run), indent=2) + "\n"


def _csv(run: Run) -> str:
    columns: dict[str, Callable[[TrialResult], Cell]] = {
        "skill": lambda _: run.manifest.skill.name,
        "run_id": lambda _: run.manifest.id,
        "case": lambda trial: trial.task_name,
        "agent": lambda trial: trial.agent,
        "model": lambda trial: trial.model,
        "arm": lambda trial: trial.arm,
        "run": lambda trial: trial.run,
        "status": lambda trial: trial.status,
        "reward": lambda trial: trial.rewards.reward,
        "outcome_reward": lambda trial: trial.rewards.outcome_reward,
        "skill_used": lambda trial: trial.skill_used,
        "cached": lambda trial: trial.cached,
        "scripted": lambda _: run.scripted,
        "tokens": tokens_of,
        "cost_usd": lambda trial: trial.usage.cost_usd,
        "seconds": seconds_of,
        "error": lambda trial: trial.problem,
        "warnings": lambda trial: " ".join(
            [*map(str, missing([trial])), *doubts(run), *trial.warnings]
        ),
        "invoked": lambda _: run.manifest.invoked,
    }
    return to_csv(list(columns), ([cell(t) for cell in columns.values()] for t in run.trials))


FORMATS = {
    "html": Format(".html", to_html, trigger_report.to_html),
    "markdown": Format(".md", to_markdown, trigger_report.to_markdown),
    "junit": Format(".xml", to_junit, to_junit),
    "csv": Format(".csv", _csv, _csv),
    "json": Format(".json", _json(to_document), _json(trigger_report.to_document)),
}


def choose_formats(names: Iterable[str]) -> list[Format]:
    """Call it before a run, so that a wrong name costs nothing."""
    wanted = list(dict.fromkeys(names))
    if unknown := [name for name in wanted if name not in FORMATS]:
        raise BenchError(f"--format: there is no '{unknown[0]}'. Choose from {', '.join(FORMATS)}.")
    return [FORMATS[name] for name in wanted]


def write_reports(run: Run, formats: Iterable[str], folder: Path) -> list[Path]:
    """Writes SKILL-RUN_ID.SUFFIX for each format, so that no other run's report is replaced."""
    stem = re.sub(r"[^\w-]+", "_", f"{run.manifest.skill.name[:64]}-{run.manifest.id[:64]}")
    return [
        _write(folder / f"{stem}{chosen.suffix}", chosen.render(run))
        for chosen in choose_formats(formats)
    ]


def write_page(run: Run, folder: Path) -> Path:
    """Writes the HTML page under a fixed name, for a folder that is the run's own."""
    return _write(folder / PAGE, FORMATS["html"].render(run))


def _write(path: Path, text: str) -> Path:
    try:
        if not path.parent.exists():
            # Reports hold answers, so one kept inside a skill must not be installed with it.
            mark_as_output(path.parent)
        write_atomically(path, text)
    except OSError as error:
        raise BenchError(
            f"{path}: cannot be written: {error.strerror}. The run is unharmed: "
            "`bench report convert --output-dir DIR` writes its reports elsewhere."
        ) from error
    return path
