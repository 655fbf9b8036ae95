"""What the commands share: exit codes, options and the two output streams."""

import json
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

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
        "--agent", metavar="NAME", help="claude-code, codex or gemini, or NAME@VERSION. Repeatable."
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

    for part in parts:
        # A line is left whole, so that a path or a message can be copied and searched for.
        console(stderr=stderr).print(part, soft_wrap=isinstance(part, Text))


def say(text: str, style: str = "") -> None:
    """Progress and messages go to standard error."""
    from rich.text import Text

    from harness.words import printable

    show([Text(printable(text), style=style)], stderr=True)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, indent=2, allow_nan=False) + "\n")
