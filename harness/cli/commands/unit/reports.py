"""The `eval-skills report convert` and `eval-skills report diff` commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.cli.commands.unit import options
from harness.cli.commands.unit.options import Invocation, with_global_options

if TYPE_CHECKING:
    from harness.unit.results.model import SkillReport

app = options.group("Convert and compare the reports that `eval` wrote.")
_FORMAT_HELP = "markdown or html. [html for --output *.html, else markdown]"


@app.command()
@with_global_options
def convert(
    invocation: Invocation,
    source: Annotated[Path, options.file_option("--input", "A JSON report.")],
    kind: Annotated[
        str | None, options.choice_option("--format", "NAME", ("markdown", "html"), _FORMAT_HELP)
    ] = None,
    output: options.Output = None,
) -> None:
    """Render a JSON report as Markdown or HTML."""
    from harness.unit.reports.render import FORMATS

    kind = kind or ("html" if output and output.suffix.lower() == ".html" else "markdown")
    text = FORMATS[kind][1](_read(source, invocation), None)
    _write_or_print(invocation, text, output, [source])
    if invocation.as_json:
        where = {"output": str(output)} if output else {"content": text}
        cli.print_json({"format": kind, **where})


@app.command()
@with_global_options
def diff(
    invocation: Invocation,
    first: Annotated[Path, typer.Argument(metavar="A", help="The earlier JSON report.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The later one.")],
    label_a: Annotated[str | None, typer.Option(metavar="TEXT", help="A name for A.")] = None,
    label_b: Annotated[str | None, typer.Option(metavar="TEXT", help="A name for B.")] = None,
    output: options.Output = None,
) -> None:
    """Show what changed between two reports, in Markdown."""
    from harness.unit.reports.diff import pair_up, to_markdown

    pairs = pair_up(_read(first, invocation), _read(second, invocation))
    labels = (label_a or str(first), label_b or str(second))
    _write_or_print(invocation, to_markdown(pairs, labels), output, [first, second])
    if invocation.as_json:
        skills = [pair.document() for pair in pairs]
        cli.print_json({"labelA": labels[0], "labelB": labels[1], "skills": skills})


def _read(path: Path, invocation: Invocation) -> list["SkillReport"]:
    from harness.unit.results.model import parse_reports, read_results

    return parse_reports(read_results(path, invocation.warnings), path)


def _write_or_print(
    invocation: Invocation, text: str, output: Path | None, inputs: list[Path]
) -> None:
    from harness.unit.reports.render import write

    if output:
        write(output, text, inputs)
        cli.say(f"Wrote {output}")
    elif not invocation.as_json:
        sys.stdout.write(text)
