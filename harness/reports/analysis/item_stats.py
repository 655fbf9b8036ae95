"""Count how often each check and rubric item of a case passed in each arm."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from harness.reports.analysis.summary import ROUNDING, CaseSummary
from harness.results.model import Arm, Item, TrialResult
from harness.utils import formatting

Standing = Literal["broken", "never", "varies", "earned", "always", "not-counted"]
_Runs = dict[Arm, list[Item | None]]
LABELS: dict[Standing, tuple[str, formatting.Tone]] = {
    "broken": ("got worse", "bad"),
    "never": ("always failed", "bad"),
    "varies": ("varied", "warn"),
    "earned": ("improved", "good"),
    "always": ("passed either way", "plain"),
    "not-counted": ("not counted", "plain"),
}
# A difference in pass rates up to this size is treated as chance.
_NOISE = 0.5


@dataclass(frozen=True)
class ItemSummary:
    item: Item
    """The item as the first graded trial recorded it."""
    runs: _Runs
    """The result in each trial of each arm, or None if that trial did not grade the item."""
    against_old_version: bool

    def tally(self, arm: Arm) -> tuple[int, int]:
        decided = [one.passed for one in self.runs.get(arm, ()) if one and one.passed is not None]
        return sum(decided), len(decided)

    def rate(self, arm: Arm) -> float | None:
        passed, decided = self.tally(arm)
        return passed / decided if decided else None

    def fraction(self, arm: Arm) -> str:
        passed, decided = self.tally(arm)
        return f"{passed}/{decided}"

    @property
    def standing(self) -> Standing:
        new, old = self.rate("with-skill"), self.rate("baseline")
        unpaired = old is None and "baseline" in self.runs
        if new is None or unpaired or self.item.skill_use or not self.item.weight:
            return "not-counted"
        if old is not None and abs(new - old) > _NOISE + ROUNDING:
            return "earned" if new > old else "broken"
        if new == 0:
            return "never"
        return "always" if new == 1 and old in (1, None) else "varies"

    @property
    def label(self) -> str:
        if self.standing == "always" and "baseline" not in self.runs:
            return "always passed"
        if self.standing == "never" and self.rate("baseline"):
            return "failed with the skill"
        return LABELS[self.standing][0]

    @property
    def tone(self) -> formatting.Tone:
        return LABELS[self.standing][1]

    def sentence(self) -> str:
        rates = f"{self.fraction('with-skill')} with this skill"
        if "baseline" in self.runs:
            other = "with the old one" if self.against_old_version else "without"
            rates += f", {self.fraction('baseline')} {other}"
        return f'"{formatting.one_line(self.item.text, 200)}" passed {rates}'


def items_of(case: CaseSummary) -> list[ItemSummary]:
    found: dict[tuple[str, str, int], ItemSummary] = {}
    old = any(t.provenance and t.provenance.skill_digest for t in case.graded("baseline"))
    for arm, trials in case.trials.items():
        for place, trial in enumerate(trials):
            if not trial.counts:
                continue
            seen = Counter[tuple[str, str]]()
            for item in trial.items:
                # Two items of a case may have the same text.
                seen[item.type, item.text] += 1
                key = item.type, item.text, seen[item.type, item.text]
                if key not in found:
                    runs: _Runs = {name: [None] * len(own) for name, own in case.trials.items()}
                    found[key] = ItemSummary(item, runs, old)
                found[key].runs[arm][place] = item if item.was_decided else None
    return list(found.values())


def counted_items(cases: list[CaseSummary]) -> list[tuple[str, ItemSummary]]:
    """Return the case id and summary of each item that affects the outcome, worst first."""
    found = [(c.id, item) for c in cases for item in items_of(c) if item.standing != "not-counted"]
    return sorted(found, key=lambda pair: list(LABELS).index(pair[1].standing))


def item_counts(cases: list[CaseSummary]) -> str:
    """Say how many items have each result. Return "" if no item affects the outcome."""
    counts = Counter(item.label for _, item in counted_items(cases))
    parts = ", ".join(f"{number} {label}" for label, number in counts.items())
    return f"Of {formatting.count(counts.total(), 'item')}, {parts}." if counts else ""


def failures(trial: TrialResult) -> list[str]:
    failed = (item for item in trial.items if item.weight and item.was_decided and not item.passed)
    return [f"Expected: {item.text}\nFound: {item.evidence}" for item in failed]
