"""Run an improvement: search with GEPA, write the winner, and compare it with the original."""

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
from harness.evolve.trials import LimitReached, RunCoroutine, Stop, Trials, stop_of
from harness.reports.analysis.summary import ROUNDING, summarise
from harness.results.model import Run
from harness.results.store import RunPaths, load_run
from harness.runs import evaluate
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
    stopped: Exception | None
    """The reason why the improvement is incomplete, or None if it is complete."""
    text: str | None = None
    """The new SKILL.md, if a better one was found."""
    folder: Path | None = None
    diff: Path | None = None
    comparison: Run | None = None

    @property
    def verdict(self) -> str:
        """Return the verdict. With several agents, `helps` means it helps one and hurts none."""
        if self.stopped:
            return "incomplete"
        if not self.comparison:
            return "unconfirmed" if self.text else "unchanged"
        found = {lift.verdict for lift in summarise(self.comparison)}
        return next((verdict for verdict in ("hurts", "helps") if verdict in found), "inconclusive")

    @property
    def unfit(self) -> str | None:
        """Return the reason not to apply the new version, or None if it can be applied."""
        if self.stopped:
            return "the improvement is incomplete"
        if not self.comparison:
            return None
        lifts = [lift.outcome_lift or 0 for lift in summarise(self.comparison)]
        if min(lifts) < -ROUNDING:
            return "it did worse on the held-out cases"
        return None if max(lifts) > ROUNDING else "it did no better on the held-out cases"


class _Log:
    """Sends GEPA's messages to our log. Its default logger would print them."""

    def log(self, message: str) -> None:
        log.debug("gepa", said=message.partition("\n")[0][:200])


def improve(improvement: Improvement, observer: evaluate.Observer, runner: RunCoroutine) -> Result:
    """Run a planned improvement. If no trial can start, raise BenchError and keep no files."""
    folder = improvement.journal.folder
    try:
        with RunPaths(folder).claimed():
            improvement.journal.save()
            return _improve(improvement, observer, runner)
    except OSError as error:
        advice = "Use --jobs-dir to store the results elsewhere."
        raise BenchError(f"{error.filename or folder}: {error.strerror}. {advice}") from error
    finally:
        if not improvement.journal.state.trials and not improvement.resumed:
            shutil.rmtree(folder, ignore_errors=True)


def _improve(improvement: Improvement, observer: evaluate.Observer, runner: RunCoroutine) -> Result:
    config, journal = improvement.config, improvement.journal
    search = Search(Trials(config, journal, improvement.reserved, observer, runner))
    adapter = SearchAdapter(search)
    # We stop GEPA ourselves, because it checks its own limit only between rounds and overshoots.
    optimize(
        seed_candidate=adapter.seed,
        trainset=adapter.cases,
        adapter=cast(Any, adapter),  # GEPA's protocol declares `propose_new_texts` as a variable.
        reflection_minibatch_size=min(_MINIBATCH, len(adapter.cases)),
        stop_callbacks=adapter.should_stop,
        logger=_Log(),
    )
    ended = journal.state.concluded or str(adapter.ending)
    # A search that reached a limit before its first proposal is incomplete.
    begun = journal.state.proposals or search.mean(search.seed) == 1
    if not (isinstance(adapter.ending, LimitReached) and begun):
        stopped = adapter.ending or Stop(ended)
        return Result(improvement, search, ended, stopped=stopped)
    if search.best == search.seed:
        return Result(improvement, search, ended, stopped=None)

    journal.state.concluded = ended
    journal.save()
    old, text = config.suite.skill, search.text(search.best)
    original = output.write_version(old, journal.folder / "original")
    folder = output.write_version(with_text(config.suite, text).skill, journal.folder / "improved")
    diff = journal.folder / "skill.diff"
    write_atomically(diff, output.diff(old, config.original, text))
    found = Result(improvement, search, ended, None, text, folder, diff)
    if not config.held_out:
        return found
    try:
        run = _compare(improvement, search.trials, text, original)
    except Stop as stop:
        return replace(found, stopped=stop)
    lost = None if run.complete else Stop("some of the comparison's trials have no grade")
    return replace(found, comparison=run, stopped=stop_of(run) or lost)


def _compare(improvement: Improvement, trials: Trials, text: str, original: Path) -> Run:
    """Run both versions on the held-out cases, as an ordinary run that reuses no baseline."""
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
    return trials.wait_for(evaluate.evaluate(replace(plan, budget=trials.budget), trials.observer))
