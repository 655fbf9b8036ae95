"""A whole improvement: search with GEPA, write the winner, and compare it with the original."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from gepa.api import optimize

from harness.errors import BenchError
from harness.evolve import output
from harness.evolve.adapter import SearchAdapter
from harness.evolve.candidate import with_text
from harness.evolve.config import kind_of
from harness.evolve.plan import Improvement
from harness.evolve.search import Search
from harness.evolve.trials import LimitReached, RunCoroutine, SearchObserver, Stop, Trials
from harness.reports.analysis.summary import ROUNDING, summarise
from harness.results.model import Run
from harness.results.store import RunPaths, load_run
from harness.runs import evaluate as runs
from harness.runs.planning.resume import continuing
from harness.utils.files import write_atomically
from harness.utils.log import log
from harness.workflows.plan_run import plan_run

_MINIBATCH = 3


@dataclass(frozen=True)
class Result:
    improvement: Improvement
    search: Search
    ended: str
    """Why the search did."""
    stopped: str | None
    """Why the whole is unfinished, if it is."""
    text: str | None = None
    """The new SKILL.md, if a better one was found."""
    folder: Path | None = None
    diff: Path | None = None
    comparison: Run | None = None

    @property
    def verdict(self) -> str:
        """With several agents, `helps` means that it helps one and hurts none."""
        if self.stopped:
            return "incomplete"
        if not self.comparison:
            return "unconfirmed" if self.text else "unchanged"
        found = {lift.verdict for lift in summarise(self.comparison)}
        return next((verdict for verdict in ("hurts", "helps") if verdict in found), "inconclusive")

    @property
    def unfit(self) -> str | None:
        """Why the new version should not replace the old."""
        if self.stopped:
            return "the improvement is incomplete"
        if not self.comparison:
            return None
        lifts = [lift.outcome_lift or 0 for lift in summarise(self.comparison)]
        if min(lifts) < -ROUNDING:
            return "it did worse on the held-out cases"
        return None if max(lifts) > ROUNDING else "it did no better on the held-out cases"


class _Log:
    """GEPA would print."""

    def log(self, message: str) -> None:
        log.debug("gepa", said=message.partition("\n")[0][:200])


def improve(improvement: Improvement, observer: SearchObserver, runner: RunCoroutine) -> Result:
    """Raises BenchError, and keeps nothing, if no trial can start."""
    folder = improvement.journal.folder
    try:
        with RunPaths(folder).claimed():
            improvement.journal.save()
            return _improve(improvement, observer, runner)
    except OSError as error:
        raise BenchError(
            f"{error.filename or folder}: {error.strerror}. --jobs-dir moves the results."
        ) from error
    finally:
        if not improvement.journal.state.trials and not improvement.resumed:
            shutil.rmtree(folder, ignore_errors=True)


def _improve(improvement: Improvement, observer: SearchObserver, runner: RunCoroutine) -> Result:
    config, journal = improvement.config, improvement.journal
    search = Search(Trials(config, journal, improvement.reserved, observer, runner))
    ending = _search(search)
    ended = journal.state.concluded or str(ending)
    # A limit that leaves no room for one proposal has not let the search begin.
    begun = journal.state.proposals or search.mean(search.seed) == 1
    if not (isinstance(ending, LimitReached) and begun):
        return Result(improvement, search, ended, stopped=ended)
    if search.best == search.seed:
        return Result(improvement, search, ended, stopped=None)

    journal.state.concluded = ended
    journal.save()
    old, text = config.suite.skill, search.text(search.best)
    original = output.write_version(old, journal.folder / "original")
    folder = output.write_version(with_text(config.suite, text).skill, journal.folder / "improved")
    write_atomically(diff := journal.folder / "skill.diff", output.diff(old, config.original, text))
    found = Result(improvement, search, ended, None, text, folder, diff)
    if not config.held_out:
        return found
    try:
        run = _compare(improvement, search.trials, text, original)
    except Stop as stop:
        return replace(found, stopped=str(stop))
    lost = None if run.complete else "some of the comparison's trials have no grade"
    return replace(found, comparison=run, stopped=run.manifest.stopped or lost)


def _search(search: Search) -> Exception | None:
    """Returns what ended it."""
    adapter = SearchAdapter(search)
    # GEPA's own limit is checked only between rounds, and overshoots.
    optimize(
        seed_candidate=adapter.seed,
        trainset=adapter.cases,
        adapter=cast(Any, adapter),  # The protocol wants `propose_new_texts` as a variable.
        reflection_minibatch_size=min(_MINIBATCH, len(adapter.cases)),
        stop_callbacks=adapter.should_stop,
        logger=_Log(),
    )
    return adapter.ending


def _compare(improvement: Improvement, trials: Trials, text: str, original: Path) -> Run:
    """An ordinary run, in which both versions run afresh."""
    config, journal = improvement.config, improvement.journal
    suite = replace(with_text(config.suite, text), cases=config.held_out)
    options = improvement.options.model_copy(update={"baseline_skill": str(original)})
    plan = plan_run(suite, options, config.env, kind=kind_of(config.target))
    notes = [*plan.manifest.notes, f"Held-out cases. The new version is in {journal.folder}."]
    plan = replace(plan, manifest=plan.manifest.model_copy(update={"notes": notes}))
    earlier = RunPaths(plan.store.folder.with_name(journal.state.comparison or plan.manifest.id))
    if earlier.manifest.exists():
        run = load_run(earlier.folder)
        if run.complete:
            return run
        plan = continuing(plan, run)
    if journal.state.trials + improvement.reserved > journal.state.max_trials:
        raise Stop(f"--max-trials {journal.state.max_trials} has no room for the comparison")
    journal.state.comparison = plan.manifest.id
    journal.save()
    trials.budget.hold_back(0)
    return trials.wait_for(runs.evaluate(replace(plan, budget=trials.budget), trials.observer))
