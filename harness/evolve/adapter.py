"""The GEPA adapter. `SkillAdapter` is public API, which docs/improve.md describes."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from typing import Any

from gepa.core.adapter import EvaluationBatch

from harness.errors import BenchError
from harness.evolve.candidate import Rejected, SkillPart
from harness.evolve.config import make_config, usable
from harness.evolve.examples import Example
from harness.evolve.journal import Journal, State, new_folder
from harness.evolve.search import Search
from harness.evolve.trials import Stop, Trials
from harness.runs.evaluate import Observer
from harness.runs.options import Options
from harness.suites.model.suite import Case, Suite

__all__ = ["SkillAdapter"]


class SearchAdapter:
    """Connects a `Search` to GEPA.

    GEPA loses its result if a round is interrupted, and it swallows a proposer's errors. So a round
    that cannot finish gets scores of 0, and `should_stop` then ends the search or raises the error.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._target = search, search.config.target
        self.ending: Exception | None = None

    @property
    def seed(self) -> dict[str, str]:
        return {self._target: self._search.seed}

    @property
    def cases(self) -> list[Case]:
        return list(self._search.cases)

    def skill_md(self, candidate: Mapping[str, str]) -> str:
        """Return the complete SKILL.md for a candidate."""
        try:
            return self._search.text(candidate[self._target])
        except Rejected as why:
            raise BenchError(f"The candidate was rejected, because {why}.") from why

    def should_stop(self, gepa_state: object = None) -> bool:
        try:
            if not self.ending:
                self._search.check()
        except Stop as stop:
            self.ending = stop
        if self.ending and not isinstance(self.ending, Stop):
            raise self.ending
        return self.ending is not None

    def evaluate(
        self, batch: list[Case], candidate: dict[str, str], capture_traces: bool = False
    ) -> EvaluationBatch[Example | None, str]:
        if self.ending:
            raise BenchError(
                f"The search has stopped: {self.ending}. Give gepa.optimize "
                "stop_callbacks=adapter.should_stop."
            )
        search, ids = self._search, [case.id for case in batch]
        all_zero = EvaluationBatch[Example | None, str](ids, [0.0] * len(batch))
        proposal = search.screen(candidate[self._target])
        if proposal.rejected:
            return all_zero
        try:
            scores = search.scores(proposal.part, batch)
        except Stop as stop:
            self.ending = stop
            return all_zero
        text = search.text(proposal.part)
        traces = [search.trials.example(text, case) for case in batch] if capture_traces else None
        return EvaluationBatch(ids, scores, traces)

    def make_reflective_dataset(
        self,
        candidate: dict[str, str],
        eval_batch: EvaluationBatch[Example | None, str],
        components_to_update: list[str],
    ) -> Mapping[str, Sequence[Mapping[str, Any]]]:
        return {self._target: [trace for trace in eval_batch.trajectories or [] if trace]}

    def propose_new_texts(
        self,
        candidate: dict[str, str],
        reflective_dataset: Mapping[str, Sequence[Mapping[str, Any]]],
        components_to_update: list[str],
    ) -> dict[str, str]:
        try:
            part = self._search.propose(candidate[self._target], reflective_dataset[self._target])
        except Exception as error:
            self.ending = error
            return {}
        return {} if part is None else {self._target: part}


class SkillAdapter(SearchAdapter):
    """An adapter that lets `gepa.optimize` rewrite a skill's body or description, using trials."""

    def __init__(
        self,
        suite: Suite,
        options: Options | None = None,
        *,
        max_trials: int,
        target: SkillPart = "body",
        reflection_model: str | None = None,
        environ: Mapping[str, str] | None = None,
    ) -> None:
        options, env = options or Options(), os.environ if environ is None else environ
        suite = usable(suite, target, options, env)
        config = make_config(suite, set(), target, options, reflection_model, env)
        state = State(
            target=target,
            max_trials=max_trials,
            max_cost=options.max_cost,
            max_tokens=options.max_tokens,
        )
        journal = Journal(new_folder(options.jobs_dir, suite.skill.name), state)
        super().__init__(Search(Trials(config, journal, 0, Observer(), asyncio.run)))

    @property
    def stopped(self) -> str | None:
        """Return the reason why the search ended, or None if it has not ended."""
        return str(self.ending) if self.ending else None
