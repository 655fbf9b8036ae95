"""Parse an agent's log files, and merge the sub-agents' steps that its output leaves out."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from harness.agents.trajectory.model import Step, StepExtra


def records_in(log: bytes) -> Iterator[dict[str, Any]]:
    """Yield the JSON objects in a log. Skip invalid lines, such as a truncated last line."""
    for line in log.splitlines():
        try:
            # Encoding this again replaces lone surrogates, which cannot be stored as UTF-8.
            whole = json.dumps(json.loads(line.decode("utf-8", "replace")), ensure_ascii=False)
        except ValueError:
            continue
        if isinstance(record := json.loads(whole.encode("utf-8", "replace")), dict):
            yield record


def mark_as_sub_agent(step: Step, name: str, moment: datetime) -> None:
    step.extra = StepExtra(sub_agent=name)
    step.timestamp = moment.astimezone(UTC).isoformat(timespec="milliseconds")


def merge_by_time(main_steps: list[Step], sub_steps: list[Step]) -> list[Step]:
    """Merge the main agent's and the sub-agents' steps in order of time."""

    def time_of(step: Step) -> datetime:
        return datetime.fromisoformat(step.timestamp or "")

    calls = ((step, call) for step in main_steps for call in step.tool_calls or [])
    spawn = next(
        (s for s, call in calls if any(a.tool == "Agent" for a in call.extra.actions)), None
    )
    if not sub_steps or not spawn:
        return main_steps + sub_steps
    # Sub-agents' times come from the sandbox's clock, which may differ from the host's. Shift them
    # to lie between the first sub-agent's launch and now.
    times = list(map(time_of, sub_steps))
    shift = min(timedelta(), datetime.now(UTC) - max(times))
    shift = max(shift, time_of(spawn) - min(times))
    timed = [(time_of(step), step) for step in main_steps]
    timed += [(moment + shift, step) for moment, step in zip(times, sub_steps, strict=True)]
    return [step for _, step in sorted(timed, key=lambda pair: pair[0])]
