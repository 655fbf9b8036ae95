"""Finds baseline trials of earlier runs that this run would only repeat."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from harness import __version__
from harness.errors import BenchError
from harness.grading.bundle import readers
from harness.results.endings import RULES, Ending
from harness.results.model import Slot, TrialResult
from harness.results.store import TrialPaths, load_trial
from harness.runs.planning.plan import Plan
from harness.runs.planning.targets import TargetId
from harness.tasks.read import Task, read_task
from harness.utils.files import digest, files_under, tree_digest

MAX_AGE = timedelta(days=7)
# Raise it when trials that were stored earlier may lack evidence that new ones have.
_EVIDENCE = 2


@dataclass(frozen=True)
class Conditions:
    """Digests of what shapes a trial, beyond its task directory."""

    acting: dict[TargetId, str]
    judging: str
    regrade: str | None
    """A regrade is asked for, so no grade of another run stands in for it."""
    readers: str
    playing: str
    """The model that plays users and mocks."""

    def inputs_key(self, slot: Slot, task: Task) -> str:
        """Covers all that could change what the agent does."""
        played = [self.playing] * task.plays_parts
        return _digest(self.acting[slot.agent, slot.model], task.inputs_digest, *played)

    def grading_key(self, task: Task) -> str:
        """Covers all that could change the grade of the same work."""
        return _digest(
            tree_digest(files_under(task.tests)),
            task.needs_judge and self.judging,
            self.regrade,
            self.readers,
        )


def conditions_of(plan: Plan, image: str) -> Conditions:
    shared = [
        __version__,
        _EVIDENCE,
        image,
        sorted(plan.options.allow_hosts),
        plan.secrets.fingerprint,
    ]
    acting = {}
    for key, target in plan.targets.items():
        route = target.route
        provider = [route.provider, route.model, route.base_url, route.subscription]
        acting[key] = _digest(shared, key, target.agent.version, provider)
    judge = plan.judge and [plan.judge.model.name, plan.judge.model.api_base]
    regrade = plan.manifest.id if plan.manifest.regraded_from else None
    return Conditions(
        acting, _digest(judge, plan.options.judge_votes), regrade, readers().name, _digest(judge)
    )


def _digest(*facts: object) -> str:
    return digest(json.dumps(facts).encode())


def find_reusable(plan: Plan, conditions: Conditions, due: list[Slot]) -> dict[str, Path]:
    """A stored trial for as many baseline slots of `due` as have one. No trial fills two.

    The newest are taken, whatever their reward, so that reuse cannot tilt the baseline. A slot
    prefers a trial with its own run number: under `--runs auto`, whether later ones exist depends
    on how the earlier ones went.
    """
    groups: dict[tuple[str, str, str], list[Slot]] = defaultdict(list)
    for slot in plan.manifest.trials:
        if slot.arm == "baseline" and slot.dir not in plan.skipped:
            groups[slot.task_name, slot.agent, slot.model].append(slot)
    stored: dict[str | None, list[TrialResult]] = defaultdict(list)
    for result in _recent_baselines(plan):
        stored[result.inputs_key].append(result)

    found, wanted = dict[str, Path](), {slot.dir for slot in due} - plan.earlier.keys()
    for (case, _, _), slots in groups.items() if stored else ():
        task = read_task(plan.store.task(case, "baseline"))
        alike = stored[conditions.inputs_key(slots[0], task)]
        own = {slot.dir for slot in slots}
        taken = own | {result.origin for result in alike if result.dir in own}
        # Of the copies of one trial, the last here is one that needs no new grade, if any does.
        key = conditions.grading_key(task)
        alike.sort(key=lambda result: (result.ran_at, result.grading_key == key))
        by_origin = {result.origin: result for result in alike if result.origin not in taken}
        empty = [slot for slot in slots if slot.dir in wanted]
        for any_number in (False, True):
            for slot in (slot for slot in empty if slot.dir not in found):
                fit = (r for r in reversed(by_origin.values()) if any_number or r.run == slot.run)
                if chosen := next(fit, None):
                    found[slot.dir] = plan.store.trial(by_origin.pop(chosen.origin)).folder
    return found


def _recent_baselines(plan: Plan) -> Iterator[TrialResult]:
    oldest = datetime.now(UTC) - MAX_AGE
    for folder in plan.store.skill_results.glob("*/baseline/*"):
        try:
            if folder.stat().st_mtime < oldest.timestamp():
                continue
            result = load_trial(TrialPaths(folder))
            usable = RULES[Ending(result.agent_ending)].graded and not result.substituted
            if (
                usable
                and datetime.fromisoformat(result.ran_at) > oldest
                and folder.name == Path(result.dir).name
            ):
                yield result
        except (BenchError, OSError, ValueError):
            continue  # A trial that cannot be read is simply run again.
