"""The report of `bench skills triggers`, for the terminal, Markdown and HTML."""

from collections import Counter
from collections.abc import Iterator

from harness.reports.analysis import notices
from harness.reports.analysis.offers import offer_of, paths_of
from harness.reports.analysis.trigger_rates import RATE_NAMES, TriggerRates, agent_notes, rates
from harness.reports.blocks import Block, Bullets, Heading, Line, Notice, Paragraph, Table
from harness.reports.render import markdown
from harness.reports.render.html import render_page
from harness.reports.views import run_parts
from harness.results.model import Run, TrialResult
from harness.utils.formatting import one_line, percent

_MAX_ROWS = 100


def render(run: Run) -> Iterator[Block]:
    yield from run_parts.alerts(run)
    if any(trial.counts for trial in run.trials):
        yield _overview(run, separator="\n")
        for row in rates(run):
            yield _misfire_count(row)
            for query in row.misfiring:
                result = f"{query.wanted}, loaded {query.fraction}"
                prompt = one_line(query.case.prompt, 150)
                yield Bullets([Paragraph(f"{query.case.id}: {result}: {prompt}")])
    yield from map(Paragraph, agent_notes(run))
    yield from _lost_trials(run)
    yield Line(f"Results: {run.folder}")


def to_markdown(run: Run) -> str:
    return markdown.render(_markdown_blocks(run))


def _markdown_blocks(run: Run) -> Iterator[Block]:
    yield Heading(run_parts.title("Triggers", run), 2)
    yield from run_parts.alerts(run)
    yield _overview(run, separator=", ")
    for row in rates(run):
        yield _misfire_count(row)
        if shown := row.misfiring[: _MAX_ROWS // len(run.manifest.targets)]:
            rows = [[q.case.id, one_line(q.case.prompt, 200), q.wanted, q.fraction] for q in shown]
            yield Table(["Query", "Prompt", "Label", "Loaded"], rows, labels=3)
    yield from map(Paragraph, agent_notes(run))
    yield from _lost_trials(run)
    yield from map(Paragraph, notices.warnings(run)[:10])


def to_html(run: Run) -> str:
    rows, places = rates(run), range(len(run.manifest.cases))
    return render_page(
        "triggers.html",
        run=run,
        rows=rows,
        order=sorted(places, key=lambda n: -sum(row.queries[n].misfires for row in rows)),
        names=RATE_NAMES,
        alerts=[*run_parts.alerts(run), *_lost_trials(run)],
        notes=[*agent_notes(run), *notices.warnings(run)],
        advice=next_step(run) if run.complete else "",
        facts=run_parts.provenance_table(run),
    )


def next_step(run: Run) -> str:
    misfired = [trial for row in rates(run) for query in row.misfiring for trial in query.misfired]
    if not misfired:
        return "Next: add harder near misses, and catch regressions in CI with --min-recall."
    # No wording can change what the model did in a trial that did not list the skill.
    wrong = [trial for trial in misfired if offer_of(trial) != "no"]
    if not wrong:
        return _how_to_be_offered(misfired)
    part = "name" if all(offer_of(trial) == "name-only" for trial in wrong) else "description"
    goals = []
    if not all(trial.skill_used for trial in wrong):
        goals.append("matches the queries that it missed")
    if any(trial.skill_used for trial in wrong):
        goals.append("excludes the queries that should not load it")
    return f"Next: reword the skill's {part} so that it {' and '.join(goals)}, and run again."


def _how_to_be_offered(trials: list[TrialResult]) -> str:
    if any(trial.needs_invoke for trial in trials):
        return "Next: let the model call the skill, or test it with `bench skills eval --invoke`."
    if paths_of(trials):
        return "Next: give the queries a file that matches the skill's `paths`, or change `paths`."
    return "Next: check the front matter of SKILL.md, since the agent did not list the skill."


def _overview(run: Run, separator: str) -> Table:
    rows = [
        [row.agent + separator + row.model, *map(percent, row.by_name().values())]
        for row in rates(run)
    ]
    title = f"Triggers: {run.manifest.skill.name}"
    return Table(["Agent", *RATE_NAMES.values()], rows, title=title)


def _misfire_count(row: TriggerRates) -> Line:
    decided = sum(bool(query.decided) for query in row.queries)
    return Line(f"{row.name}: {len(row.misfiring)} of {decided} queries misfired.", "bold")


def _lost_trials(run: Run) -> Iterator[Notice]:
    if lost := Counter(str(trial.problem) for trial in run.trials if not trial.counts):
        text = f"{lost.total()} of {len(run.trials)} trials have no result and are left out:"
        yield Notice("bad", text, notices.tally(lost))
