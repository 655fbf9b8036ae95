"""The command tree. Commands import the library when they run, so that `--help` is instant."""

import copy
import gc
import io
import sys
from typing import Annotated

import typer

from harness import __version__
from harness.cli.broken_pipe import outlasting
from harness.cli.commands import (
    config,
    demo,
    doctor,
    package_eval,
    report,
    skills_eval,
    stored_runs,
    tasks,
    validate,
)
from harness.cli.commands.unit import app as unit
from harness.cli.common import BAD_INPUT, group, say
from harness.errors import BenchError

app = group(
    "Measure whether an agent skill helps. Start with `bench demo`, then `bench skills init DIR`."
)
app.add_typer(skills_eval.app, name="skills")
app.add_typer(tasks.app, name="tasks")
app.add_typer(report.app, name="report")
app.add_typer(stored_runs.export, name="export")
app.add_typer(unit.app, name="unit")
app.add_typer(config.app, name="config")
app.command()(validate.validate)
app.command()(config.init)
app.command()(demo.demo)
app.command()(doctor.doctor)
app.command("eval")(package_eval.evaluate_package)
app.command()(report.view)
app.command()(report.review)
app.command()(report.history)
app.command()(stored_runs.regrade)
app.command()(stored_runs.clean)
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


def _narrowed(tree: typer.Typer, words: list[str]) -> typer.Typer:
    """Only the command that `words` name, since Typer takes a tenth of a second to build all."""
    groups = [one for one in tree.registered_groups if [one.name] == words[:1]]
    commands = [
        one
        for one in tree.registered_commands
        if [one.name or getattr(one.callback, "__name__", None)] == words[:1]
    ]
    if not (groups or commands):
        return tree
    narrow = copy.copy(tree)
    narrow.registered_commands, narrow.registered_groups = commands, list(map(copy.copy, groups))
    for one in narrow.registered_groups:
        one.typer_instance = one.typer_instance and _narrowed(one.typer_instance, words[1:])
    return narrow


def main(command: typer.Typer = app) -> None:
    sys.stdout, sys.stderr = outlasting(sys.stdout), outlasting(sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The terminal's encoding may lack characters that a skill uses.
            stream.reconfigure(errors="backslashreplace")
    # Importing the library makes many objects that live to the end, and none that need collecting.
    gc.set_threshold(50_000)
    try:
        (_narrowed(app, sys.argv[1:]) if command is app else command)()
    except BenchError as error:
        say(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()


def unit_main() -> None:
    """Run the `eval-skills` program, which is `bench unit` under its own name."""
    main(unit.app)
