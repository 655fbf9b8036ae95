"""One trial: run the agent, grade what it did, store the result."""

import time

from harness import __version__
from harness.gateway.record import Record
from harness.grading.verify import Verified, verify
from harness.log import log
from harness.runs.plan import Plan
from harness.runs.results import Grade, Provenance, Rewards, Slot, TrialResult, Usage
from harness.runs.rig import Rig
from harness.runs.session import Attempt, run_agent
from harness.runs.store import RunPaths
from harness.tasks.task import Task, read_task

ATTEMPTS = 2


async def run_trial(slot: Slot, plan: Plan, rig: Rig, store: RunPaths) -> TrialResult:
    task = read_task(store.task(slot.task_name, slot.arm))
    target = plan.targets[slot.agent, slot.model]
    judge = plan.judge.model if plan.judge else None
    began = time.monotonic()
    number = 0
    while True:
        number += 1
        with store.drafting() as paths:
            attempt = await run_agent(rig, target, task, paths)
            if attempt.outcome.rule.retried and number < ATTEMPTS:
                log.info("trying again", ending=attempt.outcome.ending, cause=attempt.outcome.cause)
                continue

            verified = Verified(None, None, Record())
            if attempt.outcome.rule.graded:
                grading = time.monotonic()
                verified = await verify(rig.sandbox, rig.gateway, judge, task, paths)
                attempt.timing.verifier = time.monotonic() - grading

            attempt.timing.total = time.monotonic() - began
            result = _result(slot, plan, rig, task, attempt, verified)
            result.attempts = number
            store.keep(paths, result)
            return result


def _result(
    slot: Slot, plan: Plan, rig: Rig, task: Task, attempt: Attempt, verified: Verified
) -> TrialResult:
    outcome = verified.failure or attempt.outcome
    grade = verified.grade or Grade()
    transcript, skill = attempt.transcript, plan.suite.skill
    warnings = attempt.warnings
    if not task.skills and skill.name in (transcript.skills_listed or ()):
        warnings.append(
            f"{slot.agent} has a built-in skill named {skill.name}, so the baseline has one too."
        )
    return TrialResult(
        **slot.model_dump(),
        status=outcome.rule.status,
        ending=outcome.ending,
        rewards=Rewards(reward=grade.reward, outcome_reward=grade.outcome_reward),
        items=grade.items,
        error=attempt.outcome.cause,
        verifier_error=verified.failure.cause if verified.failure else None,
        skill_used=bool(task.skills) and not skill.aliases.isdisjoint(transcript.skills_loaded),
        n_tool_calls=sum(len(step.tool_calls or []) for step in transcript.steps),
        scripted=attempt.record.scripted or verified.record.scripted,
        usage=_usage(attempt.record),
        judge_usage=_usage(verified.record),
        timing=attempt.timing,
        warnings=warnings,
        provenance=Provenance(
            harness_version=__version__,
            agent_version=plan.targets[slot.agent, slot.model].agent.version,
            sandbox=rig.sandbox.name,
            image=rig.image.id,
            skill_digest=plan.manifest.skill.digest if task.skills else None,
            judge=plan.judge.model.name if plan.judge and task.needs_judge else None,
        ),
    )


def _usage(record: Record) -> Usage:
    return Usage(calls=len(record.calls), tokens=record.tokens, cost_usd=record.cost_usd)
