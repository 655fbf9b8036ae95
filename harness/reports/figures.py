"""The tables of a run that Markdown and HTML share, and where the run came from."""

from collections.abc import Callable, Iterable

from harness import words
from harness.reports import verdicts
from harness.reports.findings import kinds_of
from harness.reports.items import LABELS, items_of
from harness.reports.summary import ArmSummary, TargetSummary, difference
from harness.reports.tables import Table
from harness.results.model import Run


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
        row("Outcome score", lambda arm: arm.outcome_reward, words.number, _gain),
        row("Score, all items", lambda arm: arm.reward, words.number, _gain),
        row("Pass rate", lambda arm: arm.pass_rate, words.percent, _points),
    ]
    if lift.k and lift.k > 1:
        rows += [
            row(f"Passes once in {lift.k} runs", lambda arm: arm.pass_at_k, words.percent, _points),
            row(f"Passes all {lift.k} runs", lambda arm: arm.pass_all_k, words.percent, _points),
        ]
    if old:
        rows.append(["Normalised gain", "", "", words.percent(lift.normalised_gain)])
    rows += [
        [
            "Skill loaded",
            loaded(new),
            *([loaded(old) if old.skill_used else "", ""] if old else []),
        ],
        row(
            "Mean tokens a trial",
            lambda arm: arm.tokens,
            lambda n: words.number(n, ",.0f"),
            words.growth,
        ),
        row("Mean cost a trial", lambda arm: arm.cost_usd, words.dollars, words.growth),
        row("Mean time a trial", lambda arm: arm.seconds, words.seconds, words.growth),
    ]
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    return Table(["Measure", *arms, *(["Change"] if old else [])], rows)


def loaded(arm: ArmSummary) -> str:
    return f"{arm.skill_used}/{arm.graded}"


def _gain(new: float | None, old: float | None) -> str:
    return words.signed(difference(new, old))


def _points(new: float | None, old: float | None) -> str:
    change = difference(new, old)
    return words.UNKNOWN if change is None else f"{words.number(change * 100, '+.0f')} pts"


def cases(run: Run, lift: TargetSummary) -> Table:
    compared = "baseline" in lift.arms
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    rows = [
        [
            case.id,
            ", ".join(kind.title for kind in kinds_of(case)) if case.paired else "Not counted",
            *(words.number(case.outcome(arm)) for arm in lift.arms),
            *([words.signed(case.outcome_lift)] if compared else []),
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
        [case.id, words.one_line(one.item.text, 120), one.label, *map(one.fraction, lift.arms)]
        for case, one in found[:limit]
    ]
    arms = [verdicts.arm_name(run, arm) for arm in lift.arms]
    return Table(["Case", "Item", "Shows", *arms], rows, labels=3), len(found) - len(rows)


def provenance(run: Run) -> dict[str, str]:
    """All that could explain a difference between two runs. It holds no path of the machine."""
    manifest, sandbox = run.manifest, run.manifest.sandbox
    old = manifest.baseline_skill
    baseline = "no skill" if "baseline" in manifest.arms else "not run"
    images = {trial.provenance.image for trial in run.trials if trial.provenance}
    facts = {
        "Skill": f"{manifest.skill.name} {manifest.skill.digest[:12]}",
        "Baseline": f"{old.name} {old.digest[:12]}" if old else baseline,
        "Suite": f"{words.count(len(manifest.cases), 'case')}, {manifest.suite_digest[:12]}",
        "Runs of a case": _span(_run_counts(run)),
        "Agents": _listed(f"{t.agent} {t.agent_version}" for t in manifest.targets),
        "Models": _listed(f"{t.model} ({t.provider})" for t in manifest.targets),
        "Model's replies": "scripted" if run.scripted else "from the provider",
        "Judge": manifest.judge.model if manifest.judge else "none",
        "Judge's votes": _span(len(i.votes) for t in run.trials for i in t.items if i.votes),
        "Sandbox": f"{sandbox.name} {sandbox.version}" if sandbox else "",
        "Network": ("open" if sandbox.network else "closed") if sandbox else "",
        "Image": _listed(image.removeprefix("sha256:")[:12] for image in sorted(images)),
        "Regrade of": manifest.regraded_from or "",
        "skill-lift": manifest.harness_version,
    }
    return {name: value for name, value in facts.items() if value}


def spending(run: Run) -> str:
    spent = run.spent
    tokens = f"{spent.tokens:,} tokens"
    if spent.usd is None:
        why = "scripted replies have no price" if run.scripted else "a model's price is unknown"
        return f"Used in all: {tokens}, judge and retries included. No cost is given, since {why}."
    agents, judge, total = map(words.dollars, (spent.agents, spent.judge, spent.usd))
    return (
        f"Spent in all: {total} at list prices, on {tokens}: {agents} for agents and {judge} for "
        "the judge, retries included."
    )


def _run_counts(run: Run) -> Iterable[int]:
    last: dict[str, int] = {}
    for trial in run.trials:
        last[trial.task_name] = max(trial.run, last.get(trial.task_name, 0))
    return last.values()


def _span(counts: Iterable[int]) -> str:
    ordered = sorted(set(counts))
    return " to ".join(map(str, dict.fromkeys(ordered[:1] + ordered[-1:])))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
