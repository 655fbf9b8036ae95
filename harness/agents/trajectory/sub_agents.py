"""Reads an agent's own logs, for the sub-agents that its output says nothing of."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from harness.agents.trajectory.model import Step, StepExtra


def records_in(log: bytes) -> Iterator[dict[str, Any]]:
    """The last line may be cut short, if the agent was stopped while it wrote."""
    for line in log.splitlines():
        try:
            # A character that was cut in half cannot be stored.
            whole = json.dumps(json.loads(line.decode("utf-8", "replace")), ensure_ascii=False)
        except ValueError:
            continue
        if isinstance(record := json.loads(whole.encode("utf-8", "replace")), dict):
            yield record


def mark(step: Step, name: str, moment: datetime) -> Step:
    step.extra = StepExtra(sub_agent=name)
    step.timestamp = moment.astimezone(UTC).isoformat(timespec="milliseconds")
    return step


def in_order(own: list[Step], theirs: list[Step]) -> list[Step]:
    """By their times. A sub-agent's are by the sandbox's clock, which may be another machine's."""

    def time_of(step: Step) -> datetime:
        return datetime.fromisoformat(step.timestamp or "")

    calls = ((step, call) for step in own for call in step.tool_calls or [])
    spawn = next(
        (s for s, call in calls if any(a.tool == "Agent" for a in call.extra.actions)), None
    )
    if not theirs or not spawn:
        return own + theirs
    # No sub-agent acts before it is started, or after the agent has ended.
    times = list(map(time_of, theirs))
    shift = min(timedelta(), datetime.now(UTC) - max(times))
    shift = max(shift, time_of(spawn) - min(times))
    timed = [(time_of(step), step) for step in own]
    timed += [(moment + shift, step) for moment, step in zip(times, theirs, strict=True)]
    return [step for _, step in sorted(timed, key=lambda pair: pair[0])]
