"""Tells running a script from merely naming it."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from pathlib import PurePosixPath

_RUNNERS = re.compile(
    r"python[\d.]*|pypy\d*|(ba|z|da)?sh|node|deno|bun|tsx|ts-node|ruby|perl|php|lua|Rscript|pwsh"
    r"|uvx?|npx|poetry|pipx|go|env|time|timeout|nohup|exec|xargs|source|\.|then|do|else|if|!|\{"
)
_RUNNER_ARGUMENT = re.compile(r"-.*|\w+=.*|run|\d+[smh]?")
_OPTIONS_WITH_VALUE = {"--with", "--python", "--project", "--directory", "-X", "-W"}


def runs_script(command: str, script: str) -> bool:
    """`python3 scripts/calc.py` runs calc.py. `cat scripts/calc.py` does not."""
    wanted = PurePosixPath(script)
    return any(
        PurePosixPath(program).name == wanted.name or program == f"-m {wanted.stem}"
        for program in _programs(command)
    )


def _programs(command: str) -> Iterator[str]:
    for words in _simple_commands(command):
        for before, word in zip(["", *words], words):
            if before in ("-c", "-lc"):
                yield from _programs(word)
                break
            if before in _OPTIONS_WITH_VALUE or _RUNNER_ARGUMENT.fullmatch(word):
                continue
            yield f"-m {word.rpartition('.')[2]}" if before == "-m" else word
            if not _RUNNERS.fullmatch(PurePosixPath(word).name or word):
                break


def _simple_commands(command: str) -> Iterator[list[str]]:
    lexer = shlex.shlex(command.replace("\\\n", " "), posix=True, punctuation_chars=";&|()`\n")
    lexer.whitespace, lexer.whitespace_split, lexer.commenters = " \t\r", True, ""
    words: list[str] = []
    try:
        for word in lexer:
            if word.strip(";&|()`\n"):
                words.append(word)
            else:
                yield words
                words = []
    except ValueError:
        pass  # An open quote, as in a here-document. What came before it still counts.
    yield words
