"""Takes commands that succeeded out of a shell script, if the rest would do just the same."""

from __future__ import annotations

import re

from .shell_reading import Reading
from .shell_syntax import Pipeline, every_pipeline

# After these, a command's status or its place in a list may matter in ways that are not followed.
_SHELL_CHANGES = ("set", "shopt", "trap", "source", ".", "eval", "exec", "alias", "coproc")
_LAST_RESULT = re.compile(r"\$\{?[?_]|PIPESTATUS")
_SEPARATORS = " \t\r\n;&\\"


def without_readings(script: str, pipelines: list[Pipeline], readings: list[Reading]) -> str | None:
    """Return the script without the readings, or None if one decided what ran or the exit status.

    Each of the readings must have succeeded.
    """
    by_start = {reading.pipeline[0].start: reading for reading in readings}
    if not by_start.keys() <= {pipeline[0].start for pipeline in pipelines if not pipeline[0].body}:
        return None
    if _depends_on_statuses(script, pipelines):
        return None
    cuts: list[tuple[int, int]] = []
    starts_a_list = True
    for index, pipeline in enumerate(pipelines):
        reading = by_start.get(pipeline[0].start)
        starts_a_list |= pipeline[0].joint not in ("&&", "||")
        if reading and not reading.is_mixed:
            cut = _cut(script, pipelines, index, starts_a_list=starts_a_list)
            if cut is None:
                return None
            cuts.append(cut)
            continue
        starts_a_list = False
        for word in reading.words if reading else ():
            cuts.append((len(script[: word.start].rstrip(" \t")), word.end))
    for start, end in sorted(cuts, reverse=True):
        script = script[:start] + script[end:]
    return script.strip()


def _depends_on_statuses(script: str, pipelines: list[Pipeline]) -> bool:
    commands = [command for pipeline in every_pipeline(pipelines) for command in pipeline]
    return bool(_LAST_RESULT.search(script)) or any(
        command.program in _SHELL_CHANGES
        or (command.program in ("exit", "return") and len(command.arguments) == 1)
        for command in commands
    )


def _cut(
    script: str, pipelines: list[Pipeline], index: int, *, starts_a_list: bool
) -> tuple[int, int] | None:
    """Return the span of a pipeline and of the operator that goes with it, if they can go.

    `A && READ` means `A`, and `READ && A` and `READ; A` mean `A`. Nothing else is as certain.
    """
    first, end = pipelines[index][0], pipelines[index][-1].end
    following = pipelines[index + 1][0] if index + 1 < len(pipelines) else None
    if first.joint not in ("", ";", "&&", "&"):
        return None
    if not starts_a_list:
        start = pipelines[index - 1][-1].end
        is_bare = first.joint == "&&" and not script[start : first.start].strip(_SEPARATORS)
        return (start, end) if is_bare else None
    if not following or following.joint not in (";", "&&"):
        return None
    # Anything else in the gap, but for comments, is the text of a here-document.
    gap = script[end : following.start]
    if re.sub(r"#.*", "", gap).strip(_SEPARATORS):
        return None
    return first.start, following.start - len(gap.lstrip(_SEPARATORS))
