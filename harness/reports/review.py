"""A reader's labels for the judge's verdicts, as the page saves them, and what they change."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, StrictBool, ValidationError
from rich.console import RenderableType

from harness.errors import BenchError
from harness.grading.verifier.main import share_earned
from harness.reports.analysis import verdicts
from harness.reports.analysis.summary import ROUNDING, TargetSummary, summarise
from harness.reports.render.table import Table
from harness.reports.render.terminal_widgets import draw, wrapped
from harness.results.model import FORMAT, Item, Rewards, Run, TrialResult
from harness.suites.parse.load_file import read_json
from harness.utils import formatting

_MAX_LISTED = 10


class Label(BaseModel):
    trial: str
    """Its `dir`."""
    item: int | None = Field(default=None, ge=0)
    """Its place among the trial's items. None for a note on the whole trial."""
    judge: StrictBool | None = None
    """The verdict that the reader saw."""
    agree: StrictBool | None = None
    note: str = ""


class ReviewFile(BaseModel):
    format: Literal[1]
    kind: Literal["review"]
    run: str
    labels: list[Label]


@dataclass(frozen=True)
class Reviewed:
    trial: TrialResult
    item: Item | None
    label: Label

    @property
    def passed(self) -> bool | None:
        """In the reader's view."""
        if not self.item or self.label.agree is None:
            return None
        return self.item.passed == self.label.agree


def read_review(path: Path) -> ReviewFile:
    try:
        return ReviewFile.model_validate(read_json(path))
    except OSError as error:
        raise BenchError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        raise BenchError(
            f"{path}: is not a review: {place}: {first['msg']}. Save one from `bench view`."
        ) from error


def matched(review: ReviewFile, run: Run, path: Path) -> list[Reviewed]:
    """Raises BenchError for a label that is not about this run as it is now."""
    if review.run != run.manifest.id:
        raise BenchError(f"{path}: reviews run {review.run}, and not {run.manifest.id}.")
    trials, found = {t.dir: t for t in run.trials}, dict[tuple[str, int | None], Reviewed]()
    for number, label in enumerate(review.labels, 1):
        place, trial = f"{path}, label {number}", trials.get(label.trial)
        if not trial or (label.item is not None and label.item >= len(trial.items)):
            raise BenchError(f"{place}: run {review.run} has no such trial or item.")
        item = None if label.item is None else trial.items[label.item]
        if label.agree is not None and not (item and item.is_judged):
            raise BenchError(f"{place}: the judge gave no verdict there to agree with.")
        if item and label.judge not in (None, item.passed):
            raise BenchError(f"{place}: the judge's verdict has changed since. Label it again.")
        first = found.setdefault((label.trial, label.item), Reviewed(trial, item, label))
        if first.label != label:
            raise BenchError(f"{place}: an earlier label is about the same item. Keep one.")
    return list(found.values())


def relabelled(run: Run, labels: list[Reviewed]) -> Run:
    """With the reader's verdicts in place of the judge's. Nothing stored changes."""
    flipped = {(one.trial.dir, one.label.item) for one in labels if one.label.agree is False}
    strict = {case.id for case in run.manifest.cases if case.all_or_nothing}

    def changed(trial: TrialResult) -> TrialResult:
        items = [
            item.model_copy(update={"passed": not item.passed})
            if (trial.dir, place) in flipped
            else item
            for place, item in enumerate(trial.items)
        ]
        if items == trial.items or not trial.counts:
            return trial
        # Release 0.1 did not store which cases fail whole, but their rewards may show it.
        as_shares = (
            abs((_share(trial.items, whole=False) or 0) - (trial.rewards.reward or 0)) < ROUNDING
        )
        whole = trial.task_name in strict or not as_shares
        outcome = _share([item for item in items if not item.skill_use], whole)
        rewards = Rewards(reward=_share(items, whole), outcome_reward=outcome)
        return trial.model_copy(update={"items": items, "rewards": rewards})

    return replace(run, trials=list(map(changed, run.trials)))


def _share(items: list[Item], whole: bool) -> float | None:
    return share_earned([item.model_dump(include={"weight", "passed"}) for item in items], whole)


def _agreement(labels: list[Reviewed]) -> dict[str, Any]:
    decided = [one for one in labels if one.label.agree is not None]
    agreed = sum(bool(one.label.agree) for one in decided)
    return {
        "labelled": len(decided),
        "agreed": agreed,
        "agreement": agreed / len(decided) if decided else None,
        "wrongly_passed": sum(not (one.label.agree or one.passed) for one in decided),
        "wrongly_failed": sum(bool(one.passed and not one.label.agree) for one in decided),
    }


def to_document(run: Run, labels: list[Reviewed]) -> dict[str, Any]:
    def figures(lift: TargetSummary) -> dict[str, Any]:
        names = ("score", "outcome_lift", "verdict", "negligible")
        interval = list(lift.outcome.interval) if lift.outcome else None
        return {name: getattr(lift, name) for name in names} | {"interval": interval}

    return {
        "format": FORMAT,
        "run_id": run.manifest.id,
        "scripted": run.scripted,
        "verdicts": sum(item.is_judged for trial in run.trials for item in trial.items),
        **_agreement(labels),
        "arms": {
            arm: _agreement([one for one in labels if one.trial.arm == arm])
            for arm in run.manifest.arms
        },
        "lifts": [
            {"agent": a.agent, "model": a.model, "judge": figures(a), "reviewed": figures(b)}
            for a, b in zip(summarise(run), summarise(relabelled(run, labels)), strict=True)
        ],
        "notes": [
            {
                "case": one.trial.task_name,
                "arm": one.trial.arm,
                "run": one.trial.run,
                "item": one.item and one.item.text,
                "passed": one.passed,
                "note": one.label.note,
            }
            for one in labels
            if one.label.note.strip() or one.label.agree is False
        ],
    }


def render(run: Run, labels: list[Reviewed]) -> Iterator[RenderableType]:
    found = to_document(run, labels)
    if run.scripted:
        yield wrapped(formatting.SCRIPTED, "bold magenta")
    yield wrapped(f"You labelled {found['labelled']} of the judge's {found['verdicts']} verdicts.")
    if found["labelled"]:
        sides = [
            f"{own['agreed']} of {own['labelled']} {verdicts.arm_name(run, arm)}"
            for arm, own in found["arms"].items()
        ]
        yield wrapped(
            f"It agrees with you on {formatting.percent(found['agreement'])} "
            f"({', '.join(sides)}). It passed {found['wrongly_passed']} that you fail, and failed "
            f"{found['wrongly_failed']} that you pass.",
            "bold",
        )
    for lifts in zip(summarise(run), summarise(relabelled(run, labels)), strict=True):
        rows = [
            [
                *(
                    whose,
                    lift.headline,
                    formatting.number(lift.score),
                    formatting.signed(lift.outcome_lift),
                ),
                formatting.interval(lift.outcome.interval) if lift.outcome else formatting.UNKNOWN,
            ]
            for whose, lift in zip(("The judge", "Your labels"), lifts, strict=True)
        ]
        header = ["Graded by", "Verdict", "Score", "Lift", "95% interval"]
        yield draw(Table(header, rows, labels=2), lifts[0].name)
    if found["labelled"] < found["verdicts"]:
        yield wrapped(
            "The other verdicts stand as the judge gave them. Label both sides alike, or the lift "
            "will lean to the one that you read less strictly."
        )
    for note in found["notes"][:_MAX_LISTED]:
        where = f"{note['case']}, {verdicts.arm_name(run, note['arm'])}, run {note['run']}"
        about = f", {json.dumps(note['item'], ensure_ascii=False)}" if note["item"] else ""
        said = note["note"] or "You disagree."
        yield wrapped(formatting.one_line(f"{where}{about}: {said}", 500), indent="  ")
    if rest := found["notes"][_MAX_LISTED:]:
        yield wrapped(f"and {len(rest)} more, which --json lists", indent="  ")
