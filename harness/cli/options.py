"""The flags of the commands that run trials."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli.common import configured, is_default
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.runs.options import Options


def _flag(name: str, metavar: str, about: str) -> Any:
    return typer.Option(name, metavar=metavar, help=about, show_default=False)


Models = Annotated[
    list[str] | None, _flag("--model", "NAME", "The agent's own default if left out. Repeatable.")
]
Runs = Annotated[
    int | None, _flag("--runs", "N", "Trials of each case, with and without. Default: 3.")
]
RunsOrAuto = Annotated[
    str | None,
    _flag("--runs", "N", "Trials of each case, with and without, or auto. Default: 3."),
]
Margin = Annotated[
    float | None, _flag("--margin", "X", "A lift within this of 0 does not matter. Default: 0.1.")
]
Tags = Annotated[list[str] | None, _flag("--tag", "TAG", "Only cases with this tag. Repeatable.")]
Evals = Annotated[
    Path | None, _flag("--evals", "PATH", "The suite's file or folder, if not in evals/.")
]
Judge = Annotated[str | None, _flag("--judge", "MODEL", "The model that grades rubrics.")]
JudgeVotes = Annotated[
    int, _flag("--judge-votes", "N", "Ask the judge N times, and take the majority.")
]
AllowHosts = Annotated[
    list[str] | None,
    _flag("--allow-host", "HOST", "Let the agent reach this host alone. Repeatable."),
]
Env = Annotated[
    list[str] | None, _flag("--env", "NAME", "Pass this variable, and redact it. Repeatable.")
]
Concurrency = Annotated[str, _flag("--concurrency", "N", "Agents at a time. Default: auto.")]
MaxCost = Annotated[float | None, _flag("--max-cost", "USD", "Stop when this much has been spent.")]
MaxTokens = Annotated[int | None, _flag("--max-tokens", "N", "Stop when this many have been used.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Finish the latest run, or add to it with --runs.")
]
Invoke = Annotated[
    bool, typer.Option("--invoke", help="Call the skill as a user would. The baseline is not told.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a costly run.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the plan and run nothing.")]
OutputDir = Annotated[
    Path, _flag("--output-dir", "DIR", "Where --format writes. Default: reports.")
]


def at_a_time(concurrency: str | int) -> int | None:
    if concurrency == "auto":
        return None
    if not str(concurrency).isdecimal():
        raise BenchError(f"--concurrency: must be a number or auto, not {concurrency!r}.")
    return int(concurrency)


def options_from(context: typer.Context, **fixed: Any) -> "Options":
    """Takes each option from the command's flag of that name, else from the configuration."""
    from harness.runs.options import Options

    values = {name: value for name, value in context.params.items() if name in Options.model_fields}
    values = {name: value for name, value in values.items() if value is not None}
    for name, value in configured().items():
        # Only a comparison with a baseline has a verdict to stop at.
        stops = "margin" in context.params and fixed.get("baseline", True)
        if is_default(context, name) and (stops or (name, value) != ("runs", "auto")):
            values[name] = value
    values["concurrency"] = at_a_time(values.get("concurrency", "auto"))
    return Options(**values | fixed)
