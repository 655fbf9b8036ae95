"""The flags that `eval-skills` commands share, including those that take several values."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from harness.cli import common as cli
from harness.cli.options import with_parameters
from harness.diagnostics import Diagnostics, as_text

if TYPE_CHECKING:
    from harness.config import Config, Settings
    from harness.reports.blocks import Style

_INVOCATION = "harness.invocation"


@dataclass
class Invocation:
    config_path: Path | None = None
    as_json: bool = False
    verbose: bool = False
    flags: dict[str, Any] = field(default_factory=dict)
    warnings: Diagnostics = field(default_factory=Diagnostics)

    def config(self) -> "Config":
        from harness.config import load_config

        return load_config(self.config_path, self.warnings)

    def settings(self) -> "Settings":
        """Return the settings from the configuration file, overridden by the command's flags."""
        settings = self.config().settings
        for name, value in self.flags.items():
            if name in type(settings).model_fields and value not in (None, []):
                setattr(settings, name, str(value) if isinstance(value, Path) else value)
        return settings

    def warn(self) -> None:
        for warning in as_text(self.warnings):
            cli.warn(warning)
        self.warnings.clear()


def show_line(text: str, style: "Style" = "") -> None:
    from harness.reports.blocks import Line

    cli.show([Line(text, style)])


def global_options(
    context: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Replaces eval-skills.config.yaml."),
    ] = None,
    as_json: cli.AsJson = False,
    no_color: Annotated[bool, typer.Option("--no-color", help="Print no colours.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show each step.")] = False,
    version: cli.Version = False,
) -> None:
    invocation = context.meta.setdefault(_INVOCATION, Invocation())
    invocation.config_path = config or invocation.config_path
    invocation.as_json |= as_json
    invocation.verbose |= verbose
    if no_color:
        cli.console(stderr=False).no_color = cli.console(stderr=True).no_color = True


def with_global_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the global options to a command, which receives them as its first parameter."""
    shared = inspect.signature(global_options).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        global_options(**{name: values[name] for name in shared})
        invocation = values["context"].meta[_INVOCATION]
        invocation.flags = {part.name: values[part.name] for part in own}
        try:
            command(invocation, **invocation.flags)
        finally:
            invocation.warn()

    return with_parameters(run, [*own, *shared.values()])


def group(about: str) -> typer.Typer:
    """Return a command group that also accepts the global options before a command's name."""
    app = cli.group(about)
    app.callback(help=about)(global_options)
    return app


class SeveralValues(TyperCommand):
    """A command that accepts `--format a b` for `--format a --format b`.

    It also reads `--sandbox` without a value as `--sandbox auto`.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for option in self.params if option.multiple for flag in option.opts}
        return super().parse_args(ctx, list(_repeat_flags(args, flags)))


def _repeat_flags(words: list[str], flags: set[str]) -> Iterator[str]:
    flag = None
    for before, word, after in zip(["", *words], words, [*words[1:], "-"], strict=False):
        if word.startswith("-"):
            flag = word.partition("=")[0]
        elif flag in flags and before != flag:
            yield str(flag)
        yield word
        if word == "--sandbox" and after.startswith("-"):
            yield "auto"


def choice_option(flag: str, metavar: str, choices: Sequence[str], about: str, *short: str) -> Any:
    def check(value: Any) -> Any:
        for word in value if isinstance(value, list) else [value]:
            if word not in (None, *choices):
                raise typer.BadParameter(f"{word!r} is not one of {', '.join(choices)}.")
        return value

    return typer.Option(flag, *short, metavar=metavar, callback=check, help=about)


def _check_rate(value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1:
        raise typer.BadParameter("must be from 0 to 1, such as 0.8.")
    return value


def rate_option(about: str) -> Any:
    return typer.Option("--min-completion", metavar="RATE", callback=_check_rate, help=about)


def count_option(flag: str, about: str, least: int = 1, most: int | None = None) -> Any:
    return typer.Option(flag, min=least, max=most, metavar="N", help=about)


def file_option(flag: str, about: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=about)


def folder_option(flag: str, about: str) -> Any:
    return typer.Option(flag, metavar="DIR", help=about)


Query = Annotated[
    str,
    typer.Option("--query", "-q", metavar="WORDS", help="Look in names, descriptions and tags."),
]
SkillsDir = Annotated[Path | None, folder_option("--skills-dir", "Where to look. [./skills]")]
Store = Annotated[Path | None, file_option("--store", "Results over time. [./eval-skills.db]")]
StrategyFile = Annotated[Path | None, file_option("--strategy", "Filters and order: YAML or JSON.")]
Minimum = Annotated[float | None, rate_option("Leave out skills with a lower completion rate.")]
TopK = Annotated[int | None, typer.Option("--top-k", min=1, metavar="K", help="Keep the best K.")]
Limit = Annotated[int, count_option("--limit", "Show at most N.")]
Output = Annotated[Path | None, file_option("--output", "Write here, and not to standard output.")]
