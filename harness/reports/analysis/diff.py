"""Compare two runs, and decide whether the change is more than noise."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from harness.errors import BenchError
from harness.reports.analysis.provenance import provenance
from harness.reports.analysis.summary import ROUNDING, TargetSummary, summarise
from harness.results.model import FORMAT, CaseInfo, Run
from harness.results.statistics.lift import Comparison, compare
from harness.results.store import load_run, oldest_first

Standing = Literal["regression", "improvement", "within noise", "not comparable"]
_Pair = tuple[TargetSummary, TargetSummary]
_MAX_RECENT_RUNS = 10
_STANDINGS: dict[str, Standing] = {
    "hurts": "regression",
    "helps": "improvement",
    "inconclusive": "within noise",
}


@dataclass(frozen=True)
class CaseChange:
    """The mean outcome score of one case with the skill, in the old run and in the new run."""

    id: str
    old: float | None
    new: float | None
    excluded: Literal["added", "removed", "edited", "not graded"] | None
    """The reason why the case is left out of the comparison."""

    @property
    def moved(self) -> bool:
        return abs((self.new or 0) - (self.old or 0)) > ROUNDING


@dataclass(frozen=True)
class TargetChange:
    old: TargetSummary
    new: TargetSummary
    cases: list[CaseChange]
    outcome: Comparison | None
    """The new run's with-skill scores minus the old run's, on the cases that did not change."""

    @property
    def name(self) -> str:
        was = "" if self.old.model == self.new.model else f" (was {self.old.model})"
        return self.new.name + was

    @property
    def standing(self) -> Standing:
        return _STANDINGS[self.outcome.verdict] if self.outcome else "not comparable"


@dataclass(frozen=True)
class Diff:
    old: Run
    new: Run
    targets: list[TargetChange]
    only_old: list[str]
    """The agents and models that have no counterpart in the new run."""
    only_new: list[str]
    provenance: dict[str, tuple[str | None, str | None]]

    @property
    def grading_warning(self) -> str | None:
        return grading_warning(self.old, self.new)


def diff(old: Run, new: Run) -> Diff:
    before, after = summarise(old), summarise(new)
    pairs = _pairs(before, after)
    was, now = provenance(old), provenance(new)
    facts = {name: (was.get(name), now.get(name)) for name in was | now}
    return Diff(
        old,
        new,
        targets=[_compare(old, new, *pair) for pair in pairs],
        only_old=[lift.name for lift in before if all(lift is not pair[0] for pair in pairs)],
        only_new=[lift.name for lift in after if all(lift is not pair[1] for pair in pairs)],
        provenance={name: values for name, values in facts.items() if values[0] != values[1]},
    )


def grading_warning(old: Run, new: Run) -> str | None:
    """Say how the grading of two runs differs, or return None if they were graded alike."""
    before, after = _grading(old), _grading(new)
    differences = [
        f"{subject} {was} in the old run, and {now} in the new one"
        for subject, was in before.items()
        if was and (now := after[subject]) and was != now
    ]
    if not differences:
        return None
    return (
        "The runs were graded in different ways, so a change may not come from the skill: "
        f"{'; '.join(differences)}. `bench regrade` grades a stored run again."
    )


def _grading(run: Run) -> dict[str, str]:
    """Describe each side of a run's grading. A side that decided no item is empty."""
    items = [item for trial in run.trials for item in trial.items]
    deciders = {item.decided_by for item in items if item.type == "answer"}
    judge = run.manifest.judge if any(item.is_judged for item in items) else None
    answers = "judged" if "judge" in deciders else ""
    return {
        "ground truths were": "matched by text" if "text-match" in deciders else answers,
        "the judge was": judge.model if judge else "",
        "skill-lift was": run.manifest.harness_version,
    }


def since_last_run(run: Run) -> Diff | None:
    """Compare `run` with the recent run that shares most cases, if the skill has changed."""
    folders = oldest_first(run.folder.parent.glob("*/run.json")) if run.folder else []
    graded = {(t.agent, t.model, t.task_name) for t in run.trials if t.counts}
    best, most = None, 0
    others = [folder for folder in folders if folder != run.folder]
    for folder in reversed(others[-_MAX_RECENT_RUNS:]):
        try:
            old = load_run(folder)
        except BenchError:
            continue
        alike = (old.scripted, old.manifest.invoked) == (run.scripted, run.manifest.invoked)
        if alike and old.manifest.started < run.manifest.started:
            changes = diff(old, run)
            shared = sum(not case.excluded for target in changes.targets for case in target.cases)
            if shared > most:
                best, most = changes, shared
        if most >= len(graded):
            break
    return best if best and best.old.manifest.skill.digest != run.manifest.skill.digest else None


def _pairs(before: list[TargetSummary], after: list[TargetSummary]) -> list[_Pair]:
    """Match two runs' results by agent and model, or by agent if just one of its models changed."""
    shared = {lift.name for lift in before} & {lift.name for lift in after}
    pairs = []
    for new in after:
        olds = [lift for lift in before if lift.agent == new.agent and lift.name not in shared]
        news = [lift for lift in after if lift.agent == new.agent and lift.name not in shared]
        if new.name in shared:
            pairs.append((next(old for old in before if old.name == new.name), new))
        elif len(olds) == len(news) == 1:
            pairs.append((olds[0], new))
    return pairs


def _compare(old_run: Run, new_run: Run, old: TargetSummary, new: TargetSummary) -> TargetChange:
    was, now = ({case.id: case for case in run.manifest.cases} for run in (old_run, new_run))
    before, after = ({case.id: case for case in lift.cases} for lift in (old, new))
    cases, pairs = [], []
    for name in now | was:
        first = before[name].outcome("with-skill") if name in before else None
        second = after[name].outcome("with-skill") if name in after else None
        if name not in was or name not in now:
            cases.append(CaseChange(name, first, second, "added" if name in now else "removed"))
        elif not _is_same_case(was[name], now[name]):
            cases.append(CaseChange(name, first, second, "edited"))
        elif first is None or second is None:
            cases.append(CaseChange(name, first, second, "not graded"))
        else:
            cases.append(CaseChange(name, first, second, None))
            pairs.append((after[name].outcomes("with-skill"), before[name].outcomes("with-skill")))
    return TargetChange(old, new, cases, compare(pairs) if pairs else None)


def _is_same_case(old: CaseInfo, new: CaseInfo) -> bool:
    return old.digest == new.digest if old.digest and new.digest else old.prompt == new.prompt


def diff_document(changes: Diff) -> dict[str, Any]:
    names = ("agent", "model", "score", "outcome_lift", "verdict")
    return {
        "format": FORMAT,
        "old": _run_fields(changes.old),
        "new": _run_fields(changes.new),
        "changes": [
            {
                "old": target.old.pick(*names),
                "new": target.new.pick(*names),
                "change": target.outcome.lift if target.outcome else None,
                "interval": list(target.outcome.interval) if target.outcome else None,
                "standing": target.standing,
                "cases": [asdict(case) for case in target.cases],
            }
            for target in changes.targets
        ],
        "grading_warning": changes.grading_warning,
        "only_old": changes.only_old,
        "only_new": changes.only_new,
        "provenance": {
            name: {"old": old, "new": new} for name, (old, new) in changes.provenance.items()
        },
    }


def _run_fields(run: Run) -> dict[str, Any]:
    return {"run_id": run.manifest.id, "complete": run.complete, "scripted": run.scripted}
