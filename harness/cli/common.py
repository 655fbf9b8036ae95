"""What all commands share: exit codes, common flags, and printing to the terminal."""

import json
import os
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness import __version__
from harness.diagnostics import Diagnostics, as_text

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

    from harness.reports.blocks import Block

FAILED = 1
BAD_INPUT = 2
INCOMPLETE = 3
INTERRUPTED = 130


@cache
def configured() -> dict[str, Any]:
    """Return the defaults that the configuration files set for agent evals, by parameter name."""
    from harness.config import agent_defaults

    values = agent_defaults(None, warnings := Diagnostics())
    for warning in as_text(warnings):
        warn(warning)
    return values


def is_default(context: typer.Context, parameter: str) -> bool:
    """Return whether the command has this parameter and the user did not give it."""
    source = context.get_parameter_source(parameter)
    return source is not None and source.name == "DEFAULT"


def _jobs_dir(context: typer.Context, value: Path) -> Path:
    return Path(configured().get("jobs_dir", value)) if is_default(context, "jobs_dir") else value


def _show_version(asked: bool) -> None:
    if asked:
        print(f"skill-lift {__version__}")
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
]
SkillDir = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds SKILL.md.")]
JobsDir = Annotated[
    Path,
    typer.Option("--jobs-dir", metavar="DIR", callback=_jobs_dir, help="Where results are stored."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show the log.")]


def group(about: str) -> typer.Typer:
    return typer.Typer(
        help=about,
        no_args_is_help=True,
        add_completion=False,
        # Plain help needs no import of Rich, and Rich's tracebacks could show a credential.
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


@cache
def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def show(blocks: Iterable["Block | Text"], *, stderr: bool = False) -> None:
    from rich.text import Text

    from harness.reports.render.terminal import render

    screen = console(stderr=stderr)
    for part in (part for block in blocks for part in render(block)):
        if isinstance(part, Text) and (screen.is_terminal or "COLUMNS" in os.environ):
            part = _wrap_between_words(part, screen.width)
        # Lines that go to a file are not wrapped, so that a message can be searched for.
        screen.print(part, soft_wrap=isinstance(part, Text))


def _wrap_between_words(text: "Text", width: int) -> "Text":
    """Wrap text only at spaces, so that a long path stays whole and can be copied."""
    from rich.cells import cell_len

    folded, column = text[:0], 0
    for found in re.finditer(r"\n|( *)([^ \n]*)", text.plain):
        start, size = found.start(), cell_len(found[0])
        if found[0] == "\n":
            column = size = 0
        elif column and found[2] and column + size > width:
            folded.append("\n  ")
            start, column, size = found.start(2), 2, cell_len(found[2])
        folded.append_text(text[start : found.end()])
        column += size
    return folded


def say_command(arguments: Iterable[str]) -> None:
    """Print a shell command on one unwrapped line, so that it can be pasted."""
    import shlex

    from harness.utils.formatting import printable

    console(stderr=True).print(f"  {printable(shlex.join(arguments))}", soft_wrap=True)


def say(text: str, style: str = "") -> None:
    """Print progress or a message to standard error."""
    from rich.text import Text

    from harness.utils.formatting import printable

    show([Text(printable(text), style=style)], stderr=True)


def warn(warning: object) -> None:
    say(f"Warning: {warning}", "yellow")


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")
