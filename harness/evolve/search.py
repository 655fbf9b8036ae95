"""The two things that GEPA asks for, a candidate's scores and a new candidate, and when to stop."""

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
"""So many proposals in a row without a better score end the search."""
_LESSONS = 3


class Search:
    """A candidate is known by its `part`: the body or the description."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.config, self._state = trials, trials.config, trials.journal.state
        self.cases = self.config.suite.cases
        self.seed = self.best = part_of(self.config.original, self.config.target)
        self.proposed = 0
        self._best_at = 0
        self._parents: dict[str, str] = {}
        known = "\n".join([self.config.original, *self.config.suite.skill.files])
        self._copies = CopyDetector([*self.cases, *self.config.held_out], known)

    def text(self, part: str) -> str:
        """The whole SKILL.md. Raises Rejected."""
        return with_part(self.config.original, self.config.target, part)

    def screen(self, part: str) -> Proposal:
        try:
            text = self.text(part)
        except Rejected as why:
            return Proposal(part=_storable(part), rejected=str(why), lesson=str(why))
        part = part_of(text, self.config.target)
        if part == self.seed or not (copy := self._copies.find(part)):
            return Proposal(part=part)
        said = f"it pastes in {copy.what} of case {copy.case}"
        seen = any(case.id == copy.case for case in self.cases)
        lesson = said if seen else "it pastes in a task's answer or wording"
        return Proposal(part=part, rejected=said, lesson=lesson)

    def scores(self, part: str, cases: Sequence[Case]) -> list[float]:
        """Runs what is missing. Raises Stop."""
        text = self.text(part)
        self._parents.setdefault(part, self.seed)
        # An ungraded trial takes its score from the original's, so those come first.
        self.trials.measure(self.config.original, cases)
        self.trials.measure(text, cases)
        mean = self.mean(part)
        if mean is not None and mean > (self.mean(self.best) or 0) + ROUNDING:
            self.best, self._best_at = part, self.proposed
            self.trials.observer.noted(
                f"Best so far: {formatting.number(mean)} on the search's cases."
            )
        return [fmean(1 if s is None else s for s in self._filled(part, case)) for case in cases]

    def _filled(self, part: str, case: Case) -> list[float | None]:
        """A trial without a grade counts neither for nor against: it scores as the parent's did.
        Where the original has none, no candidate has one, so that all are compared alike."""
        own = self.trials.scores(self.text(part), case)
        if part == self.seed:
            return own
        before = self._filled(self._parents.get(part, self.seed), case)
        return [
            old if new is None or old is None else new for new, old in zip(own, before, strict=True)
        ]

    def mean(self, part: str) -> float | None:
        """Over all the search's cases. None until it has run on them all."""
        if not self.trials.measured(self.text(part), self.cases):
            return None
        graded = ([s for s in self._filled(part, case) if s is not None] for case in self.cases)
        means = [fmean(scores) for scores in graded if scores]
        return fmean(means) if means else None

    def check(self) -> None:
        """Raises Stop if another round is pointless."""
        best = self.mean(self.best)
        if best is None and self.trials.measured(self.config.original, self.cases):
            self._forget_ungraded()
            raise Stop(f"no trial could be graded. They are in {self.trials.journal.folder}")
        if best is not None and best >= 1 - ROUNDING:
            raise LimitReached("every one of the search's cases passes")
        if self.proposed - self._best_at >= PATIENCE:
            raise LimitReached(f"{PATIENCE} proposals in a row were no better")

    def _forget_ungraded(self) -> None:
        """Once the cause is fixed, resuming must try them again."""
        self._state.samples.clear()
        self.trials.journal.save()

    def propose(self, parent: str, examples: Sequence[Mapping[str, Any]]) -> str | None:
        """None if the proposal was rejected. Raises Stop."""
        if self.proposed == len(self._state.proposals):
            # A candidate that cannot be run on every case cannot win.
            self.trials.afford(self.config.trials_per_candidate)
            self._state.proposals.append(proposal := self._reflect(parent, examples))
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
        # The seeds are trials of the original, and serve until a proposal has got to run.
        seeds = self._state.seeds if all(proposal.rejected for proposal in earlier) else []
        shown = [*examples, *({"from_an_earlier_run": True} | seed for seed in seeds)]
        shown += self._state.notes
        question = reflection.prompt(
            config.suite.skill, self.text(parent), config.target, shown, recent
        )
        record = Record(budget=self.trials.budget)
        try:
            proposal = self.screen(
                self.trials.wait_for(
                    reflection.ask(config.model, question, record, config.plan.options)
                )
            )
        except Rejected as why:
            return Proposal(rejected=str(why), lesson=str(why))
        except ProviderFailure as failure:
            if failure.fault is Fault.BUDGET:
                raise self.trials.out_of_money() from failure
            raise Stop(f"the reflection model: {failure}") from failure
        finally:
            self._state.scripted |= record.scripted
        if proposal.part == parent or proposal.part == self.seed:
            why_not = "it changes nothing"
            return Proposal(part=proposal.part, rejected=why_not, lesson=why_not)
        return proposal


def _storable(text: str) -> str:
    return text.encode("utf-8", "replace").decode()
