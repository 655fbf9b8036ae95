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
from harness.evolve.plan import Improvement
from harness.evolve.search import Search
from harness.evolve.setting import kind_of
from harness.evolve.trials import Runner, Spent, Stop, Trials, Watcher
from harness.files import write_atomically
from harness.log import log
from harness.reports.summary import ROUNDING, summarise
from harness.results.model import Run
from harness.results.store import RunPaths, load_run
from harness.runs import evaluate as runs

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


def improve(improvement: Improvement, watcher: Watcher, runner: Runner) -> Result:
    """Raises BenchError, and keeps nothing, if no trial can start."""
    folder = improvement.journal.folder
    try:
        with RunPaths(folder).claimed():
            improvement.journal.save()
            return _improve(improvement, watcher, runner)
    except OSError as error:
        raise BenchError(
            f"{error.filename or folder}: {error.strerror}. --jobs-dir moves the results."
        ) from error
    finally:
        if not improvement.journal.state.trials and not improvement.resumed:
            shutil.rmtree(folder, ignore_errors=True)


def _improve(improvement: Improvement, watcher: Watcher, runner: Runner) -> Result:
    setting, journal = improvement.setting, improvement.journal
    search = Search(Trials(setting, journal, improvement.reserved, watcher, runner))
    ending = _search(search)
    ended = journal.state.concluded or str(ending)
    # A limit that leaves no room for one proposal has not let the search begin.
    begun = journal.state.proposals or search.mean(search.seed) == 1
    if not (isinstance(ending, Spent) and begun):
        return Result(improvement, search, ended, stopped=ended)
    if search.best == search.seed:
        return Result(improvement, search, ended, stopped=None)

    journal.state.concluded = ended
    journal.save()
    old, text = setting.suite.skill, search.text(search.best)
    original = output.write_version(old, journal.folder / "original")
    folder = output.write_version(with_text(setting.suite, text).skill, journal.folder / "improved")
    write_atomically(
        diff := journal.folder / "skill.diff", output.diff(old, setting.original, text)
    )
    found = Result(improvement, search, ended, None, text, folder, diff)
    if not setting.held_out:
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
    setting, journal = improvement.setting, improvement.journal
    suite = replace(with_text(setting.suite, text), cases=setting.held_out)
    options = improvement.options.model_copy(update={"baseline_skill": str(original)})
    plan = runs.plan_run(suite, options, setting.env, kind=kind_of(setting.target))
    plan.manifest.notes.append(f"Held-out cases. The new version is in {journal.folder}.")
    earlier = RunPaths(plan.store.folder.with_name(journal.state.comparison or plan.manifest.id))
    if earlier.manifest.exists():
        run = load_run(earlier.folder)
        if run.complete:
            return run
        anew = {"finished": None, "stopped": None, "notes": plan.manifest.notes}
        plan = replace(
            plan,
            manifest=run.manifest.model_copy(update=anew),
            skipped={trial.dir: trial.error or "" for trial in run.trials if trial.skipped_case},
            done=frozenset(trial.dir for trial in run.trials if trial.counts),
        )
    if journal.state.trials + improvement.reserved > journal.state.max_trials:
        raise Stop(f"--max-trials {journal.state.max_trials} has no room for the comparison")
    journal.state.comparison = plan.manifest.id
    journal.save()
    trials.purse.keep_back(0)
    return trials.wait_for(runs.evaluate(replace(plan, budget=trials.purse), trials.watcher))
