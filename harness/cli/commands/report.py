"""The `bench report`, `bench view`, `bench review` and `bench history` commands."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import common as cli
from harness.cli.options import Formats
from harness.diagnostics import Diagnostics
from harness.errors import BenchError

app = cli.group("Convert and compare the reports of stored runs.")

_RUN_HELP = "A run's id or folder, or a JSON report."
_Run = Annotated[
    str | None, typer.Argument(metavar="RUN", help=f"{_RUN_HELP} Default: the latest.")
]


def view(reference: _Run = None, jobs_dir: cli.JobsDir = Path("jobs")) -> None:
    """Open a run's HTML report. It also prints the page's path."""
    import tempfile
    import webbrowser

    from harness.reports.find_run import find_run
    from harness.reports.formats import write_page

    run = find_run(reference, jobs_dir, triggers_too=True)
    writable = run.folder if run.folder and os.access(run.folder, os.W_OK) else None
    page = write_page(run, writable or Path(tempfile.mkdtemp(prefix="skill-lift-report-")))
    _print_paths([page])
    if not (_has_browser() and webbrowser.open(page.as_uri())):
        cli.say("No browser was found. Open that file in one.")


def _has_browser() -> bool:
    """Return whether a graphical browser may exist. Otherwise Python would start a text one."""
    named = any(os.environ.get(name) for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))
    return named or sys.platform in ("darwin", "win32")


def _print_paths(paths: list[Path]) -> None:
    from harness.reports.blocks import Line

    cli.show(Line(str(path)) for path in paths)


@app.command()
def convert(
    reference: _Run = None,
    formats: Formats = None,
    output_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write files here, and print their paths."),
    ] = None,
    jobs_dir: cli.JobsDir = Path("jobs"),
) -> None:
    """Print a run in another format. With --output-dir or several formats, write files."""
    from harness.reports.find_run import find_run, stored_runs
    from harness.reports.formats import choose_formats, write_reports

    names = formats or ["markdown"]
    chosen = choose_formats(names)
    # Programs that convert "the latest run" expect one with a lift, where there is one.
    any_kind = bool(reference) or not stored_runs(jobs_dir)
    run = find_run(reference, jobs_dir, triggers_too=any_kind)
    if output_dir or len(chosen) > 1:
        _print_paths(write_reports(run, names, output_dir or Path("reports")))
    else:
        # Each format is UTF-8, whatever the terminal's encoding is.
        sys.stdout.buffer.write(chosen[0].render(run).encode())


@app.command("diff")
def diff_runs(
    old: Annotated[str, typer.Argument(metavar="OLD", help=_RUN_HELP)],
    new: Annotated[str, typer.Argument(metavar="NEW", help=_RUN_HELP)],
    jobs_dir: cli.JobsDir = Path("jobs"),
    as_json: cli.AsJson = False,
) -> None:
    """Compare two runs. Shows what changed, and whether a drop is a regression or only noise."""
    from harness.reports.analysis.diff import diff, diff_document
    from harness.reports.find_run import find_run
    from harness.reports.views.diff import render_diff

    changes = diff(find_run(old, jobs_dir), find_run(new, jobs_dir))
    if as_json:
        cli.print_json(diff_document(changes))
    else:
        cli.show(render_diff(changes))


def review(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Labels saved from `bench view`.")],
    reference: Annotated[
        str | None,
        typer.Option("--run", metavar="RUN", help=f"{_RUN_HELP} Default: the one reviewed."),
    ] = None,
    jobs_dir: cli.JobsDir = Path("jobs"),
    as_json: cli.AsJson = False,
) -> None:
    """Check the judge against your labels."""
    from harness.reports import review as reviews
    from harness.reports.find_run import find_run

    saved = reviews.read_review(file)
    try:
        run = find_run(reference or saved.run, jobs_dir)
    except BenchError as error:
        raise BenchError(f"{error} Use --run or --jobs-dir.") from error
    labels = reviews.match_labels(saved, run, file)
    if as_json:
        cli.print_json(reviews.to_document(run, labels))
    else:
        cli.show(reviews.render(run, labels))


def history(
    skill: Annotated[
        str | None,
        typer.Argument(metavar="SKILL", help="A skill's name or folder. Default: all."),
    ] = None,
    jobs_dir: cli.JobsDir = Path("jobs"),
    as_json: cli.AsJson = False,
) -> None:
    """Show how a skill's lift has moved from run to run."""
    from dataclasses import asdict

    from harness.reports import history as index
    from harness.reports.views.history import render_history
    from harness.results.model import FORMAT
    from harness.suites.skills.read import read_skill
    from harness.utils import formatting

    for problem in index.refresh(jobs_dir):
        cli.warn(problem)
    entries = index.read(jobs_dir)
    known = sorted({entry.skill for entry in entries})
    if skill and skill not in known and os.path.isfile(os.path.join(skill, "SKILL.md")):
        skill = read_skill(Path(skill), Diagnostics()).name
    if skill is not None and skill not in known:
        others = f"It has runs of {formatting.some(known, 10)}." if known else "Check --jobs-dir."
        raise BenchError(f"{jobs_dir} has no run of '{skill}'. {others}")
    entries = [entry for entry in entries if skill in (None, entry.skill)]
    if as_json:
        cli.print_json({"format": FORMAT, "history": [asdict(entry) for entry in entries]})
    elif entries:
        cli.show(render_history(entries))
    else:
        cli.say(f"{jobs_dir} has no runs yet. `bench skills eval` or `bench demo` makes one.")
