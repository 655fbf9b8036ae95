"""Decides whether a shell command runs a script or only mentions it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from ..evidence.shell_syntax import Command, Variables, every_pipeline, parse

_SHELL = re.compile(r"(ba|z|da)?sh")
_RUNNERS = re.compile(
    r"python[\d.]*|pypy\d*|(ba|z|da)?sh|node|deno|bun|tsx|ts-node|ruby|perl|php|lua|Rscript|pwsh"
    r"|uvx?|npx|poetry|pipx|go|env|sudo|command|pnpm|time|timeout|nohup|nice|stdbuf|exec|xargs"
    r"|source|\.|\$\w+|\$\{\w+\}"
)
_RUNNER_ARGUMENT = re.compile(r"-.*|\w+=.*|run|[\d.]*\d[smh]?", re.DOTALL)
_OPTIONS_WITH_VALUE = {"--with", "--python", "--project", "--directory", "-X", "-W"}
_OWN_OPTIONS_WITH_VALUE = {
    "xargs": ("-I", "-a", "-d"),
    "env": ("-u", "-C"),
    "sudo": ("-u",),
    "timeout": ("-s",),
}
_FINDERS = ("find", "ls", "echo", "realpath", "readlink", "which", "command")
_MAX_NESTING = 5


def runs_script(command: str, script: str) -> bool:
    """Return whether the command runs the script. `python3 a.py` does, but `cat a.py` does not."""
    wanted = PurePosixPath(script)
    programs = list(_programs(command))
    started = r"\b(?:subprocess\.\w+|os\.system|run_path|(?:exec|spawn)Sync)\((?!\W*cat\b)[^\n)]*"
    if re.search(rf"{started}(?<![\w.-]){re.escape(wanted.name)}", command):
        programs += [wanted.name for program in programs if re.search("python|node", program)]
    return any(program in (wanted.name, f"-m {wanted.stem}") for program in programs)


def _programs(script: str, nesting: int = 0) -> Iterator[str]:
    """Yield the file name of every program and script that a shell script starts."""
    variables = Variables({})
    for pipeline in every_pipeline(parse(script)) if nesting < _MAX_NESTING else ():
        for before, command in zip([None, *pipeline], pipeline):
            variables.note(command)
            words = [variables.expand(word.text) for word in command.arguments]
            if command.program == "find" and ["-exec"] in words:
                # `find` puts the files that it names in the place of `{}`.
                started = words[words.index(["-exec"]) + 1 :]
                words = [_paths_found(command) if word == ["{}"] else word for word in started]
            elif command.program == "xargs" and before:
                words.append(_paths_found(before))
            words += [[target.text] for operator, target in command.redirects if operator == "<"]
            yield from _started_by(words, nesting)
            for operator, target in command.redirects:
                if operator.startswith("<<") and _SHELL.fullmatch(command.program):
                    yield from _programs(target.text, nesting + 1)


def _started_by(words: list[list[str]], nesting: int) -> Iterator[str]:
    """Yield a command's program, and what that starts. Each word has its possible values."""
    runner = before = ""
    for values in filter(None, words):
        word, option, before = values[0], before, values[0]
        is_shell = bool(_SHELL.fullmatch(runner))
        if (runner, option) == ("command", "-v") or (is_shell and option == "-n"):
            return  # These only look a program up, or check its syntax.
        if runner == "eval" or (option.endswith("c") and option[0] == "-" and option[1] != "-"):
            if is_shell or runner == "eval":
                yield from _programs(word, nesting + 1)
            return
        has_value = option in (*_OPTIONS_WITH_VALUE, *_OWN_OPTIONS_WITH_VALUE.get(runner, ()))
        if has_value or _RUNNER_ARGUMENT.fullmatch(word):
            continue
        names = [name for value in values for name in _file_names(value)]
        yield from [f"-m {word.rpartition('.')[2]}"] if option == "-m" else names
        runner = next((name for name in names if _RUNNERS.fullmatch(name) or name == "eval"), "")
        if not runner:
            return


def _file_names(word: str) -> list[str]:
    """Return the file that a word names. `$(find -name a.py)` names what it looks for."""
    paths = [word]
    if word.startswith(("$(", "`")) and word.endswith((")", "`")):
        inner = parse(word.removeprefix("$").strip("`"))
        paths = [path for pipeline in every_pipeline(inner) for path in _paths_found(pipeline[0])]
    return [path.rpartition("/")[2] for path in paths]


def _paths_found(command: Command) -> list[str]:
    arguments = command.arguments[1:] if command.program in _FINDERS else []
    return [word.text for word in arguments if not word.text.startswith("-")]
