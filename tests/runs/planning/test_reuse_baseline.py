"""Which stored trials fill a run's baseline slots, checked against a plain statement of the rule."""

import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from harness.results.model import Rewards, Slot, TrialResult
from harness.results.store import RunPaths
from harness.runs.planning import reuse_baseline
from harness.utils.files import write_json

ARMS = ("with-skill", "baseline")


@dataclass(frozen=True)
class Work:
    """One run of the agent. It is stored once for each of its grades."""

    case: str
    run: int
    reward: int
    flaw: str | None
    grades: list[str]
    in_this_run: bool


class Keys:
    """Stands in for Conditions, where a task is just its case's name."""

    def inputs_key(self, slot, task):
        return f"inputs of {task}"

    def grading_key(self, task):
        return "current"


FLAWS = ["expired", "failed", "substituted", "other inputs", "with-skill"]
WORK = st.builds(
    Work,
    case=st.sampled_from("aab"),
    run=st.integers(1, 4),
    reward=st.integers(0, 1),
    flaw=st.sampled_from([None] * 8 + FLAWS),
    grades=st.lists(st.sampled_from(["current", "outdated"]), min_size=1, max_size=2),
    in_this_run=st.sampled_from([False, False, False, True]),
)


def slot_of(case, run, name, arm="baseline"):
    folder = f"codex/{arm}/{case}__{name}"
    return Slot(task_name=case, agent="codex", model="gpt", arm=arm, run=run, dir=folder)


def store_copies(store, number, work):
    """Store the work with an age of `number` hours, and return its copies."""
    arm = "with-skill" if work.flaw == "with-skill" else "baseline"
    age = timedelta(days=7 if work.flaw == "expired" else 0, hours=number + 1)
    slots = [slot_of(work.case, work.run, f"{number}-{n}", arm) for n in range(len(work.grades))]
    ran_at = (datetime.now(UTC) - age).isoformat()
    for slot, grade in zip(slots, work.grades, strict=True):
        result = TrialResult(
            **slot.model_dump(),
            status="graded",
            ending="finished",
            agent_ending="provider-outage" if work.flaw == "failed" else "finished",
            rewards=Rewards(reward=work.reward),
            models=["claude" if work.flaw == "substituted" else "gpt"],
            origin=slots[0].dir,
            ran_at=ran_at,
            inputs_key="other" if work.flaw == "other inputs" else f"inputs of {work.case}",
            grading_key=grade,
        )
        write_json(store.trial(slot).result, result.model_dump())
    return slots


def by_the_rule(history, case, runs):
    """Return the index in `history`, which is newest first, that each run number should get."""
    usable = [n for n, w in enumerate(history) if w.case == case and not (w.flaw or w.in_this_run)]
    newest_with_number = {history[n].run: n for n in reversed(usable)}
    chosen = {run: newest_with_number[run] for run in runs if run in newest_with_number}
    spare = [n for n in usable if n not in chosen.values()]
    return chosen | dict(zip([run for run in runs if run not in chosen], spare, strict=False))


@given(history=st.lists(WORK, min_size=3, max_size=9), runs=st.sets(st.integers(1, 4), min_size=1))
def test_each_empty_slot_gets_the_newest_unused_trial_and_prefers_its_own_number(history, runs):
    runs = sorted(runs)
    empty = [slot_of(case, run, f"new{run}", arm) for run in runs for case in "ab" for arm in ARMS]
    with (
        tempfile.TemporaryDirectory() as jobs,
        mock.patch.object(reuse_baseline, "read_task", lambda folder: folder.name),
    ):
        store = RunPaths.new(Path(jobs), "skill-eval", "launch", "run")
        copies = [store_copies(store, number, work) for number, work in enumerate(history)]
        filled = [own[-1] for own, work in zip(copies, history, strict=True) if work.in_this_run]
        found = reuse_baseline.find_reusable(store, Keys(), [*filled, *empty], empty)

    stored = {
        store.trial(slot).folder: (number, grade)
        for number, work in enumerate(history)
        for slot, grade in zip(copies[number], work.grades, strict=True)
    }
    expected = {
        slot_of(case, run, f"new{run}").dir: (
            number,
            "current" if "current" in history[number].grades else "outdated",
        )
        for case in "ab"
        for run, number in by_the_rule(history, case, runs).items()
    }
    assert {name: stored[folder] for name, folder in found.items()} == expected
