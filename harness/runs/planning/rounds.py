"""Adds trials to a run: round by round under `--runs auto`, or up to a higher `--runs`."""

from collections.abc import Iterable, Sequence
from typing import Literal

from harness.errors import BenchError
from harness.results.model import Manifest, Round, Run, Slot, TrialResult
from harness.results.statistics.interim import (
    is_cut_short,
    is_settled,
    level_of,
    look,
    name_of_look,
    outcomes,
    rounds_for,
    stated_level,
)
from harness.results.statistics.lift import LEVEL
from harness.results.store import new_trial_dir
from harness.runs.planning.matrix import MAX_TRIALS, in_turn


class Rounds:
    """Each agent and model goes on by itself, as soon as its own round has ended."""

    def __init__(self, manifest: Manifest, ended: Iterable[TrialResult]) -> None:
        self._manifest = manifest
        self._ended = {trial.dir: trial for trial in ended}

    def after(self, result: TrialResult) -> list[Slot]:
        if not self._manifest.rounds:
            return []
        self._ended[result.dir] = result
        return self.due(result.agent, result.model)

    def due(self, agent: str, model: str) -> list[Slot]:
        """The next round's trials, which are added to the manifest. None while one is running."""
        manifest = self._manifest
        own = [s.dir for s in manifest.trials if (s.agent, s.model) == (agent, model)]
        if not (manifest.rounds and own and all(name in self._ended for name in own)):
            return []
        trials = [self._ended[name] for name in own]
        reached, comparison = max(trial.run for trial in trials), look(manifest, trials)
        # A case that has no say in the verdict is not paid for again. Once it has, it catches up.
        counted = outcomes(trials)
        going = [trial for trial in trials if trial.task_name in counted]
        if behind := _add_runs(manifest, going, reached):
            return behind
        later = [one.runs for one in manifest.rounds if one.runs > reached]
        if not (later and comparison) or is_settled(comparison, manifest.margin):
            return []
        return _add_runs(manifest, going, later[0])


def extend(run: Run, runs: int | Literal["auto"]) -> None:
    """Changes the manifest of a run that is resumed with another `--runs`."""
    manifest = run.manifest
    spent = stated_level(manifest) if outcomes(run.trials) else manifest.earlier_level
    for target in manifest.targets:
        own = [t for t in run.trials if (t.agent, t.model) == (target.agent, target.model)]
        if own and not is_cut_short(own):
            manifest.looks_taken[name_of_look(own)] = level_of(manifest, own)
    if runs == "auto":
        cases = {trial.task_name for trial in run.trials if not trial.skipped_case}
        later = [one for one in rounds_for(len(cases)) if one.runs > manifest.runs]
        if not later:
            raise BenchError(f"Run {manifest.id} has more runs than auto makes. Give a number.")
        manifest.rounds = [Round(runs=manifest.runs, level=LEVEL), *later]
    elif len(manifest.trials) * runs > MAX_TRIALS * manifest.runs:
        raise BenchError(f"A run may have {MAX_TRIALS} trials. Use a lower --runs.")
    elif _add_runs(manifest, manifest.trials, runs):
        manifest.rounds = []
    elif runs < manifest.runs:
        raise BenchError(
            f"Run {manifest.id} was made with another `runs`, and has {manifest.runs} already. "
            "With --resume, --runs can only add to them."
        )
    else:
        return
    manifest.options["runs"], manifest.earlier_level = runs, spent


def _add_runs(manifest: Manifest, slots: Sequence[Slot], runs: int) -> list[Slot]:
    """Brings each case, agent and model among `slots` up to `runs`."""
    reached: dict[tuple[str, str, str], int] = {}
    for slot in slots:
        key = slot.task_name, slot.agent, slot.model
        reached[key] = max(reached.get(key, 0), slot.run)
    places = {case.id: number for number, case in enumerate(manifest.cases)}
    added = [
        Slot(
            task_name=case,
            agent=agent,
            model=model,
            arm=arm,
            run=run,
            dir=new_trial_dir(agent, arm, case),
        )
        for run in range(1, runs + 1)
        for (case, agent, model), last in reached.items()
        if run > last
        for arm in in_turn(manifest.arms, run, places[case])
    ]
    manifest.trials = [*manifest.trials, *added]
    manifest.runs = max(slot.run for slot in manifest.trials)
    return added
