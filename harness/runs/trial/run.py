import asyncio
import shutil
import time
from collections.abc import Callable, Coroutine, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from harness import __version__
from harness.diagnostics import Diagnostic, Place, as_text
from harness.errors import describe_error
from harness.gateway.metering.model_catalogue import is_same_model
from harness.gateway.metering.record import Record
from harness.gateway.providers.routes import Route
from harness.grading.rendering.folder import has_failures
from harness.results.endings import RULES, Ending, TrialEnd
from harness.results.model import (
    Grade,
    Provenance,
    Rewards,
    Slot,
    TrialResult,
    Usage,
    set_diagnostics,
)
from harness.results.store import RunPaths, TrialPaths, load_trial, not_run, now
from harness.runs.trial.attempt import Attempt, run_agent
from harness.runs.trial.context import RunContext
from harness.runs.trial.grade import verify
from harness.runs.trial.open_question import note_open_question
from harness.runs.trial.skill_offer import declared_paths, skills_under_test
from harness.stand_ins.actor import Actor
from harness.tasks.read import Task
from harness.utils.files import share
from harness.utils.log import log
from harness.utils.threads import in_thread

ATTEMPTS = 2
# A container engine that has just failed needs a moment to recover.
_RETRY_PAUSE_SEC = 1
# When a run is stopped, wait this long for a grade that is nearly finished.
_GRADING_GRACE_SEC = 2


async def run_trial(
    slot: Slot, context: RunContext, earlier: Path | None, on_start: Callable[[], None]
) -> TrialResult:
    """Run, grade and store a trial. With `earlier`, copy that trial and run no agent."""
    store, task = context.plan.store, await context.task(slot)
    with store.drafting() as paths:
        try:
            if earlier:
                on_start()
                result = await in_thread(partial(_copy_trial, slot, earlier, context, paths))
            else:
                result = await _run_with_retry(slot, context, task, paths, on_start)
        except Exception as error:
            if earlier:
                raise
            result = not_run(slot, _internal_error(error, store), Ending.HARNESS_FAILED)
            result.status, result.agent_ending = "error", Ending.HARNESS_FAILED
        try:
            graded = RULES[Ending(result.agent_ending)].graded
            is_stale = result.grading_key != context.info.conditions.grading_key(task)
            # Rendering may work by now, and then the other arm is graded from images.
            if graded and (is_stale or has_failures(paths.renderings)):
                await _with_grace_period(_grade(result, context, task, paths))
        except Exception as error:
            _set_grade(
                result, Grade(), TrialEnd(Ending.HARNESS_FAILED, _internal_error(error, store))
            )
        finally:
            # Keep the agent's work even without a grade, so that a resumed run only grades it.
            stored = context.plan.secrets.redact_text(result.model_dump_json())
            store.keep(paths, result := TrialResult.model_validate_json(stored))
    return result


def _internal_error(error: Exception, store: RunPaths) -> str:
    """Describe an internal error in one trial. Raise it again if it would affect every trial."""
    if store.cannot_be_written(error):
        raise error
    log.info("trial failed", exc_info=error)
    return f"skill-lift failed: {describe_error(error)}"


async def _run_with_retry(
    slot: Slot, context: RunContext, task: Task, paths: TrialPaths, on_start: Callable[[], None]
) -> TrialResult:
    target = context.plan.targets[slot.agent, slot.model]
    retried, played = Record(), Record()
    for number in range(1, ATTEMPTS + 1):
        async with context.throttle.admission() as admission:
            attempt = await run_agent(context, target, task, paths, admission, on_start)
        played.calls += attempt.stand_ins.actor.record.calls
        if not attempt.outcome.rule.retried or number == ATTEMPTS:
            break
        log.info("trying again", ending=attempt.outcome.ending)
        retried.calls += [call for call in attempt.record.calls if call.tokens or call.answered]
        shutil.rmtree(paths.folder)
        await asyncio.sleep(_RETRY_PAUSE_SEC)
    result = _result(slot, context, task, attempt, number)
    result.retried_usage, result.stand_in_usage = _usage(retried), _usage(played)
    result.scripted |= played.scripted
    return result


def _copy_trial(slot: Slot, earlier: Path, context: RunContext, paths: TrialPaths) -> TrialResult:
    shutil.copytree(earlier, paths.folder, dirs_exist_ok=True, copy_function=_copy)
    result = load_trial(paths)
    reused = result.cached or context.plan.is_reuse(slot, result)
    return result.model_copy(update=slot.model_dump() | {"cached": reused})


def _copy(source: str, target: str) -> None:
    (share if Path(source).suffix == ".tar" else shutil.copy2)(source, target)


async def _grade(result: TrialResult, context: RunContext, task: Task, paths: TrialPaths) -> None:
    _set_grade(result, Grade(), TrialEnd(Ending.VERIFIER_FAILED, "grading was interrupted"))
    began, judge, ending = time.monotonic(), context.plan.judge, Ending(result.agent_ending)
    verified = await verify(context, task, paths, ending)
    result.judge_models, substitutes = verified.record.models, []
    if judge and not judge.model.name.startswith("azure/"):
        substitutes = [
            Diagnostic("judge-substituted", f"{model} judged in the place of {judge.model.name}.")
            for model in result.judge_models
            if not is_same_model(model, judge.model.name)
        ]
    _set_grade(result, verified.grade, verified.failure or TrialEnd(ending), *substitutes)
    if not verified.failure:
        result.grading_key = context.info.conditions.grading_key(task)
    result.scripted |= verified.record.scripted
    result.judge_usage = _usage(verified.record)
    result.timing.total += time.monotonic() - began - result.timing.verifier
    result.timing.verifier = time.monotonic() - began
    if result.provenance:
        is_judged = context.plan.is_judged and task.uses_judge
        result.provenance.judge = judge.model.name if judge and is_judged else None
    if not verified.failure:
        await _look_for_a_question(result, context, task, paths, verified.record)


async def _look_for_a_question(
    result: TrialResult, context: RunContext, task: Task, paths: TrialPaths, grading: Record
) -> None:
    """Note whether the agent stopped to ask, and add the judge's call to the cost of grading."""
    gateway, judge = context.gateway, context.plan.judge
    record = gateway.new_record(judging=True)
    actor = Actor(partial(gateway.complete, judge.model), record) if judge else None
    try:
        warnings = await note_open_question(result, task, paths.trajectory, actor)
    finally:
        paid = [call for call in record.calls if call.tokens or call.answered]
        result.judge_usage = _usage(Record([*grading.calls, *paid]))
        result.scripted |= record.scripted
    result.grading_warnings += as_text(warnings)
    set_diagnostics(result, [*result.diagnostics, *warnings])


def _set_grade(result: TrialResult, grade: Grade, end: TrialEnd, *more: Diagnostic) -> None:
    """Replace the trial's grade, its ending, and the warnings that came from grading."""
    result.rewards = Rewards(reward=grade.reward, outcome_reward=grade.outcome_reward)
    result.items, result.verifier_error, result.grading_key = grade.items, end.cause, None
    result.ending, result.status = end.ending, end.rule.status
    result.limit_resets = end.limit_resets
    kept = [one for one in result.diagnostics if str(one) not in result.grading_warnings]
    new = [Diagnostic("grading", text, Place(case=result.task_name)) for text in grade.warnings]
    result.grading_warnings = as_text([*new, *more])
    set_diagnostics(result, [*kept, *new, *more])


async def _with_grace_period(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task], timeout=_GRADING_GRACE_SEC)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        raise


def _result(
    slot: Slot, context: RunContext, task: Task, attempt: Attempt, attempts: int
) -> TrialResult:
    manifest, transcript, outcome = context.plan.manifest, attempt.transcript, attempt.outcome
    target = context.plan.targets[slot.agent, slot.model]
    name = manifest.skill.name
    if not task.root and name in (transcript.skills_listed or ()):
        message = f"{slot.agent} has a built-in skill named {name}, so the baseline has one too."
        attempt.diagnostics.warn("built-in-skill", message)
    attempt.diagnostics.extend(_model_warnings(attempt.record, target.route, slot.agent))
    installed = manifest.skill if slot.arm == "with-skill" else manifest.baseline_skill
    own_skills = skills_under_test(task)
    # Agents differ in which declarations they honour, so the requests have the last word.
    only_by_user = attempt.offer in ("no", None) and all(map(task.is_only_by_user, own_skills))
    loaded = not task.aliases.isdisjoint(transcript.skills_loaded)
    return TrialResult(
        **slot.model_dump(),
        status=outcome.rule.status,
        ending=outcome.ending,
        agent_ending=outcome.ending,
        error=outcome.cause,
        limit_resets=outcome.limit_resets,
        skill_used=None if task.package and not own_skills else loaded,
        skill_offered=attempt.offer,
        skill_paths=declared_paths(task),
        needs_invoke=bool(own_skills) and only_by_user and not task.invoke,
        n_tool_calls=sum(len(step.tool_calls or []) for step in transcript.steps),
        turns=len(transcript.earlier_turns) + 1,
        attempts=attempts,
        scripted=attempt.record.scripted,
        refused_hosts=sorted(attempt.record.refused_hosts),
        lacked=attempt.lacked,
        usage=_usage(attempt.record),
        models=attempt.record.models,
        timing=attempt.timing,
        diagnostics=list(attempt.diagnostics),
        origin=slot.dir,
        ran_at=now(),
        inputs_key=context.info.conditions.inputs_key(slot, task),
        provenance=Provenance(
            harness_version=__version__,
            agent_version=target.agent.version,
            sandbox=context.sandbox.name,
            image=context.image.id,
            skill_digest=installed.digest if installed else None,
            judge=None,
        ),
    )


def _model_warnings(record: Record, route: Route, agent: str) -> Iterator[Diagnostic]:
    answered = [call for call in record.calls if call.answered]
    # An Azure deployment's name is chosen by its owner, so it does not identify the model.
    named = [c for c in answered if route.provider != "azure" or c.model != route.model]
    for model in dict.fromkeys(m for call in named for m in call.served_by or [call.model]):
        if not is_same_model(model, route.model):
            message = f"{model} did some or all of the work shown for {agent} with {route.model}."
            yield Diagnostic("model-substituted", message)
    for model in dict.fromkeys(call.model for call in answered if call.declined):
        yield Diagnostic("model-refused", f"{model} refused to answer a request of {agent}.")


def _usage(record: Record) -> Usage:
    return Usage(calls=len(record.calls), tokens=record.tokens, cost_usd=record.cost_usd)
