"""The parts of a run's report that several formats or commands share."""

from collections.abc import Callable, Iterable, Iterator

from harness.reports import blocks
from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import findings, main_finding
from harness.reports.analysis.item_stats import counted_items
from harness.reports.analysis.notices import cause_of_stop
from harness.reports.analysis.provenance import provenance
from harness.reports.analysis.summary import ArmSummary, TargetSummary, difference, matchups
from harness.reports.blocks import Alert, Block, Bullets, Heading, Line, Paragraph, Table
from harness.reports.history import HistoryRow
from harness.results.model import Run
from harness.utils import formatting
from harness.utils.formatting import UNKNOWN, dollars, growth, number, percent, signed

_Show = Callable[[float | None], str]
_Change = Callable[[float | None, float | None], str]


def scripted_alert(scripted: bool) -> Alert:
    return Alert(formatting.SCRIPTED if scripted else "", "scripted")


def alerts(run: Run) -> list[Alert]:
    return [scripted_alert(run.scripted), Alert(cause_of_stop(run), "bad")]


def warning_lines(warnings: Iterable[str]) -> list[Line]:
    return [Line(f"Warning: {warning}", "yellow") for warning in dict.fromkeys(warnings)]


def title(kind: str, run: Run) -> str:
    return f"{kind}: {run.manifest.skill.name}{' (scripted)' if run.scripted else ''}"


def verdict_cells(result: TargetSummary | HistoryRow) -> list[str | Line]:
    """Return the cells for the table columns Verdict, Outcome, Lift and 95% interval."""
    verdict = Line(result.headline or result.verdict, blocks.TONE_STYLES[result.tone])
    bounds = formatting.interval(result.interval) if result.interval else UNKNOWN
    return [verdict, number(result.score), signed(result.outcome_lift), bounds]


def method(run: Run, lifts: list[TargetSummary]) -> Iterator[Block]:
    """Explain what was compared and how, and compare the agents with each other."""
    pairs = matchups(lifts)
    caveat = verdicts.multiple_tests_note(lifts, pairs)
    yield Paragraph(f"{verdicts.comparison(run)} {verdicts.SCOPE} {caveat}", "dim")
    if any(lift.outcome for lift in lifts):
        yield Paragraph(f"{verdicts.method(run)} {verdicts.resume_advice(run)}", "dim")
    yield from (Paragraph(verdicts.matchup_sentence(pair), "dim") for pair in pairs)


def what_to_fix(lifts: list[TargetSummary], max_cases: int, max_items: int) -> list[Block]:
    entries: list[Paragraph | Bullets] = []
    for finding in findings(lifts):
        names = [
            case if len(agents) == len(lifts) else f"{case} ({', '.join(agents)})"
            for case, agents in finding.cases.items()
        ]
        cases = formatting.some(names, max_cases)
        items, advice = finding.items[:max_items], Paragraph(finding.kind.advice, "dim")
        details = [*map(Paragraph, items), advice]
        entries += [Paragraph(f"{finding.kind.title}: {cases}", "yellow"), Bullets(details)]
    return [Heading("What to fix:"), Bullets(entries)] if entries else []


def provenance_table(run: Run, extra: Iterable[tuple[str, str]] = ()) -> Table:
    rows = [("Run", run.manifest.id), *provenance(run).items(), *extra]
    return Table(["Fact", "Value"], rows, labels=2, name="Facts of the run")


def measures_table(run: Run, lift: TargetSummary) -> Table:
    new, old = lift.arms["with-skill"], lift.arms.get("baseline")

    def row(name: str, field: str, show: _Show, change: _Change) -> list[str]:
        after, before = getattr(new, field), getattr(old, field, None)
        return [name, show(after), show(before), change(after, before)]

    rows = [
        row("Outcome score", "outcome_reward", number, _gain),
        row("Score, all items", "reward", number, _gain),
        row("Pass rate", "pass_rate", percent, _points),
    ]
    if lift.k and lift.k > 1:
        rows.append(row(f"Passes at least 1 of {lift.k} runs", "pass_at_k", percent, _points))
        rows.append(row(f"Passes all {lift.k} runs", "pass_all_k", percent, _points))
    if old:
        rows.append(["Normalised gain", "", "", percent(lift.normalised_gain)])
    rows += [
        ["Skill loaded", loaded(new), loaded(old) if old and old.skill_used else "", ""],
        row("Mean tokens per trial", "tokens", lambda tokens: number(tokens, ",.0f"), growth),
        row("Mean cost per trial", "cost_usd", dollars, growth),
        row("Mean time per trial", "seconds", formatting.seconds, growth),
    ]
    header = ["Measure", *_arm_names(run), "Change"]
    width = 4 if old else 2
    return Table(header[:width], [row[:width] for row in rows], name=f"Measures of {lift.name}")


def loaded(arm: ArmSummary) -> str:
    return f"{arm.skill_used}/{arm.graded}"


def _arm_names(run: Run) -> list[str]:
    return [verdicts.arm_name(run, arm) for arm in run.manifest.arms]


def _gain(new: float | None, old: float | None) -> str:
    return signed(difference(new, old))


def _points(new: float | None, old: float | None) -> str:
    change = difference(new, old)
    return UNKNOWN if change is None else f"{number(change * 100, '+.0f')} pts"


def cases_table(run: Run, lift: TargetSummary) -> Table:
    header, rows = ["Case", "Notes", *_arm_names(run)], []
    if "baseline" in lift.arms:
        header.append("Outcome lift")
    for case in lift.cases:
        finding = main_finding(case)
        title = finding.title if finding else ""
        outcomes = [number(case.outcome(arm)) for arm in lift.arms]
        row = [case.id, title if case.paired else "Not counted", *outcomes]
        rows.append([*row, signed(case.outcome_lift)] if "baseline" in lift.arms else row)
    return Table(header, rows, labels=2)


def items_table(run: Run, lift: TargetSummary, limit: int, title: str = "") -> tuple[Table, int]:
    """Return a table of the counted items, worst first, and the number that did not fit."""
    found = counted_items(lift.cases)
    rows = [
        [case, formatting.one_line(one.item.text, 120), one.label, *map(one.fraction, lift.arms)]
        for case, one in found[:limit]
    ]
    header = ["Case", "Item", "Result", *_arm_names(run)]
    return Table(header, rows, labels=3, title=title), len(found) - len(rows)


def spending(run: Run) -> str:
    spent = run.spent
    tokens = f"{spent.tokens:,} tokens"
    if spent.usd is None:
        why = "scripted replies have no price" if run.scripted else "a model's price is unknown"
        return f"Total: {tokens}, including the judge and retries. No cost is shown, since {why}."
    agents, judge, total = map(dollars, (spent.agents, spent.judge, spent.usd))
    return (
        f"Total: {total} at list prices for {tokens}, including retries. Agents cost {agents}, "
        f"and the judge cost {judge}."
    )
