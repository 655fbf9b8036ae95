"""The `eval-skills` commands `find`, `create`, `select` and `history`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import common as cli
from harness.cli.commands.unit import options
from harness.cli.commands.unit.options import Invocation, show_line, with_global_options
from harness.errors import BenchError

if TYPE_CHECKING:
    from harness.unit.skills.selection import Selection

_ADAPTERS = ("http", "subprocess", "mcp", "langchain", "custom", "agent")
_TEMPLATES = ("http_request", "python_script", "mcp_tool", "agent_skill")
_ADAPTER_HELP = f"One of {', '.join(_ADAPTERS)}. agent means a SKILL.md skill."
_TEMPLATE_HELP = f"One of {', '.join(_TEMPLATES)}."


@with_global_options
def find(
    invocation: Invocation,
    query: options.Query = "",
    tags: Annotated[
        list[str] | None,
        typer.Option("--tag", "-t", metavar="TAG...", help="Only skills with all of these."),
    ] = None,
    adapter: Annotated[
        str | None, options.choice_option("--adapter", "TYPE", _ADAPTERS, _ADAPTER_HELP, "-a")
    ] = None,
    min_completion: options.Minimum = None,
    skills_dir: options.SkillsDir = None,
    limit: options.Limit = 20,
    store: options.Store = None,
) -> None:
    """Search for skills by word, tag, adapter or past results."""
    from harness.unit.reports import tables
    from harness.unit.results.model import newest
    from harness.unit.results.store import load
    from harness.unit.skills.discover import discover
    from harness.unit.skills.search import search

    settings = invocation.settings()
    found = discover([Path(settings.skills_dir)], invocation.warnings)
    reports = newest(load(Path(settings.store)))
    if min_completion is not None and not reports:
        message = f"{settings.store} has no results yet. Run `eval` first."
        invocation.warnings.warn("no-results", message)
    hits = search(found.skills, reports, query, tags or (), adapter, min_completion)[:limit]
    if invocation.as_json:
        cli.print_json([hit.document() for hit in hits])
    elif hits:
        cli.show([tables.found(hits)])
    else:
        show_line(f"No skill in {settings.skills_dir} matches.")
    # One broken skill does not hide the others, but the command still fails.
    found.all_valid()


@with_global_options
def create(
    invocation: Invocation,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The skill's name.")],
    template: Annotated[
        str, options.choice_option("--from-template", "NAME", _TEMPLATES, _TEMPLATE_HELP)
    ] = "http_request",
    skills_dir: Annotated[
        Path | None, options.folder_option("--output-dir", "Where to make it. [./skills]")
    ] = None,
    description: Annotated[str | None, typer.Option(metavar="TEXT", help="What it does.")] = None,
) -> None:
    """Make a working skill, with a test, from a template."""
    from harness.unit.scaffold import STARTER, create_skill

    files = create_skill(name, template, Path(invocation.settings().skills_dir), description)
    folder = files[0].parent
    if invocation.as_json:
        cli.print_json({"id": folder.name, "dir": str(folder), "files": list(map(str, files))})
        return
    for path in files:
        show_line(f"Created {path}")
    words = ["unit", "eval", "--skills", str(folder), "--benchmark", str(folder / STARTER)]
    if template == "agent_skill":
        words = ["skills", "eval", str(folder)]
    show_line(f"Test it: bench {shlex.join(words)}")


@with_global_options
def select(
    invocation: Invocation,
    sources: Annotated[
        list[Path],
        typer.Option("--from", metavar="PATH...", help="A folder of skills, or a JSON file."),
    ],
    reports: Annotated[
        list[Path] | None,
        typer.Option(
            "--reports",
            metavar="FILE...",
            help="JSON from `eval` or from `bench skills eval --json`. [stored results]",
        ),
    ] = None,
    strategy: options.StrategyFile = None,
    min_completion: options.Minimum = None,
    top_k: options.TopK = None,
    output: options.Output = None,
    store: options.Store = None,
) -> None:
    """Filter and rank skills by their results, as JSON."""
    from harness.unit.reports import render, tables
    from harness.unit.skills import selection
    from harness.unit.skills.discover import discover

    settings, warnings = invocation.settings(), invocation.warnings
    rules = selection.read_strategy(strategy, min_completion, top_k, warnings)
    skills = discover(sources, warnings).all_valid()
    if reports:
        evidence = selection.read_evidence(reports, warnings)
    else:
        jobs_dir = Path(settings.agent_evals.jobs_dir or "jobs")
        evidence = selection.stored_evidence(Path(settings.store), jobs_dir, warnings)
    picked = selection.select(skills, evidence, rules, warnings)
    say_left_out(picked)
    if not picked.measured:
        raise BenchError(
            f"No skill in {', '.join(map(str, sources))} has results to rank it by. Evaluate the "
            "skills first, or name their results with --reports."
        )
    document = [candidate.document() for candidate in picked.chosen]
    if output:
        render.write(output, render.json_text(document), [*sources, *(reports or [])])
        cli.say(f"Selected {len(document)} of {len(skills)}: {output}")
    if invocation.as_json or not output:
        cli.print_json(document)
    elif document:
        cli.show([tables.ranking(picked.chosen)])


def say_left_out(picked: "Selection") -> None:
    for skill, reason in picked.left_out:
        cli.say(f"Left out {skill.id}: {reason}.", "dim")


@with_global_options
def history(
    invocation: Invocation,
    skill: Annotated[str | None, typer.Argument(metavar="[ID]", help="Only this skill.")] = None,
    limit: options.Limit = 20,
    store: options.Store = None,
) -> None:
    """Show stored results over time, the newest last."""
    from harness.unit.reports import tables
    from harness.unit.results.store import load

    path = Path(invocation.settings().store)
    reports = load(path, skill)[-limit:]
    if invocation.as_json:
        cli.print_json([report.document(tasks=False) for report in reports])
    elif reports:
        cli.show([tables.history(reports)])
    else:
        show_line(f"{path} has no results{f' of {skill}' if skill else ''}.")
