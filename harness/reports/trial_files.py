"""A trial's trajectory and files, read from its folder and cut to fit on a page."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from harness import words
from harness.agents.trajectory import ToolCall, Trajectory
from harness.errors import BenchError
from harness.results.store import TrialPaths, load_trajectory

_CHANGES = TypeAdapter(dict[str, list[str]])
# About what an event or a file costs in markup and title, and the least that is worth showing.
_SMALLEST_PART = 400


@dataclass(frozen=True)
class Part:
    """An event of the trajectory, or a file."""

    title: str
    text: str = ""
    output: str = ""
    failed: bool = False


@dataclass(frozen=True)
class TrialFiles:
    answer: str = ""
    events: list[Part] = field(default_factory=list)
    files: list[Part] = field(default_factory=list)
    problem: str | None = None


def read_trial_files(paths: TrialPaths, budget: int) -> TrialFiles:
    """`budget` is roughly how many characters the trial may take."""
    try:
        trajectory = load_trajectory(paths)
        files = _files(paths, budget // 4) if paths.changes.exists() else []
    except (BenchError, OSError, ValueError):
        return TrialFiles(problem="Its stored trajectory or files are damaged or unreadable.")
    if not trajectory:
        return TrialFiles(files=files)
    answer = words.clip(trajectory.extra.final_answer, budget // 4)
    return TrialFiles(answer, _fit(list(_events(trajectory)), budget // 2), files)


def _events(trajectory: Trajectory) -> Iterator[Part]:
    for step in trajectory.steps:
        whose = f"Sub-agent {step.extra.sub_agent}: " if step.extra else ""
        if step.reasoning_content:
            yield Part(f"{whose}Reasoning", step.reasoning_content)
        # The page shows the prompt once for the whole case.
        if step.message and (step.source != "user" or step is not trajectory.steps[0]):
            yield Part(whose + step.source.capitalize(), step.message)
        results = step.observation.results if step.observation else []
        outputs = {result.source_call_id: result.content for result in results}
        for call in step.tool_calls or []:
            output = outputs.get(call.tool_call_id, "")
            yield Part(whose + call.function_name, _arguments(call), output, call.extra.failed)


def _arguments(call: ToolCall) -> str:
    return "\n".join(
        f"{name}: {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in call.arguments.items()
    )


def _fit(events: list[Part], budget: int) -> list[Part]:
    """Drops events from the middle if there are too many, and then shortens the longest texts."""
    kept = max(1, budget // _SMALLEST_PART // 2)
    if len(events) > 2 * kept + 1:
        gap = Part(f"{len(events) - 2 * kept} events left out")
        events = [*events[:kept], gap, *events[-kept:]]
    lengths = sorted(len(text) for event in events for text in (event.text, event.output))
    limit = budget
    for number, length in enumerate(lengths):
        limit = budget // (len(lengths) - number)
        if length > limit:
            break
        budget -= length
    return [
        Part(e.title, words.clip(e.text, limit), words.clip(e.output, limit), e.failed)
        for e in events
    ]


def _files(paths: TrialPaths, budget: int) -> list[Part]:
    changes = _CHANGES.validate_json(paths.changes.read_bytes())
    listed = [(name, change) for change, names in changes.items() for name in names]
    shown = listed[: max(1, budget // _SMALLEST_PART)]
    files = [
        Part(
            f"{name} ({change.replace('_', ' ')})",
            _content(paths, name, budget // len(shown))
            if change in ("created", "modified")
            else "",
        )
        for name, change in shown
    ]
    return files + [Part(f"and {len(listed) - len(shown)} more")] * (len(listed) > len(shown))


def _content(paths: TrialPaths, name: str, limit: int) -> str:
    folder, path = paths.files, paths.copy_of(name).resolve()
    # A link that an agent left must not bring a file of this machine into the page.
    if not path.is_relative_to(folder.resolve()) or not os.path.isfile(path):
        return "[not stored]"
    size = path.stat().st_size
    with path.open("rb") as stream:
        data = stream.read(limit)
    if b"\0" in data:
        return f"[binary, {size:,} bytes]"
    rest = f" [{size - limit:,} bytes left out]" if size > limit else ""
    return data.decode("utf-8", "replace") + rest
