"""The command tree. Commands import the library when they run, so that `--help` is instant."""

import io
import sys
from typing import Annotated

import typer

from harness import __version__
from harness.cli import demo, doctor, skills, tasks
from harness.cli.common import BAD_INPUT, group, say
from harness.errors import BenchError

app = group("Measure whether an agent skill helps.")
app.add_typer(skills.app, name="skills")
app.add_typer(tasks.app, name="tasks")
app.command()(demo.demo)
app.command()(doctor.doctor)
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
    """Measure whether an agent skill helps."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The terminal's encoding may lack characters that a skill uses.
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except BenchError as error:
        say(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)
