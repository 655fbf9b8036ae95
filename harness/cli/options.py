"""The flags of the commands that run trials, and how they become the library's `Options`."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli.common import JobsDir, configured, is_default
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.runs.options import Options

Command = Callable[..., None]


def _flag(name: str, metavar: str, about: str, **settings: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=about, show_default=False, **settings)


def _check_timeout(value: float | None) -> float | None:
    if value is not None and not 0 < value <= 86_400:
        raise typer.BadParameter("must be above 0, and at most 86400.")
    return value


_Names = list[str] | None
Agents = Annotated[
    _Names,
    _flag(
        "--agent",
        "NAME",
        "claude-code, codex, gemini, opencode, pi or copilot, or NAME@VERSION. Repeatable.",
    ),
]
Models = Annotated[
    _Names, _flag("--model", "NAME", "The agent's model. Default: the agent's own. Repeatable.")
]
Cases = Annotated[_Names, _flag("--case", "ID", "Run only this case, by id or glob. Repeatable.")]
Tags = Annotated[_Names, _flag("--tag", "TAG", "Run only cases with this tag. Repeatable.")]
Evals = Annotated[
    Path | None, _flag("--evals", "PATH", "The suite's file or folder, if it is not in evals/.")
]
Runs = Annotated[
    str | None, _flag("--runs", "N", "Trials of each case in each arm, or auto. Default: 3.")
]
Margin = Annotated[
    float | None, _flag("--margin", "X", "A lift within this of 0 does not matter. Default: 0.1.")
]
NoBaseline = Annotated[bool, typer.Option("--no-baseline", help="Run with the skill only.")]
BaselineSkill = Annotated[
    str | None, _flag("--baseline-skill", "PATH_OR_REF", "Compare with this earlier version.")
]
Invoke = Annotated[
    bool, typer.Option("--invoke", help="Call the skill by name, as a user would, in its own arm.")
]
Judge = Annotated[
    str | None, _flag("--judge", "MODEL", "The model that grades rubrics and answers.")
]
JudgeVotes = Annotated[
    int, _flag("--judge-votes", "N", "Ask the judge N times, and take the majority.")
]
SandboxName = Annotated[
    str, typer.Option("--sandbox", metavar="NAME", help="auto, docker or bubblewrap.")
]
BaseImage = Annotated[
    str | None,
    _flag("--base-image", "IMAGE", "Use this image, not the default.", envvar="BENCH_BASE_IMAGE"),
]
Network = Annotated[bool, typer.Option("--network", help="Let the agent reach the network.")]
AllowHosts = Annotated[
    _Names, _flag("--allow-host", "HOST", "Let the agent reach only this host. Repeatable.")
]
Env = Annotated[_Names, _flag("--env", "NAME", "Pass this variable, and redact it. Repeatable.")]
Timeout = Annotated[
    float | None,
    _flag("--timeout", "SECONDS", "The agent's time limit in each trial.", callback=_check_timeout),
]
Concurrency = Annotated[str, _flag("--concurrency", "N", "Agents to run at once. Default: auto.")]
MaxCost = Annotated[float | None, _flag("--max-cost", "USD", "Stop when this much has been spent.")]
MaxTokens = Annotated[int | None, _flag("--max-tokens", "N", "Stop when this many have been used.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Do not reuse stored baseline trials.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Finish the latest run, or add to it with --runs.")
]
Scheduler = Annotated[
    str | None, _flag("--scheduler", "ADDRESS", "Run trials on this Dask cluster.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before an expensive run.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the plan and run nothing.")]
Formats = Annotated[
    _Names, _flag("--format", "NAME", "html, markdown, junit, csv or json. Repeatable.")
]
OutputDir = Annotated[
    Path, _flag("--output-dir", "DIR", "Where --format writes. Default: reports.")
]

# The type and default of each flag that sets a field of `Options`.
OPTION_FLAGS: dict[str, tuple[Any, Any]] = {
    "agents": (Agents, None),
    "models": (Models, None),
    "runs": (Runs, None),
    "margin": (Margin, None),
    "no_baseline": (NoBaseline, False),
    "baseline_skill": (BaselineSkill, None),
    "invoke": (Invoke, False),
    "judge": (Judge, None),
    "judge_votes": (JudgeVotes, 1),
    "sandbox": (SandboxName, "auto"),
    "base_image": (BaseImage, None),
    "network": (Network, False),
    "allow_hosts": (AllowHosts, None),
    "env": (Env, None),
    "timeout": (Timeout, None),
    "concurrency": (Concurrency, "auto"),
    "max_cost": (MaxCost, None),
    "max_tokens": (MaxTokens, None),
    "fresh": (Fresh, False),
    "resume": (Resume, False),
    "scheduler": (Scheduler, None),
    "jobs_dir": (JobsDir, Path("jobs")),
}
_IN_EVERY_COMMAND = ("sandbox", "base_image", "max_cost", "max_tokens", "jobs_dir")


def with_option_flags(*names: str) -> Callable[[Command], Command]:
    """Give a command these `OPTION_FLAGS`, and those for the sandbox, budget and results folder.

    The command does not take them as parameters. It calls `options_from` to get them together.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=value)
            for name, (kind, value) in OPTION_FLAGS.items()
            if name in (*names, *_IN_EVERY_COMMAND)
        ]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            command(**{name: values[name] for name in own})

        return with_parameters(run, [*added, *own.values()])

    return decorate


def with_parameters(command: Command, parameters: Iterable[inspect.Parameter]) -> Command:
    """Set the signature from which Typer builds a command's arguments and flags."""
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return command


def parse_concurrency(concurrency: str | int) -> int | None:
    if concurrency == "auto":
        return None
    if not str(concurrency).isdecimal():
        raise BenchError(f"--concurrency: must be a number or auto, not {concurrency!r}.")
    return int(concurrency)


def options_from(context: typer.Context, **fixed: Any) -> "Options":
    """Build `Options`. `fixed` overrides the command's flags, which override the configuration."""
    from harness.runs.options import Options

    flags = context.params
    values = {name: flags[name] for name in Options.model_fields if flags.get(name) is not None}
    if "no_baseline" in flags:
        values["baseline"] = not flags["no_baseline"]
    # `runs: auto` stops at a verdict, which only `bench skills eval` with a baseline has.
    has_verdict = flags.get("no_baseline") is False
    for name, value in configured().items():
        if is_default(context, name) and (has_verdict or (name, value) != ("runs", "auto")):
            values[name] = value
    values["concurrency"] = parse_concurrency(values.get("concurrency", "auto"))
    return Options(**values | fixed)
