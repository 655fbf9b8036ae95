"""A run as it is shown in a terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from harness.gateway.metering.spending import Spent
from harness.reports.analysis import verdicts
from harness.reports.analysis.findings import case_names, findings
from harness.reports.analysis.item_stats import census
from harness.reports.analysis.notices import cause_of_stop, notices
from harness.reports.analysis.summary import NO_VERDICT, TargetSummary, matchups, summarise
from harness.reports.render import run_tables
from harness.reports.render.table import Table
from harness.reports.render.terminal_widgets import (
    STYLES,
    Label,
    draw,
    plain,
    verdict_line,
    wrapped,
)
from harness.results.model import Manifest, Run
from harness.utils import formatting

__all__ = ["describe_plan", "plain", "render", "render_many"]

_MAX_LISTED = 5
_MAX_ITEMS = 10


def describe_plan(manifest: Manifest) -> Iterator[Text]:
    cases = formatting.count(len(manifest.cases), "case")
    trials = formatting.count(len(manifest.trials), "trial") + " to begin with" * bool(
        manifest.rounds
    )
    yield plain(f"Skill eval: {manifest.skill.name} ({cases}, {trials})", "bold")
    for target in manifest.targets:
        yield plain(
            f"  Agent: {target.agent} {target.agent_version}, {target.model} ({target.credential})"
        )
    if old := manifest.baseline_skill:
        yield plain(f"  Baseline: an earlier version of the skill ({old.digest[:8]})")
    if manifest.judge:
        yield plain(f"  Judge: {manifest.judge.model} ({manifest.judge.reason})")
        if (check := manifest.judge.check) and not (check.failed or check.error or check.scripted):
            yield plain(f"    It got all {check.controls} known answers right.")
    if sandbox := manifest.sandbox:
        network = "open" if sandbox.network else "closed"
        yield plain(f"  Sandbox: {sandbox.name} {sandbox.version}, network {network}")
    for note in manifest.notes:
        yield plain(f"  {note}")
    for warning in dict.fromkeys([*verdicts.doubts(Run(manifest, [], None)), *manifest.warnings]):
        yield plain(f"Warning: {warning}", "yellow")


def render(run: Run) -> Iterator[RenderableType]:
    lifts = summarise(run)
    if run.scripted:
        yield plain(formatting.SCRIPTED, "bold magenta")
    if cause := cause_of_stop(run):
        yield plain(cause, "bold red")
    if not any(trial.counts for trial in run.trials):
        lifts = []
        yield plain(f"Skill eval: {run.manifest.skill.name}: {NO_VERDICT}.")
    elif any(trial.counts for trial in run.trials if trial.arm == "with-skill"):
        yield _table(run, lifts)
    if run.manifest.baseline_skill or run.manifest.invoked:
        yield wrapped(verdicts.comparison(run))
    for lift in lifts:
        yield verdict_line(lift.name, lift.headline, verdicts.claim(run, lift))
        if lift.outcome:
            yield wrapped(verdicts.figures(lift), indent="  ")
        if rates := _rates(lift):
            yield wrapped(rates, "dim", indent="  ")
    if any(lift.outcome for lift in lifts):
        yield wrapped(verdicts.method(run), "dim")
    yield from _matchups(lifts)
    # With several agents, a table for each would bury the verdicts.
    if len(lifts) == 1 and (counts := census(lifts[0].cases)):
        rows, more = run_tables.items(run, lifts[0], _MAX_ITEMS)
        yield wrapped(counts, "bold")
        yield draw(rows)
        yield from [plain(f"  and {more} more, which `bench view` lists")] * bool(more)
    yield from _findings(lifts)
    for warning in dict.fromkeys(w for trial in run.trials for w in trial.warnings):
        yield plain(f"Warning: {warning}", "yellow")
    # The gravest comes last, where the eye lands.
    for notice in reversed(notices(run)):
        yield wrapped(notice.text, STYLES[notice.tone])
        yield from (plain(f"  {line}") for line in notice.details[:_MAX_LISTED])
        if rest := notice.details[_MAX_LISTED:]:
            yield plain(f"  and {len(rest)} more, which `bench view` lists")
    if run.folder:
        yield plain(f"Results: {run.folder}")


def next_step(run: Run) -> str:
    """After a complete run whose verdict more runs would not change."""
    lifts = summarise(run)
    found = findings(lifts)
    if any(trial.needs_invoke and not trial.skill_used for trial in run.trials):
        return "Next: run it with --invoke, since only a user may call this skill."
    if first := next((finding for finding in found if finding.kind.needs_a_fix), None):
        case = next(iter(first.cases))
        return f'Next: read case {case} in `bench view`, fix "{first.kind.title}", and run again.'
    if all(lift.verdict == "no-baseline" for lift in lifts):
        return "Next: run it without --no-baseline, to see whether the skill is what helps."
    if any(lift.headline != "helps" for lift in lifts):
        return "Next: add cases that an agent cannot pass without the skill, and run again."
    return (
        "Next: read a few trials in `bench view`, check that the skill loads when it should with "
        "`bench skills triggers`, and keep it so in CI with --min-lift."
    )


def render_many(runs: Sequence[Run], not_started: Sequence[str] = ()) -> Iterator[RenderableType]:
    """One closing summary for the runs of several skills."""
    results = [(run, lift) for run in runs for lift in summarise(run)]
    several = len({lift.label for _, lift in results}) > 1
    rows = [
        [
            run.manifest.skill.name + (f"\n  {lift.label}" if several else ""),
            lift.headline + ("" if run.complete else "\n(incomplete)"),
            formatting.number(lift.score),
            formatting.signed(lift.outcome_lift),
            formatting.interval(lift.outcome.interval) if lift.outcome else formatting.UNKNOWN,
        ]
        for run, lift in results
    ]
    scripted = any(run.scripted for run in runs)
    if scripted:
        yield plain(formatting.SCRIPTED, "bold magenta")
    header = ["Skill", "Verdict", "Outcome", "Lift", "95% interval"]
    title = formatting.count(len(runs), "skill") + " (scripted)" * scripted
    yield draw(Table(header, rows, labels=2), title)
    tally = Counter(lift.headline for _, lift in results)
    if tally:
        counts = ", ".join(f"{times} {verdict}" for verdict, times in tally.most_common())
        many = verdicts.multiplicity([lift for _, lift in results], [])
        yield wrapped(f"Verdicts: {counts}. {many}")
    if old := [run.manifest.skill.name for run in runs if run.manifest.baseline_skill]:
        yield wrapped(f"Compared with an earlier version: {formatting.some(old, _MAX_LISTED)}.")
    if incomplete := [run.manifest.skill.name for run in runs if not run.complete]:
        yield wrapped(f"Incomplete: {formatting.some(incomplete, _MAX_LISTED)}.", "red")
    if not_started:
        yield wrapped(f"Not started: {formatting.some(not_started, _MAX_LISTED)}.", "red")
    spent = sum((run.spent for run in runs), Spent())
    cost = "" if spent.usd is None else f", {formatting.dollars(spent.usd)} at list prices"
    yield plain(f"All skills together: {spent.tokens:,} tokens{cost}.")


def _table(run: Run, lifts: list[TargetSummary]) -> RenderableType:
    header = ["Agent", "", "Passed", "Score", "Loaded", "Mean\ntokens", "Mean\ncost"]
    title = f"Skill eval: {run.manifest.skill.name}{' (scripted)' * run.scripted}"
    table = draw(Table(header, []), title)
    table.columns[1].justify = "left"
    for lift in lifts:
        labels = [lift.agent, lift.model] if len(lift.arms) > 1 else [f"{lift.agent}\n{lift.model}"]
        for label, (name, arm) in zip(labels, lift.arms.items(), strict=True):
            table.add_row(
                Label(label),
                verdicts.arm_name(run, name),
                f"{arm.passed}/{arm.cases}",
                formatting.number(arm.reward),
                run_tables.loaded(arm)
                if name == "with-skill" or run.manifest.baseline_skill
                else "",
                formatting.number(arm.tokens, ",.0f"),
                formatting.dollars(arm.cost_usd),
            )
        if old := lift.arms.get("baseline"):
            new = lift.arms["with-skill"]
            table.add_row(
                "",
                "LIFT",
                formatting.number(new.passed - old.passed if old.cases else None, "+.0f"),
                formatting.signed(lift.lift),
                "",
                formatting.growth(new.tokens, old.tokens),
                formatting.growth(new.cost_usd, old.cost_usd),
                style="bold",
            )
            if formatting.signed(lift.outcome_lift) != formatting.signed(lift.lift):
                table.add_row("", "outcome", "", formatting.signed(lift.outcome_lift), style="bold")
        table.add_section()
    return table


def _rates(lift: TargetSummary) -> str:
    def rate(name: str) -> str:
        return " vs ".join(formatting.percent(getattr(arm, name)) for arm in lift.arms.values())

    if not lift.k:
        return ""
    parts = [f"Pass rate {rate('pass_rate')}"]
    if lift.k > 1:
        parts = [
            f"Passes once in {lift.k} runs {rate('pass_at_k')}",
            f"every time {rate('pass_all_k')}",
        ]
    if any(arm.reward != arm.outcome_reward for arm in lift.arms.values()):
        parts[-1] += " (on outcomes alone)"
    times = [arm.seconds for arm in lift.arms.values()]
    if None not in times:
        parts.append(f"mean time {' vs '.join(map(formatting.seconds, times))}")
    return ", ".join(parts) + "."


def _matchups(lifts: list[TargetSummary]) -> Iterator[Text]:
    pairs = matchups(lifts)
    apart = [pair for pair in pairs if pair.comparison.verdict != "inconclusive"]
    for pair in apart[:_MAX_LISTED]:
        yield wrapped(f"With the skill, {verdicts.standing(pair)}")
    if rest := apart[_MAX_LISTED:]:
        yield plain(f"  and {len(rest)} more, which `bench view` lists")
    if pairs and not apart:
        yield plain("With the skill, no agent or model is ahead of another by more than noise.")
    if many := verdicts.multiplicity(lifts, pairs):
        yield plain(many, "dim")


def _findings(lifts: list[TargetSummary]) -> Iterator[Text]:
    found = findings(lifts)
    if found:
        yield plain("What to fix:", "bold")
    for finding in found:
        cases = formatting.some(case_names(finding, lifts), _MAX_LISTED)
        yield wrapped(f"{finding.kind.title}: {cases}", "yellow", indent="  ")
        yield from (
            wrapped(line, indent="    ") for line in finding.items[: 3 if len(lifts) == 1 else 1]
        )
        yield wrapped(finding.kind.advice, "dim", indent="    ")
