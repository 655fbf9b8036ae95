"""Decides whether a shell command runs a script or only mentions it."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from pathlib import PurePosixPath

_RUNNERS = re.compile(
    r"python[\d.]*|pypy\d*|(ba|z|da)?sh|node|deno|bun|tsx|ts-node|ruby|perl|php|lua|Rscript|pwsh"
    r"|uvx?|npx|poetry|pipx|go|env|sudo|command|pnpm|time|timeout|nohup|exec|xargs|source|\.|then|do|else|if|while|until|!|\{"
)
_RUNNER_ARGUMENT = re.compile(r"-.*|\w+=.*|run|\d+[smh]?")
_OPTIONS_WITH_VALUE = {"--with", "--python", "--project", "--directory", "-X", "-W"}
_HERE_DOCUMENT = re.compile(r"(?<!<)<<-?\s*(['\"]?)([A-Za-z_]\w*)\1")


def runs_script(command: str, script: str) -> bool:
    """Return whether the command runs the script. `python3 a.py` does, but `cat a.py` does not."""
    wanted = PurePosixPath(script)
    programs = list(_programs(_substitute_script_name(command, wanted.name)))
    started = r"\b(?:subprocess\.\w+|os\.system|run_path|(?:exec|spawn)Sync)\((?!\W*cat\b)[^\n)]*"
    if re.search(rf"{started}(?<![\w.-]){re.escape(wanted.name)}", command):
        programs += [script for program in programs if re.search("python|node", program)]
    return any(
        PurePosixPath(program).name == wanted.name or program == f"-m {wanted.stem}"
        for program in programs
    )


def only_reads(command: str) -> bool:
    """Return whether the command only prints files, like `cd docs && sed -n 1,80p a.md`."""
    programs = {PurePosixPath(program).name for program in _programs(command)} - {"cd"}
    writes = re.search(r"(?<!2)>|\s-i", command)
    return bool(programs) and programs <= {"cat", "sed", "head", "tail", "nl"} and not writes


def _substitute_script_name(command: str, name: str) -> str:
    """Replace indirect references to a script, like `$(find -name a.py)` or `$S`, with its name."""
    itself = rf"[^\n;)`]*?(?<![\w.-]){re.escape(name)}"
    search = rf"(?:\$\(|`)(?:find|ls|realpath|readlink|which)\b{itself}[^\n)`]*[)`]"
    command = re.sub(search, lambda _: name, command)
    each = rf"\bfind\b{itself}[^\n;]*? -exec ([^\n;]*?)['\"]?\{{\}}['\"]?"
    command = re.sub(each, lambda found: f"{found[1]}{name}", command)
    for variable in re.findall(rf"\b(\w+)=[\"']?(?:\S*/)?{re.escape(name)}", command):
        command = re.sub(rf"\$(?:{variable}\b|\{{{variable}\}})", lambda _: name, command)
    return command


def _programs(command: str) -> Iterator[str]:
    for words in _simple_commands(command):
        for before, word in zip(["", *words], words):
            if (before, words[0]) == ("-v", "command") or (before == "-n" and "sh" in words[0]):
                break  # These only look a program up, or check its syntax.
            if before in ("-c", "-lc"):
                yield from _programs(word)
                break
            if before in _OPTIONS_WITH_VALUE or _RUNNER_ARGUMENT.fullmatch(word):
                continue
            yield f"-m {word.rpartition('.')[2]}" if before == "-m" else word
            if not _RUNNERS.fullmatch(PurePosixPath(word).name or word):
                break


def _simple_commands(command: str) -> Iterator[list[str]]:
    lexer = shlex.shlex(_code_only(command), posix=True, punctuation_chars=";&|()`\n")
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
        pass  # A quote is not closed. The words before it still count.
    yield words


def _code_only(command: str) -> str:
    """Remove comment lines, and here-documents that no shell runs."""
    kept, end = [], None
    for line in command.replace("\\\n", " ").split("\n"):
        if end:
            end = None if line.strip() == end else end
        elif not line.lstrip().startswith("#"):
            kept.append(line)
            found = _HERE_DOCUMENT.search(line)
            end = found[2] if found and not re.search(r"(^|[\s/])(ba|z|da)?sh\b", line) else None
    return "\n".join(kept)
