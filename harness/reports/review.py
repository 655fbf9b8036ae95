"""Read the labels that a user saved from the HTML page, and compare them with the judge."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, StrictBool, ValidationError

from harness.errors import BenchError
from harness.grading.verifier.main import share_earned
from harness.reports.analysis import verdicts
from harness.reports.analysis.summary import ROUNDING, summarise
from harness.reports.blocks import Block, Bullets, Paragraph, Table, and_more
from harness.reports.export.json_document import first_problem
from harness.reports.views.run_parts import scripted_alert, verdict_cells
from harness.results.model import FORMAT, Item, Rewards, Run, TrialResult
from harness.suites.parse.load_file import read_json
from harness.utils import formatting

_MAX_LISTED = 10


class Label(BaseModel):
    trial: str
    """The `dir` of the trial."""
    item: int | None = Field(default=None, ge=0)
    """The index of the item in the trial, or None for a note on the whole trial."""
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
        """Whether the item passed, according to the label."""
        if not self.item or self.label.agree is None:
            return None
        return self.item.passed == self.label.agree


def read_review(path: Path) -> ReviewFile:
    try:
        return ReviewFile.model_validate(read_json(path))
    except ValidationError as error:
        cause = f"is not a review: {first_problem(error)}"
        raise BenchError(f"{path}: {cause}. Save one from `bench view`.") from error


def match_labels(review: ReviewFile, run: Run, path: Path) -> list[Reviewed]:
    """Find the trial and item of each label. Raise BenchError if a label does not fit the run."""
    if review.run != run.manifest.id:
        raise BenchError(f"{path}: is a review of run {review.run}, not of {run.manifest.id}.")
    trials = {trial.dir: trial for trial in run.trials}
    found: dict[tuple[str, int | None], Reviewed] = {}
    for number, label in enumerate(review.labels, 1):
        place, trial = f"{path}, label {number}", trials.get(label.trial)
        if not trial or (label.item is not None and label.item >= len(trial.items)):
            raise BenchError(f"{place}: run {review.run} has no such trial or item.")
        item = None if label.item is None else trial.items[label.item]
        if label.agree is not None and not (item and item.is_judged):
            raise BenchError(f"{place}: the judge gave no verdict on this item. Remove the label.")
        if item and label.judge not in (None, item.passed):
            raise BenchError(f"{place}: the judge's verdict has changed. Label the item again.")
        first = found.setdefault((label.trial, label.item), Reviewed(trial, item, label))
        if first.label != label:
            raise BenchError(f"{place}: an earlier label is about the same item. Keep one.")
    return list(found.values())


def relabelled(run: Run, labels: list[Reviewed]) -> Run:
    """Return a copy of the run that is scored with the user's verdicts instead of the judge's."""
    flipped = {(one.trial.dir, one.label.item) for one in labels if one.label.agree is False}
    strict_cases = {case.id for case in run.manifest.cases if case.all_or_nothing}

    def regraded(trial: TrialResult) -> TrialResult:
        items = list(trial.items)
        for place, item in enumerate(items):
            if (trial.dir, place) in flipped:
                items[place] = item.model_copy(update={"passed": not item.passed})
        if items == trial.items or not trial.counts:
            return trial
        # Release 0.1 did not store which cases are all-or-nothing, but a reward may reveal it.
        gap = (_reward(trial.items, all_or_nothing=False) or 0) - (trial.rewards.reward or 0)
        strict = trial.task_name in strict_cases or abs(gap) >= ROUNDING
        outcome = _reward([item for item in items if not item.skill_use], strict)
        rewards = Rewards(reward=_reward(items, strict), outcome_reward=outcome)
        return trial.model_copy(update={"items": items, "rewards": rewards})

    return replace(run, trials=list(map(regraded, run.trials)))


def _reward(items: list[Item], all_or_nothing: bool) -> float | None:
    return share_earned([item.model_dump() for item in items], all_or_nothing)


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
    names = ("score", "outcome_lift", "verdict", "negligible", "interval")
    arms = run.manifest.arms
    return {
        "format": FORMAT,
        "run_id": run.manifest.id,
        "scripted": run.scripted,
        "verdicts": sum(item.is_judged for trial in run.trials for item in trial.items),
        **_agreement(labels),
        "arms": {arm: _agreement([one for one in labels if one.trial.arm == arm]) for arm in arms},
        "lifts": [
            a.pick("agent", "model") | {"judge": a.pick(*names), "reviewed": b.pick(*names)}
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


def render(run: Run, labels: list[Reviewed]) -> Iterator[Block]:
    found = to_document(run, labels)
    yield scripted_alert(run.scripted)
    labelled, total = found["labelled"], found["verdicts"]
    yield Paragraph(f"You labelled {labelled} of the judge's {total} verdicts.")
    if labelled:
        sides = [
            f"{own['agreed']} of {own['labelled']} {verdicts.arm_name(run, arm)}"
            for arm, own in found["arms"].items()
        ]
        yield Paragraph(
            f"The judge agrees with you on {formatting.percent(found['agreement'])} "
            f"({', '.join(sides)}). It passed {found['wrongly_passed']} that you fail, and failed "
            f"{found['wrongly_failed']} that you pass.",
            "bold",
        )
    for judged, reviewed in zip(summarise(run), summarise(relabelled(run, labels)), strict=True):
        rows = [["The judge", *verdict_cells(judged)], ["Your labels", *verdict_cells(reviewed)]]
        yield Table(["Graded by", "Verdict", "Score", "Lift", "95% interval"], rows, 2, judged.name)
    if labelled < total:
        yield Paragraph(
            "The other verdicts are still the judge's. Label both arms equally strictly, or the "
            "lift will favour the arm that you checked less strictly."
        )
    for note in found["notes"][:_MAX_LISTED]:
        where = f"{note['case']}, {verdicts.arm_name(run, note['arm'])}, run {note['run']}"
        about = f", {json.dumps(note['item'], ensure_ascii=False)}" if note["item"] else ""
        text = f"{where}{about}: {note['note'] or 'You disagree.'}"
        yield Bullets([Paragraph(formatting.one_line(text, 500))])
    yield and_more(len(found["notes"]) - _MAX_LISTED, "--json")
