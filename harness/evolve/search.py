"""Score candidates, propose new ones, and decide when the search stops."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from harness.evolve import reflection
from harness.evolve.candidate import Rejected, part_of, with_part
from harness.evolve.journal import Proposal
from harness.evolve.memorised import CopyDetector
from harness.evolve.trials import LimitReached, Stop, Trials
from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.reports.analysis.summary import ROUNDING
from harness.suites.model.suite import Case
from harness.utils import formatting

PATIENCE = 5
"""The search ends after this many proposals in a row fail to improve the score."""
_LESSONS = 3


class Search:
    """The state of a search. It identifies a candidate by its `part`: the body or description."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.config, self._state = trials, trials.config, trials.journal.state
        self.cases = self.config.suite.cases
        self.seed = self.best = part_of(self.config.original, self.config.target)
        self.proposed = 0
        self._best_at = 0
        self._parents: dict[str, str] = {}
        original = "\n".join([self.config.original, *self.config.suite.skill.files])
        self._copies = CopyDetector([*self.cases, *self.config.held_out], original)

    def text(self, part: str) -> str:
        """Return the complete SKILL.md for a candidate. Raise Rejected if it is invalid."""
        return with_part(self.config.original, self.config.target, part)

    def screen(self, part: str) -> Proposal:
        try:
            text = self.text(part)
        except Rejected as why:
            # A lone surrogate could not be stored in the journal.
            return _rejected(why, part.encode("utf-8", "replace").decode())
        part = part_of(text, self.config.target)
        copy = None if part == self.seed else self._copies.find(part)
        if not copy:
            return Proposal(part=part)
        proposal = _rejected(f"it pastes in {copy.what} of case {copy.case}", part)
        if all(case.id != copy.case for case in self.cases):
            proposal.lesson = "it pastes in a task's answer or wording"
        return proposal

    def scores(self, part: str, cases: Sequence[Case]) -> list[float]:
        """Return a candidate's score on each case, running any missing trials. May raise Stop."""
        text = self.text(part)
        self._parents.setdefault(part, self.seed)
        # Run the original first, because an ungraded trial falls back on its scores.
        self.trials.measure(self.config.original, cases)
        self.trials.measure(text, cases)
        mean = self.mean(part)
        if mean is not None and mean > (self.mean(self.best) or 0) + ROUNDING:
            self.best, self._best_at = part, self.proposed
            best = formatting.number(mean)
            self.trials.observer.noted(f"Best so far: {best} on the search's cases.")
        return [
            fmean(1 if s is None else s for s in self._trial_scores(part, case)) for case in cases
        ]

    def _trial_scores(self, part: str, case: Case) -> list[float | None]:
        """Return a candidate's trial scores. An ungraded trial takes the parent candidate's score.

        If a trial is ungraded for the original skill, it is None for every candidate, so that all
        candidates are compared on the same trials.
        """
        own = self.trials.scores(self.text(part), case)
        if part == self.seed:
            return own
        before = self._trial_scores(self._parents.get(part, self.seed), case)
        return [
            old if new is None or old is None else new for new, old in zip(own, before, strict=True)
        ]

    def mean(self, part: str) -> float | None:
        """Return a candidate's mean over all search cases, or None until it has run on them all."""
        if not self.trials.measured(self.text(part), self.cases):
            return None
        graded = (
            [s for s in self._trial_scores(part, case) if s is not None] for case in self.cases
        )
        means = [fmean(scores) for scores in graded if scores]
        return fmean(means) if means else None

    def check(self) -> None:
        """Raise Stop if nothing could be graded, every case passes, or the score has stalled."""
        best = self.mean(self.best)
        if best is None and self.trials.measured(self.config.original, self.cases):
            # Forget these trials, so that resuming runs them again after the cause is fixed.
            self._state.samples.clear()
            self.trials.journal.save()
            raise Stop(f"no trial could be graded. They are in {self.trials.journal.folder}")
        if best is not None and best >= 1 - ROUNDING:
            raise LimitReached("every one of the search's cases passes")
        if self.proposed - self._best_at >= PATIENCE:
            raise LimitReached(f"{PATIENCE} proposals in a row were no better")

    def propose(self, parent: str, examples: Sequence[Mapping[str, Any]]) -> str | None:
        """Return a new candidate based on `parent`, or None if it was rejected. May raise Stop."""
        if self.proposed == len(self._state.proposals):
            # A candidate that cannot be run on every case cannot win.
            self.trials.afford(self.config.trials_per_candidate)
            proposal = self._reflect(parent, examples)
            self._state.proposals.append(proposal)
            self.trials.journal.save()
            outcome = f"rejected, because {proposal.rejected}" if proposal.rejected else "trying it"
            self.trials.observer.noted(f"Proposal {self.proposed + 1}: {outcome}.")
        proposal = self._state.proposals[self.proposed]
        self.proposed += 1
        if proposal.rejected:
            return None
        self._parents.setdefault(proposal.part, parent)
        return proposal.part

    def _reflect(self, parent: str, examples: Sequence[Mapping[str, Any]]) -> Proposal:
        config, earlier = self.config, self._state.proposals
        lessons = [p.lesson for p in earlier if p.lesson]
        recent = list(dict.fromkeys(reversed(lessons)))[:_LESSONS]
        # The seeds are trials of the original, so show them only until a proposal has run.
        seeds = self._state.seeds if all(proposal.rejected for proposal in earlier) else []
        shown = [*examples, *({"from_an_earlier_run": True} | seed for seed in seeds)]
        shown += self._state.notes
        question = reflection.prompt(
            config.suite.skill, self.text(parent), config.target, shown, recent
        )
        record = Record(budget=self.trials.budget)
        try:
            asking = reflection.ask(config.model, question, record, config.plan.options)
            proposal = self.screen(self.trials.wait_for(asking))
        except Rejected as why:
            return _rejected(why)
        except ProviderFailure as failure:
            if failure.fault is Fault.BUDGET:
                raise self.trials.out_of_money() from failure
            raise Stop(f"the reflection model: {failure}") from failure
        finally:
            self._state.scripted |= record.scripted
        if proposal.part in (parent, self.seed):
            return _rejected("it changes nothing", proposal.part)
        return proposal


def _rejected(reason: Rejected | str, part: str = "") -> Proposal:
    return Proposal(part=part, rejected=str(reason), lesson=str(reason))
