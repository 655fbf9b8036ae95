"""The `bench skills init` command, which drafts a suite for a skill."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli import common as cli
from harness.cli import options as flags
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.draft.write import Destination
    from harness.gateway.metering.budget import Budget
    from harness.gateway.providers.litellm_client import Model
    from harness.runs.options import Options

_TRIGGERS = 10
_MAX_LISTED = 8


@dataclass
class _Report:
    format: int = 1
    drafted_by: str | None = None
    scripted: bool = False
    files: list[str] = field(default_factory=list)
    cases: list[str] = field(default_factory=list)
    triggers: int = 0
    dropped: list[str] = field(default_factory=list)
    pilot: dict[str, Any] | None = None


@flags.with_option_flags("agents", "models", "invoke", "judge", "timeout")
def init_suite(
    context: typer.Context,
    folder: cli.SkillDir,
    count: Annotated[
        int, typer.Option("--cases", metavar="N", min=1, max=30, help="The number of cases.")
    ] = 6,
    add: Annotated[bool, typer.Option("--add", help="Add to the existing suite.")] = False,
    pilot: Annotated[
        bool, typer.Option("--pilot", help="Run each case once, to find those with no lift.")
    ] = False,
    template: Annotated[
        bool, typer.Option("--template", help="Ask no model, and write a template to fill in.")
    ] = False,
    draft_model: Annotated[
        str | None, typer.Option(metavar="MODEL", help="The drafting model. Default: the agent's.")
    ] = None,
    yes: flags.Yes = False,
    as_json: cli.AsJson = False,
) -> None:
    """Draft cases, fixtures and trigger queries for a skill. No file is overwritten."""
    from harness.draft import write
    from harness.draft.generate import choose_model
    from harness.reports.blocks import Alert, Block, Line, Paragraph
    from harness.runs.planning.plan import new_budget
    from harness.utils import formatting

    options, destination = flags.options_from(context), write.find_destination(folder)
    root, budget = destination.skill.root, new_budget(options)
    if destination.has_only_the_template and not add:
        raise BenchError(
            f"{destination.main}: is still the template. Fill it in, or delete it to draft."
        )
    if destination.is_taken and not (add or pilot):
        path = destination.existing.sources[0] if destination.existing else destination.main
        raise BenchError(
            f"{path}: there is a suite already. --add extends it, and --pilot tries it."
        )

    report, code, quoted = _Report(), 0, shlex.quote(str(root))
    next_step = f"read the cases, then run `bench skills eval {quoted} --runs auto`"
    if add or not destination.is_taken:
        model = None if template else choose_model(draft_model, options, os.environ)
        if model:
            report = _draft(destination, model, count, options, budget)
        elif destination.existing and not template:
            raise BenchError("--add needs a model. `bench doctor` shows which credentials work.")
        else:
            if not template:
                cli.say("No model has a credential, so this is a template. See `bench doctor`.")
            report.files = list(map(str, write.write_template(destination)))
            next_step = f"fill it in, and check it with `bench validate {quoted}`"
            pilot = False

    lines: list[Block] = [Line(f"Wrote {path}") for path in report.files]
    if report.scripted:
        lines.append(Alert(formatting.SCRIPTED, "scripted"))
    if report.drafted_by:
        cases = formatting.count(len(report.cases), "case")
        drafted = f"A model drafted {cases} and {report.triggers} trigger queries."
        lines.append(Paragraph(f"{drafted} {formatting.DRAFTS_FAVOUR}"))
    cli.show(lines, stderr=as_json)
    if pilot:
        report.pilot, code = _pilot(root, report.cases, options, budget, yes, as_json)
    if as_json:
        cli.print_json(asdict(report))
    if code == 0:
        cli.show([Line(f"Next: {next_step}.", "bold")], stderr=as_json)
    raise typer.Exit(code)


def _draft(
    where: "Destination", model: "Model", count: int, options: "Options", budget: "Budget | None"
) -> _Report:
    from harness.cli.signals import until_signalled
    from harness.draft import generate, write
    from harness.draft.vet import Vetter
    from harness.gateway.metering.record import Record
    from harness.suites.validate import validate
    from harness.utils import formatting

    cli.say(f"Drafting with {model.name}, in at most {generate.MAX_CALLS} calls")
    vetter, record = Vetter(where.skill, where.existing, where.inputs), Record(budget=budget)
    wanted = count, 0 if where.existing and where.existing.triggers else _TRIGGERS
    made = until_signalled(generate.draft(vetter, wanted, model, record, options, cli.say))
    dropped = list(dict.fromkeys(made.dropped))
    for line in dropped[:_MAX_LISTED]:
        cli.say(f"Dropped: {formatting.one_line(line, 300)}", "yellow")
    if rest := dropped[_MAX_LISTED:]:
        cli.say(f"Dropped {len(rest)} more, which --json lists.", "yellow")
    cost = (
        "" if record.cost_usd is None else f", {formatting.dollars(record.cost_usd)} at list prices"
    )
    cli.say(f"Drafting used {record.tokens.total if record.tokens else 0:,} tokens{cost}.")
    if not made.cases:
        cli.say(
            f"Error: {model.name} gave no usable case, so nothing was written. Try another "
            "--draft-model, or --template.",
            "red",
        )
        raise typer.Exit(cli.INCOMPLETE)
    if len(made.cases) < count:
        cli.say(
            f"Only {len(made.cases)} of {count} cases were usable. --add drafts more.", "yellow"
        )
    name = f"{model.name} (scripted)" if record.scripted else model.name
    paths = write.write_draft(where, made, name)
    found = validate(where.skill.root)
    for warning in (*found.errors, *found.warnings):
        cli.warn(warning)
    return _Report(
        drafted_by=model.name,
        scripted=record.scripted,
        files=list(map(str, paths)),
        cases=[case.id for case in made.cases],
        triggers=len(made.triggers),
        dropped=dropped,
    )


def _pilot(
    root: Path,
    cases: Sequence[str],
    options: "Options",
    budget: "Budget | None",
    yes: bool,
    as_json: bool,
) -> tuple[dict[str, Any], int]:
    """Try `cases` (or all cases) in one run. Return its JSON report and the exit code."""
    from harness import api
    from harness.cli import confirm_cost, running
    from harness.draft import pilot
    from harness.utils.files import make_jobs_dir

    plan = api.plan(api.load_suite(root, cases=cases), pilot.pilot_options(options))
    confirm_cost.confirm_cost(plan, yes=yes)
    make_jobs_dir(options.jobs_dir)
    run = running.execute(replace(plan, budget=budget), verbose=False)
    cli.show(pilot.render(run), stderr=as_json)
    running.say_cost_and_status(run, resumable=False)
    return pilot.to_document(run), running.exit_code(run)
