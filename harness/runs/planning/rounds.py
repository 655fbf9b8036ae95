"""Add trials to a run: round by round under `--runs auto`, or up to a higher `--runs`."""

from collections.abc import Mapping, Sequence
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
from harness.results.store import new_slot
from harness.runs.planning.matrix import MAX_TRIALS, in_turn


def next_round(
    manifest: Manifest, ended: Mapping[str, TrialResult], agent: str, model: str
) -> list[Slot]:
    """Return the slots of the next round for one agent and model, if that round can start.

    Each pair continues as soon as its own trials have ended. `ended` is keyed by `Slot.dir`.
    """
    own = [s.dir for s in manifest.trials if (s.agent, s.model) == (agent, model)]
    if not (manifest.rounds and own and all(name in ended for name in own)):
        return []
    trials = [ended[name] for name in own]
    reached, comparison = max(trial.run for trial in trials), look(manifest, trials)
    # A case that does not count towards the verdict is not run again. Once it does, it catches up.
    counted = outcomes(trials)
    continuing = [trial for trial in trials if trial.task_name in counted]
    if behind := _slots_up_to(manifest, continuing, reached):
        return behind
    later = [one.runs for one in manifest.rounds if one.runs > reached]
    if not (later and comparison) or is_settled(comparison, manifest.margin):
        return []
    return _slots_up_to(manifest, continuing, later[0])


def with_slots(manifest: Manifest, added: list[Slot]) -> Manifest:
    trials = [*manifest.trials, *added]
    return manifest.model_copy(update={"trials": trials, "runs": max(s.run for s in trials)})


def extend(run: Run, runs: int | Literal["auto"]) -> Manifest:
    """Return the manifest for resuming the run with another `--runs`."""
    manifest = run.manifest.model_copy(deep=True)
    spent = stated_level(manifest) if outcomes(run.trials) else manifest.earlier_level
    for target in manifest.targets:
        own = [t for t in run.trials if (t.agent, t.model) == (target.agent, target.model)]
        if own and not is_cut_short(own):
            manifest.looks_taken[name_of_look(own)] = level_of(manifest, own)
    if runs == "auto":
        cases = {trial.task_name for trial in run.trials if not trial.skipped_case}
        later = [one for one in rounds_for(len(cases)) if one.runs > manifest.runs]
        if not later:
            raise BenchError(f"Run {manifest.id} is past the last round. Give --runs a number.")
        manifest.rounds = [Round(runs=manifest.runs, level=LEVEL), *later]
    elif len(manifest.trials) * runs > MAX_TRIALS * manifest.runs:
        raise BenchError(f"A run may have {MAX_TRIALS} trials. Use a lower --runs.")
    elif added := _slots_up_to(manifest, manifest.trials, runs):
        manifest = with_slots(manifest, added)
        manifest.rounds = []
    elif runs < manifest.runs:
        raise BenchError(
            f"Run {manifest.id} was made with another `runs`, and has {manifest.runs} already. "
            "With --resume, --runs can only add to them."
        )
    else:
        return manifest
    manifest.options = manifest.options.model_copy(update={"runs": runs})
    manifest.earlier_level = spent
    return manifest


def _slots_up_to(manifest: Manifest, slots: Sequence[Slot], runs: int) -> list[Slot]:
    """Return the new slots that bring each case, agent and model in `slots` up to `runs` runs."""
    reached: dict[tuple[str, str, str], int] = {}
    for slot in slots:
        key = slot.task_name, slot.agent, slot.model
        reached[key] = max(reached.get(key, 0), slot.run)
    positions = {case.id: number for number, case in enumerate(manifest.cases)}
    return [
        new_slot(case, agent, model, arm, run)
        for run in range(1, runs + 1)
        for (case, agent, model), last in reached.items()
        if run > last
        for arm in in_turn(manifest.arms, run, positions[case])
    ]
