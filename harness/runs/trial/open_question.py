"""Decide whether an agent stopped to ask its user something. This never changes a score."""

import asyncio
from itertools import takewhile
from pathlib import Path

from harness.agents.trajectory.model import Trajectory
from harness.diagnostics import Diagnostic
from harness.errors import describe_error
from harness.results.endings import Ending
from harness.results.model import TrialResult
from harness.stand_ins.actor import Actor
from harness.stand_ins.waiting import is_waiting
from harness.tasks.read import Task
from harness.utils.log import log
from harness.utils.threads import in_thread

_ASKING_TOOLS = ("AskUserQuestion", "ask_user", "question", "request_user_input")
_TIMEOUT_SEC = 300


async def note_open_question(
    result: TrialResult, task: Task, trajectory: Path, judge: Actor | None
) -> list[Diagnostic]:
    """Set `left_asking` on a graded trial. Return a warning if that could not be decided."""
    talk = task.conversation
    result.replies_from = "user" if talk.user else "turns" if talk.turns else None
    if not result.asking_decided_by:
        result.left_asking = False  # Older releases guessed this from the answer's wording.
    # An agent that we stopped was not waiting, and a trigger query needs no finished task.
    if result.agent_ending != Ending.FINISHED or task.stop_on_skill:
        return []
    try:
        stored = await in_thread(lambda: Trajectory.model_validate_json(trajectory.read_bytes()))
        if _used_a_tool_to_ask(stored):
            result.left_asking, result.asking_decided_by = True, "tool"
        elif judge and result.fell_short and (last_words := stored.extra.final_answer.strip()):
            said = [s.message for s in stored.steps if s.source == "user" and not s.extra]
            async with asyncio.timeout(_TIMEOUT_SEC):
                result.left_asking = await is_waiting(judge, task.instruction, said[1:], last_words)
            result.asking_decided_by = "judge"
    except Exception as error:
        log.info("open question not decided", error=describe_error(error))
        message = (
            "The judge did not say whether an agent stopped to ask its user, so the findings may "
            "miss that. No score is affected."
        )
        return [Diagnostic("question-not-judged", message)] if judge else []
    return []


def _used_a_tool_to_ask(trajectory: Trajectory) -> bool:
    """Return whether the main agent's last tool call in its last turn asked the user something."""
    own = (step for step in reversed(trajectory.steps) if not step.extra)
    turn = takewhile(lambda step: step.source != "user", own)
    calls = next((step.tool_calls for step in turn if step.tool_calls), [])
    return any(call.function_name in _ASKING_TOOLS for call in calls[-1:])
