"""The command tree. Commands import the library when they run, so that `--help` is instant."""

import copy
import gc
import io
import sys

import typer

from harness.cli.broken_pipe import ignoring_broken_pipe
from harness.cli.commands import (
    config,
    demo,
    doctor,
    package_eval,
    report,
    skills_eval,
    skills_improve,
    skills_init,
    skills_triggers,
    stored_runs,
    tasks,
    validate,
)
from harness.cli.commands.unit import app as unit
from harness.cli.common import BAD_INPUT, Version, group, say
from harness.errors import BenchError

app = group(
    "Measure whether an agent skill helps. Start with `bench demo`, then `bench skills init DIR`."
)
skills = group("Evaluate skills with real agents.")
skills.command("eval")(skills_eval.evaluate_skills)
skills.command("init")(skills_init.init_suite)
skills.command("triggers")(skills_triggers.triggers)
skills.command("improve")(skills_improve.improve)
app.add_typer(skills, name="skills")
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


@app.callback()
def _options(version: Version = False) -> None:
    """Accept the flags that come before a command."""


def _only_named_command(tree: typer.Typer, words: list[str]) -> typer.Typer:
    """Drop all commands except the one that the arguments name. This saves 0.1 s at startup."""
    groups = [group for group in tree.registered_groups if [group.name] == words[:1]]
    commands = [
        command
        for command in tree.registered_commands
        if [command.name or getattr(command.callback, "__name__", None)] == words[:1]
    ]
    if not (groups or commands):
        return tree
    pruned = copy.copy(tree)
    pruned.registered_commands, pruned.registered_groups = commands, list(map(copy.copy, groups))
    for inner in pruned.registered_groups:
        if inner.typer_instance:
            inner.typer_instance = _only_named_command(inner.typer_instance, words[1:])
    return pruned


def main(command: typer.Typer = app) -> None:
    sys.stdout, sys.stderr = ignoring_broken_pipe(sys.stdout), ignoring_broken_pipe(sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The terminal's encoding may lack characters that a skill uses.
            stream.reconfigure(errors="backslashreplace")
    # Imports create many long-lived objects, so frequent garbage collection only slows start-up.
    gc.set_threshold(50_000)
    if command is app:
        command = _only_named_command(app, sys.argv[1:])
    try:
        command()
    except BenchError as error:
        say(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()


def unit_main() -> None:
    """Run the `eval-skills` program, which is `bench unit` under its own name."""
    main(unit.app)
