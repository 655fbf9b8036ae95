from collections.abc import Iterator

from harness.reports.analysis.diff import Diff, TargetChange
from harness.reports.analysis.provenance import RUNS_PER_CASE, SKILL, SUITE
from harness.reports.analysis.summary import difference
from harness.reports.blocks import Block, Bullets, Line, Paragraph, Table, VerdictLine, and_more
from harness.utils.formatting import count, growth, interval, number, signed, tone

_MAX_CASES = 20
# A run may have used only some of the suite's cases.
_EXCLUSIONS = {"added": "not in the old run", "removed": "not in the new run"}


def render_diff(changes: Diff) -> Iterator[Block]:
    for side, run in (("Old", changes.old), ("New", changes.new)):
        marks = (" (scripted)" if run.scripted else "") + ("" if run.complete else " (incomplete)")
        yield Paragraph(f"{side}: {run.manifest.skill.name}, run {run.manifest.id}{marks}", "bold")
    for target in changes.targets:
        yield Line("")
        yield from _target(target)
    yield Line("")
    for side, names in (("old", changes.only_old), ("new", changes.only_new)):
        if names:
            yield Paragraph(f"Only in the {side} run: {'; '.join(names)}.", "yellow")
    yield Paragraph(changes.grading_warning or "", "yellow")
    if changes.provenance:
        rows = [[name, old or "-", new or "-"] for name, (old, new) in changes.provenance.items()]
        yield Table(["Provenance", "Old", "New"], rows, labels=3)
    else:
        yield Line("The two runs have the same inputs.")


def render_edit(changes: Diff) -> Iterator[Block]:
    """Show the effect of editing the skill since the last run."""
    old = changes.old
    mark = "" if old.complete else ", which was incomplete"
    yield Paragraph(f"Since the last run ({old.manifest.id}{mark}), the skill was edited:", "bold")
    for target in changes.targets:
        yield from _target(target)
    yield Paragraph(changes.grading_warning or "", "yellow")
    if others := [name for name in changes.provenance if name not in (SKILL, SUITE, RUNS_PER_CASE)]:
        yield Paragraph(f"The runs also differ in: {', '.join(others)}.", "yellow")


def _target(target: TargetChange) -> Iterator[Block]:
    old, new = target.old, target.new
    explanation = "No case is unchanged and graded in both runs."
    if outcome := target.outcome:
        cases = count(sum(not case.excluded for case in target.cases), "unchanged case")
        explanation = (
            f"On {cases}, the outcome score with the skill changed by {signed(outcome.lift)} "
            f"(95% interval {interval(outcome.interval)})."
        )
    yield VerdictLine(target.name, target.standing, tone(target.standing), explanation)
    was, now = (f"{signed(lift.outcome_lift)} ({lift.headline})" for lift in (old, new))
    yield Bullets([Paragraph(f"Outcome lift was {was}, and is {now}.")])
    # Costs can be compared only on the same cases.
    if not any(case.excluded for case in target.cases):
        costs = []
        for name, field in (("tokens", "tokens"), ("cost", "cost_usd"), ("time", "seconds")):
            after, before = (getattr(lift.arms["with-skill"], field) for lift in (new, old))
            known = after is not None and before
            costs.append(f"{name} {growth(after, before) if known else 'unknown'}")
        yield Bullets([Paragraph(f"Change per trial with the skill: {', '.join(costs)}.", "dim")])
    changed = [case for case in target.cases if case.moved or case.excluded]
    changed.sort(key=lambda case: difference(case.new, case.old) or 0)
    rows = []
    for case in changed[:_MAX_CASES]:
        reason = case.excluded
        compared = f"no: {_EXCLUSIONS.get(reason, reason)}" if reason else "yes"
        change = signed(difference(case.new, case.old))
        rows.append([case.id, compared, number(case.old), number(case.new), change])
    if rows:
        yield Table(["Case", "Compared", "Old", "New", "Change"], rows, labels=2)
    yield and_more(len(changed) - _MAX_CASES, "--json")
