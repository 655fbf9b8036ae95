"""The plan, the report and the next step that the terminal shows for a run."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from harness.gateway.metering.spending import Spent
from harness.reports import blocks
from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import findings
from harness.reports.analysis.item_stats import item_counts
from harness.reports.analysis.notices import notices, trial_warnings
from harness.reports.analysis.summary import NO_VERDICT, TargetSummary, matchups, summarise
from harness.reports.blocks import Block, Bullets, Heading, Line, Paragraph, Table, VerdictLine
from harness.reports.views import run_parts
from harness.results.model import Manifest, Run
from harness.utils import formatting
from harness.utils.formatting import count, growth, number, signed, some

_MAX_LISTED = 5
_MAX_ITEMS = 10


def describe_plan(manifest: Manifest) -> Iterator[Block]:
    cases, trials = count(len(manifest.cases), "case"), count(len(manifest.trials), "trial")
    if manifest.rounds:
        trials += " in the first round"
    yield Heading(f"Skill eval: {manifest.skill.name} ({cases}, {trials})")
    yield from describe_setup(manifest)


def describe_setup(manifest: Manifest) -> list[Block]:
    """List the agents, baseline, judge and sandbox of a planned run, and its warnings."""
    lines: list[str | Bullets] = [
        f"Agent: {t.agent} {t.agent_version}, {t.model} ({t.credential})" for t in manifest.targets
    ]
    if old := manifest.baseline_skill:
        lines.append(f"Baseline: an earlier version of the skill ({old.digest[:8]})")
    if manifest.judge:
        lines.append(f"Judge: {manifest.judge.model} ({manifest.judge.reason})")
        check = manifest.judge.check
        if check and not (check.failed or check.error or check.scripted):
            lines.append(Bullets([f"It got all {check.controls} known answers right."]))
    if sandbox := manifest.sandbox:
        network = "open" if sandbox.network else "closed"
        lines.append(f"Sandbox: {sandbox.name} {sandbox.version}, network {network}")
    warnings = [*verdicts.judge_warnings(Run(manifest, [], None)), *manifest.warnings]
    return [Bullets([*lines, *manifest.notes]), *run_parts.warning_lines(warnings)]


def render(run: Run) -> Iterator[Block]:
    lifts = summarise(run)
    yield from run_parts.alerts(run)
    if not any(trial.counts for trial in run.trials):
        lifts = []
        yield Line(f"Skill eval: {run.manifest.skill.name}: {NO_VERDICT}.")
    elif any(trial.counts for trial in run.trials if trial.arm == "with-skill"):
        header = ["Agent", "", "Passed", "Score", "Loaded", "Mean\ntokens", "Mean\ncost"]
        rows = [row for lift in lifts for row in _rows(run, lift)]
        yield Table(header, rows, labels=2, title=run_parts.title("Skill eval", run))
    if run.manifest.baseline_skill or run.manifest.invoked:
        yield Paragraph(verdicts.comparison(run))
    for lift in lifts:
        yield VerdictLine(lift.name, lift.headline, lift.tone, verdicts.explanation(run, lift))
        rates = Paragraph(_rates(run, lift), "dim")
        yield Bullets([Paragraph(verdicts.lift_sentence(lift)), rates])
    if any(lift.outcome for lift in lifts):
        yield Paragraph(verdicts.method(run), "dim")
    yield from _matchups(lifts)
    # With several agents, a table for each would bury the verdicts.
    if len(lifts) == 1 and (counts := item_counts(lifts[0].cases)):
        table, omitted = run_parts.items_table(run, lifts[0], _MAX_ITEMS)
        yield blocks.Collapsed(counts, [table, blocks.and_more(omitted, "`bench view`")])
    yield from run_parts.what_to_fix(lifts, _MAX_LISTED, max_items=3 if len(lifts) == 1 else 1)
    yield from run_parts.warning_lines(trial_warnings(run.trials))
    # The most serious notice comes last, because a terminal is read from the bottom.
    yield from reversed(notices(run, local_paths=True))
    if run.folder:
        yield Line(f"Results: {run.folder}")


def next_step(run: Run) -> str:
    """Suggest what to do after a complete run whose verdict does not need more runs."""
    lifts = summarise(run)
    if any(trial.needs_invoke and not trial.skill_used for trial in run.trials):
        return "Next: run it with --invoke, since only a user may call this skill."
    if first := next((finding for finding in findings(lifts) if finding.kind.needs_a_fix), None):
        case, title = next(iter(first.cases)), first.kind.title
        return f'Next: case {case} is marked "{title}". Read its trials in `bench view`.'
    if all(lift.verdict == "no-baseline" for lift in lifts):
        return "Next: run it without --no-baseline, to see whether the skill helps."
    if any(lift.verdict != "helps" or lift.negligible for lift in lifts):
        return "Next: add cases that an agent cannot pass without the skill, and run again."
    return (
        "Next: read a few trials in `bench view`, check that the skill loads when it should with "
        "`bench skills triggers`, and catch regressions in CI with --min-lift."
    )


def render_many(runs: Sequence[Run], not_started: Sequence[str] = ()) -> Iterator[Block]:
    results = [(run, lift) for run in runs for lift in summarise(run)]
    several = len({lift.label for _, lift in results}) > 1
    rows = []
    for run, lift in results:
        name = run.manifest.skill.name + (f"\n  {lift.label}" if several else "")
        verdict, *numbers = run_parts.verdict_cells(lift)
        rows.append([name, verdict if run.complete else f"{lift.headline}\n(incomplete)", *numbers])
    scripted = any(run.scripted for run in runs)
    yield run_parts.scripted_alert(scripted)
    title = count(len(runs), "skill") + (" (scripted)" if scripted else "")
    yield Table(["Skill", "Verdict", "Outcome", "Lift", "95% interval"], rows, 2, title)
    if tally := Counter(lift.headline for _, lift in results):
        counts = ", ".join(f"{times} {verdict}" for verdict, times in tally.most_common())
        caveat = verdicts.multiple_tests_note([lift for _, lift in results], [])
        yield Paragraph(f"Verdicts: {counts}. {caveat}")
    if old := [run.manifest.skill.name for run in runs if run.manifest.baseline_skill]:
        yield Paragraph(f"Compared with an earlier version: {some(old, _MAX_LISTED)}.")
    if incomplete := [run.manifest.skill.name for run in runs if not run.complete]:
        yield Paragraph(f"Incomplete: {some(incomplete, _MAX_LISTED)}.", "red")
    if not_started:
        yield Paragraph(f"Not started: {some(not_started, _MAX_LISTED)}.", "red")
    spent = sum((run.spent for run in runs), Spent())
    cost = "" if spent.usd is None else f", {formatting.dollars(spent.usd)} at list prices"
    yield Line(f"All skills together: {spent.tokens:,} tokens{cost}.")


def _rows(run: Run, lift: TargetSummary) -> Iterator[Sequence[str | Line]]:
    labels = [lift.agent, lift.model] if len(lift.arms) > 1 else [f"{lift.agent}\n{lift.model}"]
    for label, (name, arm) in zip(labels, lift.arms.items(), strict=True):
        has_skill = name == "with-skill" or run.manifest.baseline_skill
        yield [
            label,
            verdicts.arm_name(run, name),
            f"{arm.passed}/{arm.cases}",
            number(arm.reward),
            run_parts.loaded(arm) if has_skill else "",
            number(arm.tokens, ",.0f"),
            formatting.dollars(arm.cost_usd),
        ]
    if old := lift.arms.get("baseline"):
        new = lift.arms["with-skill"]
        passed = number(new.passed - old.passed if old.cases else None, "+.0f")
        costs = growth(new.tokens, old.tokens), growth(new.cost_usd, old.cost_usd)
        all_items, outcome = signed(lift.lift), signed(lift.outcome_lift)
        yield [Line(cell, "bold") for cell in ("", "LIFT", passed, all_items, "", *costs)]
        if outcome != all_items:
            yield [Line(cell, "bold") for cell in ("", "outcome", "", outcome)]
    yield []


def _rates(run: Run, lift: TargetSummary) -> str:
    def both(field: str, show: Callable[[float | None], str] = formatting.percent) -> str:
        return " vs ".join(show(getattr(arm, field)) for arm in lift.arms.values())

    if not lift.k:
        return ""
    outcomes_only = any(arm.reward != arm.outcome_reward for arm in lift.arms.values())
    title = "Outcome pass rate" if outcomes_only else "Pass rate"
    arms = " vs ".join(verdicts.arm_name(run, arm) for arm in lift.arms)
    text = both("pass_rate")
    if lift.k > 1:
        text = f"{both('pass_at_k')} at least once in {lift.k} runs, {both('pass_all_k')} always"
    if all(arm.seconds is not None for arm in lift.arms.values()):
        text += f". Mean time: {both('seconds', formatting.seconds)}"
    return f"{title} ({arms}): {text}."


def _matchups(lifts: list[TargetSummary]) -> Iterator[Block]:
    pairs = matchups(lifts)
    different = [pair for pair in pairs if pair.comparison.verdict != "inconclusive"]
    yield from (Paragraph(verdicts.matchup_sentence(pair)) for pair in different[:_MAX_LISTED])
    yield blocks.and_more(len(different) - _MAX_LISTED, "`bench view`")
    if pairs and not different:
        yield Line("With the skill, no agent or model is ahead of another by more than noise.")
    yield Paragraph(verdicts.multiple_tests_note(lifts, pairs), "dim")
