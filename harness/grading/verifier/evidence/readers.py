"""Recognises the shell commands that only show files, such as `cat`, `grep` and `ls`."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from .shell_syntax import Command, Word, every_pipeline, parse

PRINTERS = ("cat", "nl", "less", "more", "bat")
SEARCHERS = ("grep", "egrep", "fgrep", "rg")
LISTERS = ("ls", "find", "tree", "du")
# This maps each program to its short options that take a value.
_READERS = {
    **dict.fromkeys((*PRINTERS, *LISTERS, "wc", "file", "uniq", "tr", "realpath", "readlink"), ""),
    **dict.fromkeys(SEARCHERS, "efmABC"),
    **dict.fromkeys(("head", "tail"), "nc"),
    "rg": "efgmtTABC",
    "nl": "bnsvw",
    "tree": "ILP",
    "stat": "c",
    "sed": "ef",
    "awk": "Ffv",
    "jq": "f",
    "sort": "kot",
    "cut": "cdf",
}
_LONG_WITH_VALUE = ("--glob", "--include", "--exclude", "--type", "--max-count", "--lines")
_TAKE_A_SCRIPT = (*SEARCHERS, "sed", "awk", "jq")
_FIND_ACTIONS = ("-delete", "-execdir", "-ok", "-fprint", "-fprintf", "-fls")
_AWK_PRINT = re.compile(r"\{\s*print(?:\s+\$0)?[\s;]*\}")


@dataclass
class Reader:
    program: str
    options: dict[str, str] = field(default_factory=dict)
    """The value of each option, by its name without dashes. An option without a value has ""."""
    scripts: list[str] = field(default_factory=list)
    """The patterns of `grep`, or the expressions of `sed`, `awk` or `jq`."""
    files: list[Word] = field(default_factory=list)
    is_indirect: bool = False
    """Whether it passes file names to another reader, as `xargs cat` does."""

    @property
    def walks_folders(self) -> bool:
        """Return whether it looks in the current folder when it is given no file."""
        is_recursive = self.program in SEARCHERS and not self.options.keys().isdisjoint("rR")
        return self.program in (*LISTERS, "rg") or is_recursive


def as_reader(command: Command) -> Reader | None:
    """Return the command's options and files, or None if it may do more than show files."""
    reader = _reader(command.arguments)
    if not reader or command.writes_a_file or any("<<" in sign for sign, _ in command.redirects):
        return None
    reader.files += [target for sign, target in command.redirects if sign == "<"]
    return reader


def only_reads(script: str) -> bool:
    """Return whether a script only prints files, like `cd docs && sed -n 1,80p a.md`."""
    commands = [command for pipeline in every_pipeline(parse(script)) for command in pipeline]
    readers = [as_reader(command) for command in commands if command.program != "cd"]
    printers = (*PRINTERS, "sed", "head", "tail")
    return bool(readers) and all(reader and reader.program in printers for reader in readers)


def _reader(words: list[Word]) -> Reader | None:
    program = words[0].text.rpartition("/")[2] if words else ""
    if program == "xargs":
        started = next((n for n, word in enumerate(words) if word.text in _READERS), None)
        has_only_options = all(word.text[:1] in "-{0123456789" for word in words[1:started])
        if started and has_only_options and (inner := _reader(words[started:])):
            return Reader(inner.program, is_indirect=True)
    if program not in _READERS:
        return None
    if program == "find":
        return _find(words[1:])
    reader = _with_options(Reader(program), words[1:])
    options = reader.options.keys()
    if program in _TAKE_A_SCRIPT and not reader.scripts and "files" not in options:
        reader.scripts, reader.files = [word.text for word in reader.files[:1]], reader.files[1:]
    if program == "tr":
        reader.files = []
    runs_a_file = program in _TAKE_A_SCRIPT and "f" in options
    writes = {"sed": {"i", "in-place"}, "sort": {"o", "output"}}.get(program, set()) & options
    return None if runs_a_file or writes or _computes(reader) else reader


def _computes(reader: Reader) -> bool:
    """Return whether `awk` does more with a data file than select its lines, which is work."""
    if reader.program != "awk" or all(word.text.endswith(".md") for word in reader.files):
        return False
    return any("{" in _AWK_PRINT.sub("", script) for script in reader.scripts)


def _with_options(reader: Reader, words: list[Word]) -> Reader:
    rest = iter(words)

    def following() -> str:
        return next(rest, Word(0)).text

    for word in rest:
        if word.text == "--":
            reader.files += rest
        elif word.text.startswith("--"):
            name, _, value = word.text[2:].partition("=")
            reader.options[name] = following() if word.text in _LONG_WITH_VALUE else value
        elif word.text[:1] == "-" and word.text[1:].isdecimal():
            reader.options["n"] = word.text[1:]
        elif word.text[:1] == "-":
            for end, letter in enumerate(word.text[1:], 2):
                has_value = letter in _READERS[reader.program]
                reader.options[letter] = (word.text[end:] or following()) if has_value else ""
                if has_value:
                    reader.scripts += [reader.options[letter]] if letter == "e" else []
                    break
        else:
            reader.files.append(word)
    return reader


def _find(words: list[Word]) -> Reader | None:
    words = [word for word in words if word.text not in ("-L", "-H", "-P")]
    texts = [word.text for word in words]
    first_test = next((n for n, text in enumerate(texts) if text[:1] in "-(!"), len(words))
    started = [words[n + 1 : n + 2] for n, text in enumerate(texts) if text == "-exec"]
    if any(text in _FIND_ACTIONS for text in texts):
        return None
    if not all(program and program[0].text in (*PRINTERS, "head", "wc") for program in started):
        return None
    options = {name[1:]: value for name, value in zip(texts, texts[1:]) if name[:1] == "-"}
    return Reader("find", options, files=words[:first_test], is_indirect=bool(started))
