"""Find baseline trials of earlier runs that this run can reuse instead of repeating."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from harness import __version__
from harness.errors import BenchError
from harness.grading.bundle import readers
from harness.results.endings import RULES, Ending
from harness.results.model import Slot, TrialResult
from harness.results.store import RunPaths, TrialPaths, load_trial
from harness.runs.conditions import Conditions, digest_of
from harness.runs.planning.plan import Plan
from harness.tasks.read import read_task

MAX_AGE = timedelta(days=7)
# Increase this when trials that were stored earlier may lack evidence that new trials have.
_EVIDENCE = 2


def conditions_of(plan: Plan, image: str) -> Conditions:
    """Return the conditions under which the plan's trials run in the given image."""
    hosts = sorted(plan.options.allow_hosts)
    shared = [__version__, _EVIDENCE, image, hosts, plan.secrets.fingerprint]
    agents = {}
    for key, target in plan.targets.items():
        route = target.route
        provider = [route.provider, route.model, route.base_url, route.subscription]
        agents[key] = digest_of(shared, key, target.agent.version, provider)
    judge = plan.judge and [plan.judge.model.name, plan.judge.model.api_base]
    judging = digest_of(judge, plan.options.judge_votes) if plan.is_judged else None
    return Conditions(agents, judging, plan.grading_scope, readers().name, digest_of(judge))


def find_reusable(
    store: RunPaths, conditions: Conditions, slots: list[Slot], empty: list[Slot]
) -> dict[str, Path]:
    """Return the folder of a stored trial for each baseline slot in `empty` that can have one.

    `slots` are all of the run's slots. No trial, or copy of a trial, fills two of them. The newest
    trials are taken, whatever their reward, so that reuse cannot bias the baseline. A slot prefers
    a trial with its own run number, because under `--runs auto` later trials exist only if the
    earlier ones left the verdict open.
    """
    groups: dict[tuple[str, str, str], list[Slot]] = defaultdict(list)
    for slot in slots:
        if slot.arm == "baseline":
            groups[slot.task_name, slot.agent, slot.model].append(slot)
    stored: dict[str | None, list[TrialResult]] = defaultdict(list)
    for result in _recent_baselines(store):
        stored[result.inputs_key].append(result)
    if not stored:
        return {}

    found, wanted = dict[str, Path](), {slot.dir for slot in empty}
    for (case, _, _), group in groups.items():
        task = read_task(store.task(case, "baseline"))
        alike = stored[conditions.inputs_key(group[0], task)]
        own = {slot.dir for slot in group}
        taken = own | {result.origin for result in alike if result.dir in own}
        # Among the copies of one trial, a copy that needs no new grade sorts last, and so is kept.
        key = conditions.grading_key(task)
        alike.sort(key=lambda result: (result.ran_at, result.grading_key == key))
        by_origin = {result.origin: result for result in alike if result.origin not in taken}
        for any_number in (False, True):
            for slot in (slot for slot in group if slot.dir in wanted and slot.dir not in found):
                fit = (r for r in reversed(by_origin.values()) if any_number or r.run == slot.run)
                if chosen := next(fit, None):
                    found[slot.dir] = store.trial(by_origin.pop(chosen.origin)).folder
    return found


def _recent_baselines(store: RunPaths) -> Iterator[TrialResult]:
    oldest = datetime.now(UTC) - MAX_AGE
    for folder in store.skill_results.glob("*/baseline/*"):
        try:
            if folder.stat().st_mtime < oldest.timestamp():
                continue
            result = load_trial(TrialPaths(folder))
            usable = RULES[Ending(result.agent_ending)].graded and not result.substituted
            in_place = folder.name == Path(result.dir).name
            if usable and in_place and datetime.fromisoformat(result.ran_at) > oldest:
                yield result
        except (BenchError, OSError, ValueError):
            continue  # A trial that cannot be read is simply run again.
