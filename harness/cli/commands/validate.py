"""`bench validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.utils.formatting import count, printable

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
        typer.Option("--evals", metavar="PATH", help="The suite's file or folder, if elsewhere."),
    ] = None,
    as_json: cli.AsJson = False,
) -> None:
    """Check a suite, and list its cases. It warns of what would mislead, and needs no key."""
    from harness.suites import validate as validation

    found = validation.validate(path, evals)
    if as_json:
        cli.print_json(found.document())
    else:
        lines = [line for suite in found.suites for line in _listing(suite)]
        lines += [f"Warning: {warning}" for warning in found.warnings]
        lines.append(
            f"{count(len(found.errors), 'error')}, {count(len(found.warnings), 'warning')}."
        )
        print("\n".join(map(printable, lines)), flush=True)
    for error in found.errors:
        cli.say(f"Error: {error}", "red")
    raise typer.Exit(cli.BAD_INPUT if found.errors else 0)


def _listing(suite: "Suite") -> list[str]:
    rows = [(case.id, _grading(case), case.prompt) for case in suite.cases]
    rows += [
        (trigger.id, f"should {'' if trigger.should_trigger else 'not '}trigger", trigger.prompt)
        for trigger in suite.triggers
    ]
    first, second = (max((len(row[column]) for row in rows), default=0) for column in (0, 1))
    totals = count(len(suite.cases), "case"), count(len(suite.triggers), "trigger")
    return [
        f"{suite.skill.name}: {', '.join(totals)}",
        *(f"  {name:{first}}  {kind:{second}}  {_start(prompt)}" for name, kind, prompt in rows),
        "",
    ]


def _grading(case: "Case") -> str:
    if case.skip:
        return "skipped"
    parts = ((case.checks, "check"), (case.rubric, "rubric item"), (case.fixtures, "file"))
    return ", ".join(count(len(things), word) for things, word in parts if things) or "no checks"


def _start(prompt: str) -> str:
    line = " ".join(prompt.split())
    return line if len(line) <= _PROMPT_CHARS else f"{line[: _PROMPT_CHARS - 3]}..."
