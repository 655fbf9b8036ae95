"""A run as it is shown in a terminal."""

from collections import Counter
from collections.abc import Iterator

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from harness.reports import words
from harness.reports.summary import Lift, summarise
from harness.runs.results import Manifest, Run

_STYLES = {"helps": "bold green", "hurts": "bold red", "inconclusive": "bold yellow"}
_MAX_CAUSES = 5


def plain(text: str, style: str = "") -> Text:
    """Text that is never read as markup or as control codes."""
    return Text(words.printable(text), style=style)


def describe_plan(manifest: Manifest) -> Iterator[Text]:
    cases, trials = (
        words.count(len(manifest.cases), "case"),
        words.count(len(manifest.trials), "trial"),
    )
    yield plain(f"Skill eval: {manifest.skill.name} ({cases}, {trials})", "bold")
    for target in manifest.targets:
        yield plain(
            f"  Agent: {target.agent} {target.agent_version}, {target.model} ({target.credential})"
        )
    if manifest.judge:
        yield plain(f"  Judge: {manifest.judge.model} ({manifest.judge.reason})")
    if sandbox := manifest.sandbox:
        network = "open" if sandbox.network else "closed"
        yield plain(f"  Sandbox: {sandbox.name} {sandbox.version}, network {network}")
    for note in manifest.notes:
        yield plain(f"  {note}")
    for warning in dict.fromkeys(manifest.warnings):
        yield plain(f"Warning: {warning}", "yellow")


def render(run: Run) -> Iterator[RenderableType]:
    lifts = summarise(run)
    if run.scripted:
        yield plain(words.SCRIPTED, "bold magenta")
    yield _table(run, lifts)
    for lift in lifts:
        yield _verdict(lift)
    yield from _expectations(run)
    for warning in dict.fromkeys(w for trial in run.trials for w in trial.warnings):
        yield plain(f"Warning: {warning}", "yellow")
    yield from _problems(run)
    yield plain(f"Results: {run.folder}")


def _table(run: Run, lifts: list[Lift]) -> Table:
    title = f"Skill eval: {run.manifest.skill.name}{' (scripted)' if run.scripted else ''}"
    table = Table(title=plain(title), box=box.ROUNDED)
    table.add_column("Agent", overflow="fold")
    table.add_column("Arm", no_wrap=True)
    for name in ("Passed", "Reward", "Loaded", "Tokens", "Cost"):
        table.add_column(name, justify="right", no_wrap=True)
    for lift in lifts:
        for label, (name, arm) in zip((lift.agent, lift.model), lift.arms.items(), strict=False):
            table.add_row(
                plain(label if len(lift.arms) > 1 else f"{lift.agent}\n{lift.model}"),
                name,
                f"{arm.passed}/{arm.cases}",
                words.number(arm.reward),
                f"{arm.skill_used}/{arm.graded}" if name == "with-skill" else "",
                words.number(arm.tokens, ",.0f"),
                words.dollars(arm.cost_usd),
            )
        if baseline := lift.arms.get("baseline"):
            gained = lift.arms["with-skill"].passed - baseline.passed if baseline.cases else None
            table.add_row(
                "",
                "LIFT",
                words.number(gained, "+.0f"),
                words.number(lift.lift, "+.2f"),
                style="bold",
            )
        table.add_section()
    return table


def _verdict(lift: Lift) -> Text:
    line = plain(f"{lift.agent}, {lift.model}: ").append(
        lift.verdict, _STYLES.get(lift.verdict, "")
    )
    if lift.outcome:
        figure = words.number(lift.outcome.lift, "+.2f")
        bounds = words.interval(lift.outcome.interval)
        line.append(f" on these cases. Outcome lift {figure}, 95% interval {bounds}.")
    elif "baseline" in lift.arms:
        line.append(". No case has an outcome graded in both arms.")
    return line


def _expectations(run: Run) -> Iterator[Text]:
    """Checks that are reported but not scored, such as `expected_script`."""
    total: Counter[tuple[str, str]] = Counter()
    passed: Counter[tuple[str, str]] = Counter()
    for trial in run.trials:
        for item in trial.items if trial.arm == "with-skill" else []:
            if not item.weight:
                key = f"{trial.agent}, {trial.model}", item.text
                total[key] += 1
                passed[key] += item.passed
    for (target, text), trials in total.items():
        met = passed[target, text]
        yield plain(
            f"{target}: {text}: {met}/{trials} with-skill trials.",
            "dim" if met == trials else "yellow",
        )


def _problems(run: Run) -> Iterator[Text]:
    if timeouts := sum(trial.status == "timeout" for trial in run.trials):
        yield plain(
            f"{words.count(timeouts, 'trial')} timed out, and got the reward earned by then.",
            "yellow",
        )
    missing = [trial for trial in run.trials if not trial.counts]
    if not missing:
        return
    yield plain(
        f"Incomplete: {len(missing)} of {len(run.trials)} trials have no reward and are left out.",
        "bold red",
    )
    causes = Counter(f"{trial.agent}: {trial.problem}" for trial in missing)
    for cause, times in causes.most_common(_MAX_CAUSES):
        yield plain(f"  {times} x {cause}")
    if len(causes) > _MAX_CAUSES:
        yield plain(f"  and {len(causes) - _MAX_CAUSES} other causes, which --json lists")
