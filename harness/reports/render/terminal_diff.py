"""Changes between runs, as they are shown in a terminal: a diff, and a skill's history."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rich.console import RenderableType

from harness.reports.analysis.diff import Diff, TargetChange
from harness.reports.analysis.summary import difference
from harness.reports.history import HistoryRow
from harness.reports.render.table import Table
from harness.reports.render.terminal_widgets import draw, plain, verdict_line, wrapped
from harness.utils import formatting

_MAX_CASES = 20
_MAX_RUNS = 20
# A run may have had only some of a suite's cases.
_WHY_NOT = {"added": "added, or not run then", "removed": "removed, or not run now"}
_OF_ANY_EDIT = ("Skill", "Suite", "Runs of a case")


def render_diff(changes: Diff) -> Iterator[RenderableType]:
    for side, run in (("Old", changes.old), ("New", changes.new)):
        marks = " (scripted)" * run.scripted + " (incomplete)" * (not run.complete)
        yield wrapped(f"{side}: {run.manifest.skill.name}, run {run.manifest.id}{marks}", "bold")
    for target in changes.targets:
        yield plain("")
        yield from _target(target)
    yield plain("")
    for side, names in (("old", changes.only_old), ("new", changes.only_new)):
        if names:
            yield wrapped(f"Only in the {side} run: {'; '.join(names)}.", "yellow")
    if changes.provenance:
        rows = [[name, old or "-", new or "-"] for name, (old, new) in changes.provenance.items()]
        yield draw(Table(["Provenance", "Old", "New"], rows, labels=3))
    else:
        yield plain("The provenance of the two runs is the same.")


def render_edit(changes: Diff) -> Iterator[RenderableType]:
    old = changes.old
    mark = "" if old.complete else ", which was incomplete"
    yield wrapped(f"Since the last run ({old.manifest.id}{mark}), the skill was edited:", "bold")
    for target in changes.targets:
        yield from _target(target)
    if others := [name for name in changes.provenance if name not in _OF_ANY_EDIT]:
        yield wrapped(f"The runs also differ in: {', '.join(others)}.", "yellow")


def _target(target: TargetChange) -> Iterator[RenderableType]:
    old, new = target.old, target.new
    if outcome := target.outcome:
        cases = formatting.count(sum(not case.excluded for case in target.cases), "unchanged case")
        said = (
            f"On {cases}, the outcome score with the skill changed by "
            f"{formatting.signed(outcome.lift)} "
            f"(95% interval {formatting.interval(outcome.interval)})."
        )
    else:
        said = "No case is unchanged and graded in both runs."
    yield verdict_line(target.name, target.standing, said)
    before, after = old.arms["with-skill"], new.arms["with-skill"]
    yield wrapped(
        f"Outcome lift was {formatting.signed(old.outcome_lift)} ({old.headline}), "
        f"and is {formatting.signed(new.outcome_lift)} ({new.headline}).",
        indent="  ",
    )
    costs = {
        "tokens": formatting.growth(after.tokens, before.tokens),
        "cost": formatting.growth(after.cost_usd, before.cost_usd),
        "time": formatting.growth(after.seconds, before.seconds),
    }
    listed = ", ".join(
        f"{n} {'unknown' if c == formatting.UNKNOWN else c}" for n, c in costs.items()
    )
    if not any(case.excluded for case in target.cases):  # other cases have other costs
        yield wrapped(f"For a trial with the skill: {listed}.", "dim", indent="  ")
    changed = sorted(
        (case for case in target.cases if case.moved or case.excluded),
        key=lambda case: difference(case.new, case.old) or 0,
    )
    rows = [
        [
            case.id,
            f"no: {_WHY_NOT.get(case.excluded, case.excluded)}" if case.excluded else "yes",
            formatting.number(case.old),
            formatting.number(case.new),
            formatting.signed(difference(case.new, case.old)),
        ]
        for case in changed[:_MAX_CASES]
    ]
    if rows:
        yield draw(Table(["Case", "Compared", "Old", "New", "Change"], rows, labels=2))
    if rest := changed[_MAX_CASES:]:
        yield plain(f"  and {len(rest)} more, which --json lists")


def render_history(entries: Sequence[HistoryRow]) -> Iterator[RenderableType]:
    """A table for each skill, agent and model, with the latest run last."""
    series: dict[tuple[str, str, str], list[HistoryRow]] = {}
    for entry in entries:
        series.setdefault((entry.skill, entry.agent, entry.model), []).append(entry)
    for (skill, agent, model), runs in sorted(series.items()):
        rows = [_row(entry, before) for before, entry in pairwise([runs[0], *runs])]
        header = ["Run", "Verdict", "Outcome", "Lift", "95% interval"]
        yield draw(Table(header, rows[-_MAX_RUNS:], labels=2), f"{skill}: {agent}, {model}")
        if earlier := rows[:-_MAX_RUNS]:
            yield plain(
                f"  and {formatting.count(len(earlier), 'earlier run')}, which --json lists"
            )
    yield plain("`bench report diff OLD NEW` tells a change from noise.", "dim")


def _row(entry: HistoryRow, before: HistoryRow) -> list[str]:
    marks = {
        "scripted": entry.scripted,
        "incomplete": not entry.complete,
        "regrade": entry.regraded_from,
        "against an old version": entry.baseline_digest,
        "skill changed": entry.skill_digest != before.skill_digest,
        "suite changed": entry.suite_digest != before.suite_digest,
    }
    low, high = entry.low, entry.high
    return [
        "\n  ".join([entry.run_id, *(mark for mark, holds in marks.items() if holds)]),
        entry.headline or entry.verdict,
        formatting.number(entry.score),
        formatting.signed(entry.outcome_lift),
        formatting.UNKNOWN if low is None or high is None else formatting.interval((low, high)),
    ]
