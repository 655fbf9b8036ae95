"""Prints the events of a check that has ended, with what Bash's trace adds to them.

Usage: review.py HOOKS_FOLDER. `script_events.py` describes the events, and `bash.sh` the trace.
"""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator

_SUITE = os.environ.get("BENCH_CHECK_FILES", "") + "/"
_LOADERS = ("source", ".")
# Every operand of these is a file, so a relative one can be trusted to be a path.
_TAKE_FILES = (*_LOADERS, "cat", "cmp", "comm", "diff")
# These need the paths that they are given. Another program might be about to create its path.
_READERS = (*_TAKE_FILES, "awk", "cd", "cut", "grep", "head", "jq", "sed", "tail")
# These neither need a path nor create it.
_BUILT_IN = ("[", "[[", "test", "echo", "printf", "true", "false", ":", "local", "case", "for")
_MAX_COMMAND_CHARS = 2000
# This matches the rest of a command or pipeline, and the `||` after it.
_UNTIL_OR = r"""(?:'[^']*'|"(?:\\.|[^"\\])*"|[<>]&|&>|[^;&'"])*?\|\|\s*"""
# This matches the earlier commands of a pipeline, and the variables that are set for a program.
_UNTIL_PROGRAM = r"(?:[^;{(]*\|\s*)?(?:\w+=\S*\s+)*"


class Step:
    """One command in the trace, with its variables expanded."""

    def __init__(self, fields: list[str]) -> None:
        codes, self.shell, self.process, line, start, file, self.folder, self.text = fields
        self.follows_failure = bool(codes.strip("0 "))
        self.file, self.line = os.path.normpath(os.path.join(start, file)), int(line)

    def resolve(self, path: str) -> str:
        return os.path.normpath(os.path.join(self.folder, path))

    def words(self) -> list[str]:
        try:
            words = shlex.split(self.text)
        except ValueError:
            words = self.text.split()
        return (words[1:] if words[:1] == ["exec"] else words) or [""]


def _read(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _steps(hooks: str) -> list[Step]:
    records = _read(f"{hooks}/trace").split("\x1e")
    rows = (record[:_MAX_COMMAND_CHARS].split("\t", 7) for record in records)
    steps = (Step(row) for row in rows if len(row) == 8 and row[3].isdecimal())
    return [step for step in steps if step.file != f"{hooks}/bash.sh"]


def _statement(step: Step, command_line: str) -> tuple[str, range]:
    """Return the source line of a step, joined with the lines that continue it."""
    lines = (_read(step.file) if os.path.isfile(step.file) else command_line).split("\n")
    continues = [line.rstrip().endswith(("\\", "|")) for line in lines]
    first = last = min(max(step.line, 1), len(lines))
    while first > 1 and continues[first - 2]:
        first -= 1
    while last < len(lines) and continues[last - 1]:
        last += 1
    text = " ".join(line.rstrip("\\") for line in lines[first - 1 : last])
    return text, range(first, last + 1)


def _fell_back(steps: list[Step], index: int, command_line: str) -> bool:
    """Return whether a failed step was followed by `||` and another way to do the same thing.

    That is the same program, or another one with one of the same operands. A handler such as
    `exit 1`, `echo 0` or `touch failed` only reports the failure.
    """
    step = steps[index]
    name, *arguments = step.words()
    text, lines = _statement(step, command_line)
    operands = [word for word in arguments if len(word) > 1 and not word.startswith("-")]
    for later in steps[index + 1 : index + 20]:
        program, *given = later.words()
        if later.file != step.file or later.line not in lines:
            continue
        either = rf"{re.escape(name)}\s{_UNTIL_OR}{_UNTIL_PROGRAM}{re.escape(program)}(?!\w)"
        if not re.search(either, text):
            continue
        if name in _LOADERS and program in (*_LOADERS, "true", ":"):
            return True
        does_the_same = given == arguments or any(one in " ".join(given) for one in operands)
        if _is_program(program) and (program == name or does_the_same):
            return True
    return False


def _is_program(name: str) -> bool:
    found = (os.path.isfile(os.path.join(folder, name)) for folder in os.get_exec_path())
    return name not in _BUILT_IN and any(found)


def _failed(steps: list[Step], index: int, events: list[str]) -> bool:
    step = steps[index]
    for number in range(index + 1, len(steps)):
        if steps[number].process in (step.process, step.shell):
            return steps[number].follows_failure
    return "exit\t0" not in events


def _missing_paths(step: Step) -> Iterator[str]:
    """Yield the paths in a step that are in the suite's folder, and that do not exist."""
    name, *arguments = step.words()
    relative = [name] if "/" in name else []
    if name in ("bash", "sh"):
        relative = [word for word in arguments[:1] if not word.startswith("-")]
    elif name in _TAKE_FILES:
        relative = [word for word in arguments if "." in word and not word.startswith("-")]
    for word in [*relative, *(word for word in arguments if word.startswith("/"))]:
        path = step.resolve(word)
        if path.startswith(_SUITE) and not os.path.exists(path):
            yield path


def _files_in_trace(steps: list[Step], events: list[str], command_line: str) -> Iterator[str]:
    """Yield the events for the suite's files that Bash commands did not find."""
    maybe_outputs = set()
    for index, step in enumerate(steps):
        if _SUITE not in f"{step.folder}/ {step.text}" or "=" in step.text.partition(" ")[0]:
            continue
        name, *arguments = step.words()
        programs = [name, *arguments[: 1 if name in ("bash", "sh") else 0]]
        for path in () if name in _BUILT_IN else _missing_paths(step):
            is_read = name in _READERS or path in map(step.resolve, programs)
            if not is_read and (_is_program(name) or "/" in name):
                maybe_outputs.add(path)
            elif not is_read:
                continue
            if _failed(steps, index, events) and not _fell_back(steps, index, command_line):
                event = "sought-file" if path in maybe_outputs else "no-file"
                yield f"{event}\t{path}\t{step.file}"


def _is_named(path: str, texts: list[str], arguments: list[str]) -> bool:
    """Return whether the suite chose this path. If not, it may come from the agent's answer."""
    while not os.path.exists(os.path.dirname(path)):
        path = os.path.dirname(path)
    name = os.path.basename(path)
    whole_name = re.compile(rf"(?<![\w.-]){re.escape(name)}(?![\w-])")
    return name.partition(".")[0] in arguments or any(map(whole_name.search, texts + arguments))


def reviewed(hooks: str) -> Iterator[str]:
    events, steps = _read(f"{hooks}/events").splitlines(), _steps(hooks)
    source, *arguments = _read(f"{hooks}/started").rstrip("\0").split("\0")
    needed = [event.split("\t")[1] for event in events if event.startswith("needed\t")]
    handled = set()
    for name in set(needed):
        uses = [n for n, step in enumerate(steps) if step.text.split(None, 1)[:1] == [name]]
        # There are more events than uses if something that was not traced needed it too.
        if len(uses) >= needed.count(name) and all(_fell_back(steps, n, source) for n in uses):
            handled.add(name)
    for event in dict.fromkeys([*_files_in_trace(steps, events, source), *events]):
        kind, name, *rest = [*event.split("\t"), ""]
        if kind == "no-file":
            texts = [_read(file) for file in (source, *rest) if file.startswith(_SUITE)]
            yield f"{'needed' if _is_named(name, texts, arguments) else 'sought'}-file\t{name}"
        elif kind == "needed" and name in handled:
            yield event.replace("needed", "sought", 1)
        else:
            yield event


if __name__ == "__main__":
    sys.stdout.buffer.write(os.fsencode("".join(f"{event}\n" for event in reviewed(sys.argv[1]))))
