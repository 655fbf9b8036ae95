"""What the commands share: exit codes, options and the two output streams."""

import json
import os
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.text import Text

FAILED = 1
BAD_INPUT = 2
INCOMPLETE = 3
INTERRUPTED = 130


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value <= 86_400:
        raise typer.BadParameter("must be above 0, and at most 86400.")
    return value


@cache
def configured() -> dict[str, Any]:
    """What the configuration files set for agent evals, by parameter name."""
    from harness.config import agent_defaults

    values = agent_defaults(None, warnings := list[str]())
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")
    return values


def is_default(context: typer.Context, parameter: str) -> bool:
    """The command has this parameter, and the user has not given it."""
    source = context.get_parameter_source(parameter)
    return source is not None and source.name == "DEFAULT"


def _jobs_dir(context: typer.Context, value: Path) -> Path:
    return Path(configured().get("jobs_dir", value)) if is_default(context, "jobs_dir") else value


SkillDir = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds SKILL.md.")]
Agents = Annotated[
    list[str] | None,
    typer.Option(
        "--agent",
        metavar="NAME",
        help="claude-code, codex, gemini, opencode, pi or copilot, or NAME@VERSION. Repeatable.",
    ),
]
Cases = Annotated[
    list[str] | None,
    typer.Option("--case", metavar="ID", help="Only this case; a glob will do. Repeatable."),
]
SandboxName = Annotated[
    str, typer.Option("--sandbox", metavar="NAME", help="auto, docker or bubblewrap.")
]
BaseImage = Annotated[
    str | None,
    typer.Option(
        "--base-image",
        metavar="IMAGE",
        envvar="BENCH_BASE_IMAGE",
        help="Use this image, not the default.",
    ),
]
Network = Annotated[bool, typer.Option("--network", help="Let the agent reach the network.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        "--timeout", metavar="SECONDS", callback=_positive, help="The agent's time for each trial."
    ),
]
NoBaseline = Annotated[bool, typer.Option("--no-baseline", help="Run with the skill only.")]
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


def show(parts: Iterable["RenderableType"], *, stderr: bool = False) -> None:
    from rich.text import Text

    screen = console(stderr=stderr)
    for part in parts:
        if isinstance(part, Text) and (screen.is_terminal or "COLUMNS" in os.environ):
            part = _between_words(part, screen.width)
        # In a file a line is left whole, so that a message can be searched for.
        screen.print(part, soft_wrap=isinstance(part, Text))


def _between_words(text: "Text", width: int) -> "Text":
    """A terminal would break a long line anywhere. A path stays whole, so it can be copied."""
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
    """On a line of its own, and never broken, so that it can be pasted."""
    import shlex

    from harness.utils.formatting import printable

    console(stderr=True).print(f"  {printable(shlex.join(arguments))}", soft_wrap=True)


def say(text: str, style: str = "") -> None:
    """Progress and messages go to standard error."""
    from rich.text import Text

    from harness.utils.formatting import printable

    show([Text(printable(text), style=style)], stderr=True)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")
