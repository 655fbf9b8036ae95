"""The tables of a run that Markdown and HTML share."""

from collections.abc import Callable

from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import kinds_of
from harness.reports.analysis.item_stats import LABELS, items_of
from harness.reports.analysis.summary import ArmSummary, TargetSummary, difference
from harness.reports.render.table import Table
from harness.results.model import Run
from harness.utils import formatting


def measures(run: Run, lift: TargetSummary) -> Table:
    new, old = lift.arms["with-skill"], lift.arms.get("baseline")

    def row(
        name: str,
        value: Callable[[ArmSummary], float | None],
        form: Callable[[float | None], str],
        change: Callable[[float | None, float | None], str],
    ) -> list[str]:
        rest = [form(value(old)), change(value(new), value(old))] if old else []
        return [name, form(value(new)), *rest]

    rows = [
        row("Outcome score", lambda arm: arm.outcome_reward, formatting.number, _gain),
        row("Score, all items", lambda arm: arm.reward, formatting.number, _gain),
        row("Pass rate", lambda arm: arm.pass_rate, formatting.percent, _points),
    ]
    if lift.k and lift.k > 1:
        rows += [
            row(
                f"Passes once in {lift.k} runs",
                lambda arm: arm.pass_at_k,
                formatting.percent,
                _points,
            ),
            row(
                f"Passes all {lift.k} runs", lambda arm: arm.pass_all_k, formatting.percent, _points
            ),
        ]
    if old:
        rows.append(["Normalised gain", "", "", formatting.percent(lift.normalised_gain)])
    rows += [
        [
            "Skill loaded",
            loaded(new),
            *([loaded(old) if old.skill_used else "", ""] if old else []),
        ],
        row(
            "Mean tokens a trial",
            lambda arm: arm.tokens,
            lambda n: formatting.number(n, ",.0f"),
            formatting.growth,
        ),
        row("Mean cost a trial", lambda arm: arm.cost_usd, formatting.dollars, formatting.growth),
        row("Mean time a trial", lambda arm: arm.seconds, formatting.seconds, formatting.growth),
    ]
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    return Table(["Measure", *arms, *(["Change"] if old else [])], rows)


def loaded(arm: ArmSummary) -> str:
    return f"{arm.skill_used}/{arm.graded}"


def _gain(new: float | None, old: float | None) -> str:
    return formatting.signed(difference(new, old))


def _points(new: float | None, old: float | None) -> str:
    change = difference(new, old)
    return (
        formatting.UNKNOWN if change is None else f"{formatting.number(change * 100, '+.0f')} pts"
    )


def cases(run: Run, lift: TargetSummary) -> Table:
    compared = "baseline" in lift.arms
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    rows = [
        [
            case.id,
            ", ".join(kind.title for kind in kinds_of(case)) if case.paired else "Not counted",
            *(formatting.number(case.outcome(arm)) for arm in lift.arms),
            *([formatting.signed(case.outcome_lift)] if compared else []),
        ]
        for case in lift.cases
    ]
    return Table(["Case", "Notes", *arms, *(["Outcome lift"] if compared else [])], rows, labels=2)


def items(run: Run, lift: TargetSummary, limit: int) -> tuple[Table, int]:
    """The most telling first, and how many more there are."""
    found = [(case, item) for case in lift.cases for item in items_of(case)]
    found = [pair for pair in found if pair[1].standing != "not-counted"]
    found.sort(key=lambda pair: list(LABELS).index(pair[1].standing))
    rows = [
        [case.id, formatting.one_line(one.item.text, 120), one.label, *map(one.fraction, lift.arms)]
        for case, one in found[:limit]
    ]
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    return Table(["Case", "Item", "Shows", *arms], rows, labels=3), len(found) - len(rows)


def spending(run: Run) -> str:
    spent = run.spent
    tokens = f"{spent.tokens:,} tokens"
    if spent.usd is None:
        why = "scripted replies have no price" if run.scripted else "a model's price is unknown"
        return f"Used in all: {tokens}, judge and retries included. No cost is given, since {why}."
    agents, judge, total = map(formatting.dollars, (spent.agents, spent.judge, spent.usd))
    return (
        f"Spent in all: {total} at list prices, on {tokens}: {agents} for agents and {judge} for "
        "the judge, retries included."
    )
