"""The command tree. Commands import the library when they run, so that `--help` is instant."""

import gc
import io
import sys
from typing import Annotated

import typer

from harness import __version__
from harness.cli import config, demo, doctor, packages, report, skills, stored, tasks, validate
from harness.cli.common import BAD_INPUT, group, say
from harness.cli.pipes import outlasting
from harness.cli.unit import app as unit
from harness.errors import BenchError

app = group(
    "Measure whether an agent skill helps. Start with `bench demo`, then `bench skills init DIR`."
)
app.add_typer(skills.app, name="skills")
app.add_typer(tasks.app, name="tasks")
app.add_typer(report.app, name="report")
app.add_typer(stored.export, name="export")
app.add_typer(unit.app, name="unit")
app.add_typer(config.app, name="config")
app.command()(validate.validate)
app.command()(config.init)
app.command()(demo.demo)
app.command()(doctor.doctor)
app.command("eval")(packages.evaluate_package)
app.command()(report.view)
app.command()(report.review)
app.command()(report.history)
app.command()(stored.regrade)
app.command()(stored.clean)
app.command("scripted-model")(demo.scripted_model)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"skill-lift {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Takes the options that stand before a command."""


def main(command: typer.Typer = app) -> None:
    sys.stdout, sys.stderr = outlasting(sys.stdout), outlasting(sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The terminal's encoding may lack characters that a skill uses.
            stream.reconfigure(errors="backslashreplace")
    # Importing the library makes many objects that live to the end, and none that need collecting.
    gc.set_threshold(50_000)
    try:
        command()
    except BenchError as error:
        say(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()
