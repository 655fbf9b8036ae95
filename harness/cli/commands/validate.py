"""The `bench validate` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.utils.formatting import count, one_line, printable

if TYPE_CHECKING:
    from harness.suites.model.suite import Case, Suite

_PROMPT_CHARS = 60


def validate(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A skill, plugin, package, suite or folder of skills."),
    ],
    evals: Annotated[
        Path | None,
        typer.Option("--evals", metavar="PATH", help="Read the suite from this file or folder."),
    ] = None,
    as_json: cli.AsJson = False,
) -> None:
    """Check a suite, and list its cases. This warns about misleading cases, and needs no key."""
    from harness.suites import validate as validation

    found = validation.validate(path, evals)
    if as_json:
        cli.print_json(found.document())
    else:
        lines = [line for suite in found.suites for line in _suite_lines(suite)]
        lines += [f"Warning: {warning}" for warning in found.warnings]
        errors, warnings = count(len(found.errors), "error"), count(len(found.warnings), "warning")
        lines.append(f"{errors}, {warnings}.")
        print("\n".join(map(printable, lines)), flush=True)
    for error in found.errors:
        cli.say(f"Error: {error}", "red")
    raise typer.Exit(cli.BAD_INPUT if found.errors else 0)


def _suite_lines(suite: "Suite") -> list[str]:
    rows = [(case.id, _case_summary(case), case.prompt) for case in suite.cases]
    for trigger in suite.triggers:
        kind = "should trigger" if trigger.should_trigger else "should not trigger"
        rows.append((trigger.id, kind, trigger.prompt))
    id_width, kind_width = (max((len(row[n]) for row in rows), default=0) for n in (0, 1))
    totals = count(len(suite.cases), "case"), count(len(suite.triggers), "trigger")
    lines = [f"{suite.skill.name}: {', '.join(totals)}"]
    for name, kind, prompt in rows:
        lines.append(f"  {name:{id_width}}  {kind:{kind_width}}  {one_line(prompt, _PROMPT_CHARS)}")
    return [*lines, ""]


def _case_summary(case: "Case") -> str:
    if case.skip:
        return "skipped"
    parts = ((case.checks, "check"), (case.rubric, "rubric item"), (case.fixtures, "file"))
    return ", ".join(count(len(things), word) for things, word in parts if things) or "no checks"
